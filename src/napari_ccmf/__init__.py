"""Seeded segmentation by Combinatorial Continuous Maximum Flow.

The names in `__init__.pyi` are the public interface. Every submodule is private, and may change.
"""

from importlib.metadata import version

import lazy_loader

__version__ = version("napari-ccmf")
# Each is imported on first use, so that napari's discovery and `--help` do not load numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
