"""Freeze the image and the settings, and run the work on them in other threads."""
