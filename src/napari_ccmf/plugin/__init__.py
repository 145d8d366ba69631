"""The napari plugin. Only `widget` and `demo` need Qt."""
