"""The priors that need no network: geodesic distance, and the paper's two models."""
