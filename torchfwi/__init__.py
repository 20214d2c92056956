"""Seismic full-waveform inversion with scattering-angle continuation.

The names in ``__all__`` are the Python API. They load on first use, so that the command can
answer ``--help`` without importing PyTorch.
"""

import lazy_loader

from torchfwi import aliases

aliases.install()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
