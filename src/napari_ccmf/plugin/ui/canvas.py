"""Keep napari's canvas from crashing after a layer is deleted.

napari 0.9 frees a layer's shaders in whichever OpenGL context is current, usually Qt's own. Mesa
then crashes at a later draw, and takes all unsaved strokes with it. That happens with no plugin at
all, but our users delete outputs often.
"""

from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QWidget


def make_canvas_current(docked: QWidget) -> None:
    """Call it just before a layer goes."""
    window = docked
    while (parent := window.parentWidget()) is not None:  # a floating dock is its own `window()`
        window = parent
    for canvas in window.findChildren(QOpenGLWidget):
        canvas.makeCurrent()
