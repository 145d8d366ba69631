"""Images with their truth: generated, or cut from real data and changed."""
