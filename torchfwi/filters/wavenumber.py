"""Masks in model wavenumber, applied without wrap-around."""

import math
from collections.abc import Sequence
from functools import lru_cache

import torch
from torch import Tensor

from torchfwi.core.signal.fourier import ramp
from torchfwi.core.signal.separable import apply_along_axes

# A mask's kernel has died away this many periods of its ramp's width from its centre.
KERNEL_REACH = 2.0


class WavenumberFilter:
    """Band-passes fields in ``|K|``: flat between two edges, with a cosine ramp outside each.

    It is a zero-padded Fourier transform that computes only the wavenumbers that pass. A
    narrow band needs kilometres of padding but few wavenumbers, so it costs no more. Written
    as ``B^T diag(mask) B`` with real ``B``, it is symmetric and positive semi-definite.

    Args:
        like: A field of the shape, dtype and device to filter.
        spacing: Metres between its nodes.
        smallest: The smallest non-zero edge that will be asked for, in rad/m.
        largest: The largest.
        rolloff: The width of a ramp, as a share of its edge's wavenumber.
    """

    def __init__(
        self,
        like: Tensor,
        spacing: Sequence[float],
        smallest: float,
        largest: float,
        rolloff: float,
    ) -> None:
        self._rolloff = rolloff
        self._axes = []
        top = largest * (1 + rolloff)
        reach = KERNEL_REACH * 2 * math.pi / (rolloff * smallest)
        for nodes, step in zip(like.shape[-len(spacing) :], spacing, strict=True):
            # A notch far narrower than the model would need a huge basis to gain very little.
            share = min(1.0, top * step / math.pi)
            period = min(nodes + reach / step, (2 * nodes + 128) / share)
            odd = 2 * math.ceil(period / 2) + 1
            harmonics = min(odd // 2, math.floor(top * step * odd / (2 * math.pi)))
            basis, turns = _basis(nodes, odd, harmonics, like.dtype, like.device)
            self._axes.append((basis, turns * (2 * math.pi / step)))

    def __call__(self, field: Tensor, low: float, high: float) -> Tensor:
        top = high * (1 + self._rolloff)
        bases, square = [], field.new_zeros(())
        for basis, wavenumbers in self._axes:
            needed = int((wavenumbers <= top).sum())
            bases.append(basis[:needed])
            square = square[..., None] + wavenumbers[:needed] ** 2
        mask = ramp(square.sqrt(), top, high)
        if low > 0:
            mask = mask * ramp(square.sqrt(), low / (1 + self._rolloff), low)
        spectrum = apply_along_axes(bases, field)
        return apply_along_axes([basis.T for basis in bases], spectrum * mask)


@lru_cache(maxsize=12)
def _basis(
    nodes: int, period: int, harmonics: int, dtype: torch.dtype, device: torch.device
) -> tuple[Tensor, Tensor]:
    """Orthonormal rows 1, sin, cos, sin, ... cut to ``nodes``, and their cycles per node."""
    with torch.inference_mode(False):
        row = torch.arange(2 * harmonics + 1, dtype=torch.float64)
        turns = ((row + 1) // 2) / period
        phase = 2 * math.pi * torch.outer(turns, torch.arange(nodes, dtype=torch.float64))
        basis = torch.cos(phase - math.pi / 2 * (row % 2)[:, None]) * math.sqrt(2 / period)
        basis[0] /= math.sqrt(2)
        return basis.to(device, dtype), turns.to(device, dtype)
