"""The interior point method, and the multigrid that solves its equations."""
