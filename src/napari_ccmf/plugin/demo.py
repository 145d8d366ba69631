"""A napari window in which the phantom is segmented."""

import napari
import numpy as np
from qtpy.QtCore import QTimer

from .widget import SegmentWidget


def open_demo(viewer: napari.Viewer) -> SegmentWidget:
    """Load the phantom, go to its most painted slice and press Segment."""
    _, seeds = viewer.open_sample("napari-ccmf", "abdomen_phantom")
    viewer.dims.set_current_step(0, int(np.count_nonzero(seeds.data, axis=(1, 2)).argmax()))
    _, widget = viewer.window.add_plugin_dock_widget("napari-ccmf", "Segment from seeds")
    widget.run.native.click()
    return widget


def run_demo() -> None:
    viewer = napari.Viewer()
    open_demo(viewer)
    QTimer.singleShot(0, viewer.reset_view)  # once the dock has taken its share of the window
    napari.run()
