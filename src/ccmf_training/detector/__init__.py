"""The network that finds all objects like a few examples."""
