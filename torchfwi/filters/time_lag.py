"""Alkhalifah's extension along a velocity-scaled time lag."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.core.autograd.transforms import transformable
from torchfwi.core.errors import InputError, count, positive
from torchfwi.core.grid import PerAxis
from torchfwi.filters.base import AngleFilter, Needs, angular
from torchfwi.filters.wavenumber import WavenumberFilter

# The lag axis resolves the smallest k_zeta to this share, unless that needs more lags.
RESOLUTION = 0.05
MOST_LAGS = 600
# The k_zeta axis runs to this multiple of the largest that the data hold.
HEADROOM = 1.25


class TimeLagFilter(AngleFilter):
    """Extends the gradient along a lag ``zeta``, masks it in ``(K, k_zeta)``, and takes lag zero.

    The extension is ``R(x, zeta) = sum over f of g_f(x) exp(-2 i omega zeta / v(x))``, in which
    a deflection ``a`` lies at ``sin(a / 2) = |K| / |k_zeta|`` whatever the frequency and the
    velocity. ``|K| > |k_zeta|`` is unphysical, and is always muted. This is the costly
    reference that the other filters approximate.

    Args:
        spacing: Metres between nodes: one number, or one per axis.
        lags: Samples along the lag. The default follows from the range of ``omega / v``.
        rolloff: The mask is flat across the band, and falls to zero over this share of the
            cut-off wavenumber beyond it.
        memory_mb: The extension is built in pieces that fit in this many megabytes.

    >>> gradients = torch.randn(3, 30, 40)  # One for each frequency.
    >>> band = AngleBand.opening(160, 180)
    >>> TimeLagFilter(spacing=20.0)(gradients, 2000.0, frequency=[4, 6, 8], band=band).shape
    torch.Size([30, 40])
    """

    needs = Needs.FREQUENCIES
    passes_open_band = True

    def __init__(
        self,
        spacing: PerAxis,
        *,
        lags: int | None = None,
        rolloff: float = 0.25,
        memory_mb: float = 256.0,
    ) -> None:
        super().__init__(spacing)
        self.lags = None if lags is None else count("lags", lags, 8)
        self.rolloff = positive("rolloff", rolloff)
        self.memory_mb = positive("memory_mb", memory_mb)

    @transformable
    def forward(
        self,
        gradient: Tensor,
        velocity: Tensor | float,
        frequency: float | Sequence[float] | Tensor,
        band: AngleBand,
    ) -> Tensor:
        """The filtered gradient, summed over the frequencies.

        Args:
            gradient: ``[z, x]`` or ``[z, y, x]``, after a first axis for the frequencies if there
                are several.
            velocity: The velocity in m/s, as one number or on the gradient's grid.
            frequency: The frequency of each gradient, in Hz.
            band: The scattering angles to keep.
        """
        frequencies = torch.as_tensor(frequency, dtype=torch.float64)
        if frequencies.ndim == 0:
            gradient, frequencies = gradient[None], frequencies[None]
        if frequencies.shape != gradient.shape[:1]:
            raise InputError(
                f"there are {frequencies.numel()} frequencies for a gradient of shape "
                f"{tuple(gradient.shape)}. Give one gradient for each, along the first axis."
            )
        omega = [angular(value) for value in frequencies.tolist()]
        return self._over_batch(
            lambda at, speed, spacing: self._sum(gradient[:, *at], speed, spacing, omega, band),
            gradient[0],
            velocity,
        )

    def _sum(
        self,
        gradient: Tensor,
        velocity: Tensor,
        spacing: tuple[float, ...],
        omega: list[float],
        band: AngleBand,
    ) -> Tensor:
        least, most = 2 * min(omega) / float(velocity.max()), 2 * max(omega) / float(velocity.min())
        lags = self.lags or min(MOST_LAGS, math.ceil(HEADROOM * most / (RESOLUTION * least)))
        interval = 2 * math.pi / (HEADROOM * most)

        # What the finite lag axis smears beyond the physical k_zeta takes the nearest mask.
        k_zeta = [HEADROOM * most * index / lags for index in range(lags)]
        edges = [band.wavenumbers(min(max(k, least), most)) for k in k_zeta]
        mask = WavenumberFilter(
            gradient[0], spacing, edges[0][0] or edges[0][1], edges[-1][1], self.rolloff
        )
        turns = -2 * interval * gradient.new_tensor(omega)
        room = self.memory_mb * 1e6 / 2 / gradient.element_size()
        result = torch.zeros_like(velocity)
        for bins in torch.arange(lags).split(max(1, int(room / velocity.numel()))):
            slices = _extend(gradient.flatten(1), velocity.flatten(), turns, lags, bins, room)
            for index, values in zip(bins.tolist(), slices, strict=True):
                result = result + mask(values.view_as(result), *edges[index])
        return result


def _extend(
    gradients: Tensor, velocity: Tensor, turns: Tensor, lags: int, bins: Tensor, room: float
) -> Tensor:
    """``R(x, k_zeta)`` as ``[bin, node]``. All the bins add up to ``R(x, zeta = 0)``.

    ``turns / v`` is each frequency's phase per lag. Negative lags are the conjugates of
    positive ones, so the transform is real.
    """
    lag = torch.arange((lags + 1) // 2, dtype=torch.float64)
    window = torch.cos(math.pi * lag / lags) ** 2 * torch.where(lag > 0, 2, 1) / lags
    phase = 2 * math.pi * torch.outer(bins.double(), lag) / lags
    cosines, sines = ((part * window).to(gradients) for part in (phase.cos(), phase.sin()))
    slices = gradients.new_empty(len(bins), len(velocity))
    width = max(1, min(8192, int(room / (3 * lags + 6 * len(turns)))))
    for first in range(0, len(velocity), width):
        nodes = slice(first, first + width)
        angle = turns[:, None] / velocity[nodes]
        rotation = torch.complex(angle.cos(), angle.sin())
        state, rows = gradients[:, nodes].to(rotation.dtype), []
        for _ in range(len(lag)):
            rows.append(state.sum(0))
            state = state * rotation
        extended = torch.stack(rows)
        slices[:, nodes] = cosines @ extended.real - sines @ extended.imag
    return slices
