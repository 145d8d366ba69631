"""How prompts become labels: edits, fresh solves, taking strokes back, and similar objects."""
