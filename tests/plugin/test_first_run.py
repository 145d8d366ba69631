"""The manifest, the samples and the demo window."""

import os
from importlib.resources import files

import numpy as np
import qtpy
from npe2 import PluginManifest

from napari_ccmf.plugin.demo import open_demo
from napari_ccmf.samples import BACKGROUND, abdomen_phantom


def test_the_window_runs_on_the_binding_that_was_asked_for(widget):
    binding = os.environ.get("PYTEST_QT_API", qtpy.API)
    assert binding in [kind.__module__.lower().split(".")[0] for kind in type(widget.native).mro()]


def test_the_widget_is_in_the_segment_menu():
    manifest = PluginManifest.from_file(files("napari_ccmf") / "napari.yaml")
    manifest.validate_imports()
    (item,) = manifest.contributions.menus["napari/layers/segment"]
    assert item.command == manifest.contributions.widgets[0].command


def test_every_stroke_of_the_phantom_lies_in_its_own_tissue():
    sample = abdomen_phantom()
    painted = sample.seeds > 0
    expected = np.where(sample.truth == 0, BACKGROUND, sample.truth)
    np.testing.assert_array_equal(sample.seeds[painted], expected[painted])


def test_the_demo_window_segments_the_phantom(viewer, wait_until, dice):
    widget = open_demo(viewer)
    wait_until(lambda: widget.run.enabled)
    labels, truth = viewer.layers["synthetic abdomen labels"].data, abdomen_phantom().truth
    for organ in (2, 3, 4, 5):
        assert dice(labels == organ, truth == organ) > 0.9


def test_the_coins_sample_gives_six_coins(viewer, press_segment):
    viewer.open_sample("napari-ccmf", "coins")
    press_segment()
    areas = np.bincount(viewer.layers["coins labels"].data.ravel())[2:]
    assert len(areas) == 6
    radii = np.sqrt(areas / np.pi)
    assert np.all((radii > 16) & (radii < 27))
