"""Models that are trained on the user's finished cases: their files, and what they propose."""
