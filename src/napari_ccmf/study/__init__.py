"""From files to files: one case, or a table of them. Imports neither Qt nor napari."""
