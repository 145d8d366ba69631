"""From finished cases to a model. Only this package needs PyTorch."""
