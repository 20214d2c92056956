"""Stacking the blows that were repeated at one station."""

from collections.abc import Sequence

import numpy as np

from torchfwi.core.signal.fourier import delayed
from torchfwi.io.records.shots import Column, Labels
from torchfwi.io.records.time_axis import Traces

# A blow is moved or turned over only if that adds this much to its correlation with the first.
CLEARLY = 0.3


def repeats(shots: Sequence[Labels], source: Column, sensor: Column) -> list[list[int]]:
    """The shots, grouped by their source position and their sensors."""
    groups: dict[bytes, list[int]] = {}
    for shot, rows in enumerate(shots):
        key = (source[rows[0]] + 0.0).tobytes() + (sensor[rows] + 0.0).tobytes()
        groups.setdefault(key, []).append(shot)
    return list(groups.values())


def without_copies(groups: list[list[int]], numbers: Column, files: Labels) -> list[list[int]]:
    """One shot number in two files is another export or another survey, and no second blow."""
    kept: list[list[int]] = []
    for group in groups:
        is_copy = len({*numbers[group]}) == 1 < len({*files[group]})
        kept += [[shot] for shot in group] if is_copy else [group]
    return sorted(kept)


def stacked(blows: Sequence[Traces], signed: bool) -> tuple[Traces, list[str]]:
    """The mean of each trace's live blows, and what had to be mended for it.

    Unless the user has ``signed`` them, a blow that would cancel the first is turned over.
    """
    first = next((blow for blow in blows if blow.any()), blows[0])
    total, live, mended = np.zeros(first.shape), np.zeros(len(first)), []
    for number, blow in enumerate(blows, 1):
        likeness = _correlations(blow, first)
        best = int((likeness if signed else np.abs(likeness)).argmax())
        if likeness[best] < 0 < -likeness[best] - likeness.max() - CLEARLY / 10:
            blow, likeness = -blow, -likeness
            mended.append(f"blow {number} is turned over")
        best = int(likeness.argmax())
        if likeness[best] > likeness[0] + CLEARLY:
            lag = best - len(likeness) * (2 * best > len(likeness))
            blow = delayed(blow, -lag)
            mended.append(f"blow {number} is moved by {-lag} samples")
        total, live = total + blow, live + blow.any(1)
    return (total / live.clip(min=1)[:, None]).astype(np.float32), mended


def _correlations(one: Traces, other: Traces) -> Column:
    """The traces' mean correlation at each lag of ``one``, with the negative lags last."""
    size, spectra = 2 * one.shape[1], []
    for traces in (one, other):
        centred = traces - traces.mean(1, keepdims=True, dtype=np.float64)
        norms = np.linalg.norm(centred, axis=1, keepdims=True).clip(min=1e-300)
        spectra.append(np.fft.rfft(centred / norms, size))
    return np.fft.irfft((spectra[0] * spectra[1].conj()).mean(0), size)
