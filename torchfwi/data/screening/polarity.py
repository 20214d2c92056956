"""Traces whose polarity is the opposite of their neighbours'."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import median_filter

from torchfwi.core.arrays import Values

# Two traces begin to tell their polarity at the first correlation, and fully at the second, if
# the pairs around them reach that too. The dispersion of surface waves can pass the lower test.
SURE, LIKELY = (0.8, 0.93), (0.4, 0.7)
AROUND = 11
# What it costs to turn one trace over, and to begin or end a run of them, in perfect pairs.
TRACE_COST, EDGE_COST = 0.05, 1.6


def slopes_spectra(traces: NDArray[np.floating]) -> NDArray[np.complexfloating]:
    """``[trace, frequency]`` of unit norm, up to where the gather's energy ends.

    The difference takes out a bias and the swell.
    """
    slopes = np.diff(traces / np.abs(traces).max(1, keepdims=True)).astype(np.float32)
    spectra = fft.rfft(slopes, fft.next_fast_len(traces.shape[1], real=True))
    power = np.square(np.abs(spectra))
    power = (power / power.sum(1, keepdims=True).clip(min=1e-30)).mean(0)
    # White noise, which the difference lifts, must not widen the band or outweigh it.
    rise = np.sin(np.linspace(1e-3, np.pi / 2, len(power))) ** 2
    excess = (power / rise - np.quantile(power / rise, 0.3)).clip(min=0) * rise
    gain = (excess / power.clip(min=1e-30)).astype(np.float32) ** 2
    energy = np.cumsum(power * gain**2)
    spectra = (spectra * gain)[:, : 2 + energy.searchsorted(0.995 * energy[-1])]
    return spectra / np.linalg.norm(spectra, axis=1, keepdims=True).clip(min=1e-30)


def likeness(spectra: NDArray[np.complexfloating], apart: int) -> Values:
    """Each trace's signed correlation with a later one, where their envelopes line up best."""
    size = fft.next_fast_len(4 * spectra.shape[1])
    products = size * fft.ifft(spectra[:-apart] * spectra[apart:].conj(), size)
    envelope, rows = np.abs(products), np.arange(len(products))
    at = envelope.argmax(1)
    before, peak, after = (envelope[rows, (at + step) % size] for step in (-1, 0, 1))
    between = (before - after) / (2 * (before - 2 * peak + after)).clip(max=-1e-12)
    turn = np.angle(products[rows, (at + 1) % size] * products[rows, at - 1].conj()) % (2 * np.pi)
    return peak * np.cos(np.angle(products[rows, at]) + between * turn / 2).astype(np.float64)


def reversed_traces(
    next_to: Values, but_one: Values, telling: tuple[float, float]
) -> NDArray[np.bool_]:
    """The signs that agree best with the `likeness` of traces one and two apart, by Viterbi's way.

    A pair that cannot tell is NaN.
    """
    first, second = _evidence(next_to, *telling), np.r_[0.0, _evidence(but_one, *telling)]
    if not (first < 0).any():
        return np.zeros(len(first) + 1, bool)
    signs = np.array([1.0, -1.0])
    older, old, new = np.meshgrid(signs, signs, signs, indexing="ij")
    score, choices = np.repeat(TRACE_COST * signs[None], 2, 0), []
    for one, two in zip(first, second, strict=True):
        gain = one * old * new + two * older * new + TRACE_COST * new - EDGE_COST * (old != new)
        offers = score[..., None] + gain
        choices.append(offers.argmax(0))
        score = offers.max(0)
    path = [int(index) for index in np.unravel_index(score.argmax(), score.shape)]
    for choice in choices[:0:-1]:
        path.insert(0, choice[path[0], path[1]])
    return np.array(path) > 0


def _evidence(pairs: Values, least: float, full: float) -> Values:
    """Where the wave itself changes from trace to trace, a pair says nothing."""
    pairs = np.nan_to_num(pairs)
    usual = median_filter(pairs, AROUND, mode="mirror")
    own, around = (np.interp(values, [least, full], [0, 1]) for values in (np.abs(pairs), usual))
    return np.asarray(np.sign(pairs) * own * around)
