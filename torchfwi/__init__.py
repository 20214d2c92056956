"""Seismic full-waveform inversion with scattering-angle continuation.

The names in ``__all__`` are the Python API. They load on first use, so that the command
can answer ``--help`` without importing PyTorch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from torchfwi._api import *  # noqa: F403

__all__ = [  # noqa: F405
    "AngleBand",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("torchfwi._api"), name)
    raise AttributeError(f"module 'torchfwi' has no attribute {name!r}")
