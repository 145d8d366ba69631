"""Files: volumes with their geometry, meshes and pictures. Imports neither Qt nor napari."""
