"""Check the user's arrays and prompts once, and turn them into a `Scene`."""
