"""The views of a volume, and what is drawn over each."""
