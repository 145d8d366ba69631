import numpy as np
import pytest
from scenes import blob, overlap

from napari_ccmf import Session


def test_mean_values_segment_with_no_seeds_layer(viewer, widget, press_segment):
    case, controls = blob(), widget._controls
    viewer.add_image(case.image, name="scan")
    assert not controls.means.enabled
    controls.settings["prior"].value, controls.means.value = "appearance", "1 0"
    press_segment()
    assert overlap(viewer.layers["scan labels"].data > 0, case.truth > 0) > 0.97


def test_the_slider_moves_labels_and_outline_without_a_solve(
    viewer, widget, press_segment, settle, gate
):
    case = blob(noise=0.3)
    viewer.add_image(case.image, name="scan")
    viewer.add_labels(case.seeds)
    press_segment()
    outline = viewer.layers["scan contours"].data[0].copy()
    for level in (0.3, 0.2, 0.1):  # the later ones arrive while the first is being drawn
        widget._controls.settings["level"].value = level
    settle()
    assert np.array_equal(viewer.layers["scan labels"].data > 0, viewer.layers["scan ν"].data > 0.1)
    assert not np.array_equal(viewer.layers["scan contours"].data[0], outline)
    assert len(gate.calls) == 1


def test_a_probability_layer_is_the_prior_and_is_saved(model, session_on, tmp_path):
    case = blob()
    session = session_on(np.zeros_like(case.image))
    session.use(probability=model.add_image(0.2 + 0.6 * case.truth, name="map"))
    assert overlap(session.segment().data > 0, case.truth > 0) > 0.97
    area = session.table()[0]["area (px²)"]
    lower = session.set_level(0.1).data.copy()
    assert session.table()[0]["area (px²)"] > area
    assert "level=0.1," in session.as_python()

    session.save(tmp_path / "work.ccmf")
    reopened = Session(model)
    reopened.load(tmp_path / "work.ccmf")
    assert np.array_equal(reopened.segment().data, lower)


@pytest.mark.parametrize("shape", [(30, 30), (8, 20, 20)])
def test_finding_nothing_is_a_result(session_on, shape):
    session = session_on(np.zeros(shape))
    session.configure(prior="appearance", means=(1, 0), show_interior=True)
    assert not session.segment().data.any()
