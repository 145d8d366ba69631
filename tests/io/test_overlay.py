import numpy as np
from PIL import Image

from napari_ccmf.io.overlay import write_overlay
from napari_ccmf.io.volume import Volume


def test_huge_labels_are_drawn_as_small_ones_are(tmp_path):
    labels, image = np.zeros((4, 6, 8), np.int64), Volume(np.zeros((4, 6, 8)), np.eye(4))
    labels[1:3, 1:5, 1:4], labels[1:3, 1:5, 4:7] = 1, 2
    for name, offset in (("small.png", 0), ("huge.png", 2**40)):
        write_overlay(tmp_path / name, image, labels + offset * (labels > 0), (0, 1))
    small, huge = (np.asarray(Image.open(tmp_path / name)) for name in ("small.png", "huge.png"))
    assert small.any()
    np.testing.assert_array_equal(huge, small)
