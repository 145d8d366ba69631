"""The user's work on one image: its labels, how they came about, and the way back."""
