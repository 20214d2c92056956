"""Correlating two 2D wavefields by the angle between them, in circular harmonics.

A weight ``F`` that depends only on the difference of two directions is diagonal in harmonics.
With ``u_m = ifft(exp(i m phi_K) fft(u))``, the weighted correlation is the sum over ``m`` of
``F_m u_m conj(r_m)``.
"""

import math
from collections.abc import Sequence

import torch
from scipy.fft import next_fast_len
from torch import Tensor

from torchfwi.core.signal.fourier import ramp

# Wavenumbers are kept up to this multiple of the slowest wave's, fading out from the second.
CROP, CROP_FLAT = 1.25, 1.1
# Complex values that are transformed at once: few enough to stay in the cache.
BATCH = 120_000
# Where a weight is sampled, in degrees.
DEFLECTIONS = (torch.arange(1800, dtype=torch.float64) + 0.5) / 10


def cosine_series(weights: Tensor, harmonics: int) -> Tensor:
    """``F_m`` for ``m = 0 .. harmonics`` from ``[..., sample]`` values at `DEFLECTIONS`."""
    orders = torch.arange(harmonics + 1, dtype=torch.float64)
    return weights @ torch.cos(torch.outer(DEFLECTIONS.deg2rad(), orders)) / len(DEFLECTIONS)


def correlate_by_angle(
    source: Tensor,
    adjoint: Tensor,
    spacing: Sequence[float],
    wavenumbers: tuple[float, float],
    series: Tensor,
    widest: float = 180.0,
) -> Tensor:
    """``[weight, z, x]`` correlations of two ``[frequency, z, x]`` wavefields, summed.

    Args:
        source: The source wavefield's spectra.
        adjoint: The adjoint wavefield's.
        spacing: Metres between nodes.
        wavenumbers: The least and the greatest ``omega / v`` of the waves.
        series: ``[weight, m]``, the `cosine_series` of each weight.
        widest: No weight passes a larger deflection. A narrow one gives a smooth result,
            which is computed on a coarser grid.
    """
    shape, harmonics = source.shape[-2:], series.shape[1] - 1
    least, most = wavenumbers
    top = most * max(CROP, 2.2 * math.sin(math.radians(widest) / 2))
    sizes, kept, axes = [], [], []
    for nodes, step in zip(shape, spacing, strict=True):
        # Harmonic m draws on a ring of radius m / k. The strong, lower half must not wrap around.
        reach = min((harmonics / 2 + 2) / (least * step), 2 * nodes)
        sizes.append(next_fast_len(nodes + math.ceil(reach), real=True))
        small = min(sizes[-1], next_fast_len(math.ceil(sizes[-1] * top * step / math.pi), True))
        kept.append((torch.fft.fftfreq(small, device=source.device) * small).round().long())
        axes.append((kept[-1] * (2 * math.pi / (sizes[-1] * step))).to(source.real))
    rows, columns = kept[0][:, None], kept[1]
    size = torch.hypot(axes[0][:, None], axes[1])
    direction = torch.atan2(axes[1], axes[0][:, None])
    spectra = torch.fft.fft2(torch.stack([source, adjoint]), sizes, norm="forward")
    spectra = spectra[..., rows, columns] * ramp(size, CROP * most, CROP_FLAT * most)

    weights = series.to(size)
    coarse = size.new_zeros(len(series), size.numel())
    for orders in torch.arange(-harmonics, harmonics + 1).split(max(1, BATCH // spectra.numel())):
        phase = direction * orders.to(size)[:, None, None]
        turn = torch.complex(phase.cos(), phase.sin())
        u, r = torch.fft.ifft2(spectra[:, None] * turn[:, None], norm="forward")
        products = (torch.view_as_real(u) * torch.view_as_real(r)).sum(1).flatten(1)
        coarse = coarse + weights[:, orders.abs()] @ (products[:, ::2] + products[:, 1::2])

    fine = spectra.new_zeros(len(series), *sizes)
    fine[:, rows, columns] = torch.fft.fft2(coarse.unflatten(1, size.shape), norm="forward")
    return torch.fft.ifft2(fine, norm="forward").real[:, : shape[0], : shape[1]]
