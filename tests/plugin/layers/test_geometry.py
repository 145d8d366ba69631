import numpy as np
import pytest
from scenes import blob

from napari_ccmf import Session


@pytest.mark.filterwarnings("ignore:.*only the one in view")
@pytest.mark.parametrize(
    ("names", "space"),
    [
        ("z y x", (0, 1, 2)),
        ("t y x", (1, 2)),
        ("Channel y x", (1, 2)),
        ("y x c", (0, 1)),
        ("z c y x", (0, 2, 3)),
        ("z t y x", (0, 2, 3)),
        ("t c y x", (2, 3)),
        ("t z C y x", (1, 3, 4)),
        ("t c", (0, 1)),
    ],
)
def test_channels_and_time_are_no_space(session_on, names, space):
    session = session_on(np.zeros((5,) * len(names.split())), axis_labels=names.split())
    assert session.editor.document.axes == space


@pytest.mark.parametrize("axis", [1, 3])
def test_the_channel_in_view_is_segmented_through_its_depth(model, axis):
    case, names = blob((12, 28, 32), 5), list("zyx")
    names.insert(axis, "c")
    image, seeds = (np.stack([own, 0 * own], axis) for own in (case.image, case.seeds))
    layer = model.add_image(image, axis_labels=names, rgb=False)
    with pytest.warns(UserWarning, match="only the one in view"):
        (session := Session(model)).use(image=layer, seeds=model.add_labels(seeds))
    model.dims.set_point(axis, 0)
    labels = session.segment().data
    assert case.dice(labels.take(0, axis)) > 0.9
    assert not labels.take(1, axis).any()
    assert len(session.table()) == 1
