"""The part of the panel that shows a study. Someone with a single image never sees it."""
