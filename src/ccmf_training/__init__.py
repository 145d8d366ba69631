"""Trains the networks of the learned prior. It is not part of the wheel."""
