"""Freeze the layers, and segment them in a worker thread."""
