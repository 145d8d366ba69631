"""Combinatorial Continuous Maximum Flow on a graph. Nothing here knows about images."""
