"""From strokes to labels and surfaces."""
