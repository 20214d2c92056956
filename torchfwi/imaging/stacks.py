"""Stacks of first arrivals of like offset, which show the first swing that one trace hides.

Windows are ``[trace, lag]``, about each trace's onset and with a peak of 1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.arrays import Values
from torchfwi.imaging.tracking import COMPARED, LAGS, SAMPLES


@dataclass(frozen=True)
class Settings:
    """Times are in periods of the first arrival."""

    stack_range: float = 1.5  # The offsets in a stack span this factor,
    fewest_stacked: int = 12  # or more if it needs them to have this many traces.
    least_swing: float = 0.025  # A stack's first swing has this share of its greatest.
    other_way: float = 0.15  # One against the usual polarity has this share.
    onset: float = 0.3  # An arrival begins at this share of its first swing.
    best_error: float = 0.03  # Of any pick.
    wavelet_error: float = 0.06  # Of a time that rests on the stack's shape alone.


SETTINGS = Settings()


def offset_classes(distances: Values, interval: float) -> list[NDArray[np.intp]]:
    """The traces of each stack."""
    order = distances.argsort()
    ranked, classes, first = distances[order], [], 0
    while first < len(order):
        enough = ranked[min(first + SETTINGS.fewest_stacked, len(order)) - 1]
        limit = max(SETTINGS.stack_range * ranked[first], enough) + interval / 4
        last = int(ranked.searchsorted(limit, "right"))
        last = len(order) if len(order) - last < SETTINGS.fewest_stacked else last
        classes.append(order[first:last])
        first = last
    return classes


def stacked_wavelets(
    windows: Values, noise: Values, classes: list[NDArray[np.intp]]
) -> tuple[Values, Values]:
    """Each trace's stack, moved to begin at lag 0, and how far it moved."""
    stacks = [np.median(windows[rows], 0) for rows in classes]
    left = [np.median(noise[rows]) / np.sqrt(len(rows)) for rows in classes]
    swings = [_swings(stack, level) for stack, level in zip(stacks, left, strict=True)]
    # Near the source the first swing is clearest, so those stacks count as much as the others.
    votes = [stack[peaks[0]] > 0 for stack, peaks in zip(stacks, swings, strict=True) if len(peaks)]
    sign = 1 if 2 * sum(votes) >= len(votes) else -1
    wavelets, leads = np.zeros_like(windows), np.zeros(len(windows))
    for rows, stack, peaks, level in zip(classes, stacks, swings, left, strict=True):
        lead, top = 0.0, np.abs(stack[COMPARED]).max()
        for peak in peaks:
            # In the near field the ground may first move the other way. Only a quiet stack tells.
            is_clear = abs(stack[peak]) > SETTINGS.other_way * top > 40 * level
            if sign * stack[peak] > 0 or is_clear:
                lead = _rise(np.sign(stack[peak]) * stack, peak)
                break
            if abs(stack[peak]) > SETTINGS.other_way * top:  # The first swing is lost in the noise.
                break
        wavelets[rows], leads[rows] = np.interp(LAGS + lead, LAGS, stack), lead
    return wavelets, leads


def _swings(stack: Values, noise: float) -> NDArray[np.intp]:
    """Its extremes near the onset that stand out from the noise."""
    size, noise = np.abs(stack), max(noise, stack[LAGS < -SAMPLES].std())
    peaks = (size >= np.roll(size, 1)) & (size > np.roll(size, -1))
    least = max(SETTINGS.least_swing * size[COMPARED].max(), 4 * noise)
    return np.flatnonzero(peaks & (size > least) & (np.abs(LAGS) < 0.75 * SAMPLES))


def _rise(values: Values, peak: int) -> float:
    """The lag at which they last rise through the onset's share of that peak."""
    level = SETTINGS.onset * values[peak]
    below = np.flatnonzero(values[:peak] < level)
    if not len(below) or level <= 0:
        return np.nan if level <= 0 else float(LAGS[0])
    low = below[-1]
    return float(LAGS[low] + (level - values[low]) / (values[low + 1] - values[low]))


def own_onsets(windows: Values, wavelets: Values, noise: Values) -> tuple[Values, Values]:
    """Shifts towards each trace's own first swing, as far as that is clear, and their errors."""
    shifts, errors = np.zeros(len(windows)), np.zeros(len(windows))
    zero = int(np.flatnonzero(LAGS == 0)[0])
    for row, (window, wavelet) in enumerate(zip(windows, wavelets, strict=True)):
        upright = np.sign(wavelet[zero]) * (window - window[zero - SAMPLES // 2 : zero - 4].mean())
        peak = zero + int(upright[zero : zero + SAMPLES // 3].argmax())
        shift, error = _rise(upright, peak) / SAMPLES, 0.25 * noise[row] / max(upright[peak], 1e-9)
        matched = np.hypot(SETTINGS.wavelet_error, 0.25 * noise[row])
        if not abs(shift) < 0.3:
            shift, error = 0.0, 1e3
        share = matched**2 / (matched**2 + error**2 + SETTINGS.best_error**2)
        shifts[row], errors[row] = share * shift, matched * np.sqrt(1 - share)
    return shifts, errors.clip(min=SETTINGS.best_error)
