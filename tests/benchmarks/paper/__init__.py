"""The solvers that the paper compares itself with, and a race between them."""
