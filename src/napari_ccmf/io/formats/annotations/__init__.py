"""Shapes that other programs draw on an image's pixels. They have no grid but that image's."""
