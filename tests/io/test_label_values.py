from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

from napari_ccmf.io.files import read_raw
from napari_ccmf.io.label_values import as_labels
from napari_ccmf.io.raw_image import Purpose, ReadOptions
from napari_ccmf.io.volume import Volume

SEEDS = np.zeros((30, 40), np.uint8)
SEEDS[[1, -2], 2:-2], SEEDS[12:16, 14:22] = 1, 2
pytestmark = pytest.mark.usefixtures("scratch")


def labels_in(name, role="seeds"):
    volume = read_raw(Path(name), None, Purpose(role)).as_volume(Path(name), ReadOptions(), [])
    return as_labels(volume, role, Path(name), []).data


def test_values_a_hair_off_whole_are_whole_and_nan_is_blank():
    values = np.where(SEEDS, SEEDS * 1.0001, np.nan).astype(np.float32)
    labels = as_labels(Volume(values, np.eye(3)), "seeds", Path("a"), []).data
    assert labels.dtype == np.uint8
    np.testing.assert_array_equal(labels, SEEDS)


@pytest.mark.parametrize(
    "palette",
    [
        [(0, 0, 0), (255, 0, 0), (0, 0, 255)],
        [(255, 255, 255), (0, 0, 255), (255, 0, 0)],
        [(9, 200, 9, 0), (0, 0, 0, 255), (255, 0, 0, 255)],
        [(0, 0, 0, 0), (0, 255, 0, 90), (255, 0, 0, 90)],
        [(0, 0, 0), (1, 1, 1), (2, 2, 2)],
        [(7, 0), (1, 255), (2, 255)],
    ],
    ids=["on black", "on white", "on hidden green", "translucent", "greys", "grey and alpha"],
)
def test_each_colour_is_a_label(palette):
    Image.fromarray(np.uint8(palette)[SEEDS]).save("a.png")
    np.testing.assert_array_equal(labels_in("a.png"), SEEDS)


def test_a_soft_brushs_edge_is_no_label_of_its_own():
    picture = Image.new("RGB", (400, 400))
    ImageDraw.Draw(picture).line([(10, 20), (390, 50), (380, 390)], "blue", 25)
    ImageDraw.Draw(picture).ellipse((150, 150, 250, 250), "red")
    picture.resize((100, 100), Image.Resampling.BOX).save("a.png")
    labels = labels_in("a.png")
    assert (np.unique(labels).tolist(), labels[50, 50], labels[9, 50]) == ([0, 1, 2], 2, 1)


def test_jpeg_is_refused_as_seeds_and_thresholded_as_a_mask():
    Image.fromarray(255 * (SEEDS == 2).view(np.uint8)).save("a.jpg")
    with pytest.raises(ValueError, match="lossy.*Save the seeds as PNG"):
        labels_in("a.jpg")
    np.testing.assert_array_equal(labels_in("a.jpg", "mask"), SEEDS == 2)


def test_an_image_that_is_given_as_seeds_gets_a_warning():
    noise, notes = np.random.default_rng(0).integers(200, size=(30, 40)), []
    for values in (SEEDS, noise):
        as_labels(Volume(values, np.eye(3)), "seeds", Path("a"), notes)
    assert ["looks like an image" in note for note in notes] == [True]
