"""Change a mask's shape by physical distances: grow it, smooth it, or snap it to an edge."""
