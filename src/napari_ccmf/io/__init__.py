"""Files: volumes with their geometry, meshes, tables and pictures. No Qt, and no napari."""
