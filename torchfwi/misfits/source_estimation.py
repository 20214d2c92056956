"""The wavelet as the filter that turns traces modelled with a first guess into the records."""

import math
from dataclasses import dataclass
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from torchfwi.core.errors import InputError, flag, positive
from torchfwi.core.wavelet import Wavelet

# On the filter's taps, as a share of the modelled energy. A source fires after time zero unless
# the records insist otherwise, so earlier taps are damped harder.
RIDGE, EARLY_RIDGE = 1e-6, 1e-3


@dataclass(frozen=True, kw_only=True)
class SourceEstimation:
    """Takes the place of a wavelet that is not known.

    The objective fits one by least squares whenever it is set up for a stage, from the model as
    it then is.

    Args:
        per_shot: Fit one for each shot, not one for the survey.
        length: Its seconds after time zero. The default is a quarter of the record. It reaches a
            quarter as far before time zero.
        nearest: The share of each shot's traces, nearest first, that it is fitted to. There a
            poor model matters least.
    """

    per_shot: bool = False
    length: float | None = None
    nearest: float = 0.3

    def __post_init__(self) -> None:
        flag("per_shot", self.per_shot)
        if self.length is not None:
            positive("the wavelet's length", self.length)
        if positive("nearest", self.nearest) > 1:
            raise InputError(f"nearest is a share of the traces, up to 1, not {self.nearest}.")

    def lags(self, samples: int, dt: float) -> range:
        """The taps' delays, in samples."""
        after = min(
            samples - 1, math.ceil(samples / 4 if self.length is None else self.length / dt)
        )
        return range(-math.ceil(after / 4), after + 1)


# What the records were shot with, or how to find that out.
Signature = Wavelet | SourceEstimation


@dataclass(frozen=True, kw_only=True)
class GuessedSource(SourceEstimation):
    """An estimation with the wavelet that is modelled in the meantime."""

    guess: Wavelet


def with_guess(estimation: SourceEstimation, peak: float, dt: float) -> GuessedSource:
    """For records with this strongest frequency and this sample interval.

    The guess peaks at that frequency. It has no mean, which the absorbing layer's gradient could
    not bear. Undoing it takes a few derivatives and one integral, so the filter from it to any
    wavelet without a mean is causal and no longer than that wavelet.
    """
    rate = 2 * math.pi * math.sqrt(2) * peak
    phase = rate * dt * torch.arange(math.ceil(20 / (rate * dt)) + 2).double()
    guess = Wavelet((phase**2 * torch.exp(-phase)).diff(), dt).normalised()
    fields: dict[str, Any] = vars(estimation) | {"guess": guess}
    return GuessedSource(**fields)


def normal_equations(modelled: Tensor, observed: Tensor, weights: Tensor, lags: range) -> Tensor:
    """``[tap + 1, tap + 1]``: the products of the delayed ``modelled`` and, last, ``observed``."""
    total = observed.new_zeros(len(lags) + 1, len(lags) + 1)
    if not len(observed):
        return total
    for ours, theirs, weight in zip(
        *(part.split(16) for part in (modelled, observed, weights)), strict=True
    ):
        delayed = F.pad(ours.to(total), (lags[-1], -lags[0])).unfold(1, len(lags), 1).flip(2)
        columns = (torch.cat([delayed, theirs[..., None]], 2) * weight[..., None]).flatten(0, 1)
        total += columns.T @ columns
    return total


def solve_taps(products: Tensor, lags: range) -> Tensor:
    """The filter that `normal_equations` ask for. It is zero if nothing was modelled."""
    normal, wanted = products[:-1, :-1], products[:-1, -1]
    if not normal.any():
        return torch.zeros_like(wanted)
    ridge = torch.where(torch.tensor(lags) < 0, EARLY_RIDGE, RIDGE) * normal.diag().max()
    return torch.linalg.solve(normal + ridge.diag(), wanted)


def convolve(traces: Tensor, taps: Tensor, lags: range) -> Tensor:
    """``[receiver, time]`` through the filter."""
    index = torch.arange(traces.shape[-1])
    tap = index - index[:, None] - lags[0]
    matrix = torch.where((tap >= 0) & (tap < len(lags)), taps[tap.clamp(0, len(lags) - 1)], 0)
    return traces @ matrix.to(traces)
