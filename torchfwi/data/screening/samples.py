"""Samples that are wrong in an otherwise sound trace: spikes, and clipped peaks."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from torchfwi.core.arrays import Values

# The sixth difference of a spike of 1. It keeps next to nothing of a well-sampled wave.
SPIKE = np.array([1.0, -6, 15, -20, 15, -6, 1])
# A spike explains this share of the energy of the differences about it.
LIKENESS = 0.95
# It is this many times the trace's RMS, and this many times its usual difference.
HIGH, SHARP = 1.5, 12.0
MOST_SPIKES = 12
# A trace is clipped if so many of its samples lie at its peak. Their edges must be this many
# times the smallest step between samples, since a weak trace of integers has flat peaks too.
FLAT, STEEP = 3, 4.0
# Restored peaks are kept if their expected error is at most this share of the trace's norm.
RESTORED = 0.1
MOST_CLIPPED = 400
# The bands that are tried end at these multiples of the median frequency, over these noise powers.
TOPS, NOISES = (1.3, 1.7, 2.2, 2.9, 3.8), (1e-11, 1e-8, 1e-6, 1e-4, 1e-2)


def despiked(trace: Values) -> Values | None:
    """The trace with its single-sample spikes taken out. None if it has none."""
    mended = None
    for _ in range(MOST_SPIKES):
        own = trace if mended is None else mended
        # Beyond its ends a trace goes on level, and a spike there is no part of that level.
        ends = np.median(own[:3]), np.median(own[-3:])
        sharp = np.diff(np.pad(own, 9, constant_values=ends), 6)
        at = int(np.abs(sharp[6:-6]).argmax())
        around = sharp[at : at + 13]
        height = around[3:10] @ SPIKE / (SPIKE @ SPIKE)
        rest = np.sqrt(np.mean(np.square(np.sort(np.abs(own - np.median(own)))[:-MOST_SPIKES])))
        is_high = abs(height) > max(HIGH * rest, SHARP * np.median(np.abs(sharp)) / 20)
        if min(at, len(own) - 1 - at) < 3:  # A wave that is cut off there is sharp too.
            is_high &= abs(height) > 4 * np.ptp(own[3:12] if at < 3 else own[-12:-3])
        if not is_high or height**2 * (SPIKE @ SPIKE) < LIKENESS * (around @ around):
            break
        mended = own.copy()
        mended[at] -= height
    return mended


def may_have_spikes(traces: NDArray[np.floating]) -> NDArray[np.bool_]:
    """A quick test of ``[trace, time]``, which every trace that `despiked` would change passes."""
    sharp = np.abs(np.diff(np.pad(traces, ((0, 0), (3, 3)), "reflect"), 6))
    usual = np.abs(traces - traces.mean(1, keepdims=True)).mean(1)
    return np.asarray(sharp.max(1) > np.maximum(10 * usual, 5 * sharp.mean(1)))


def clipped_samples(traces: NDArray[np.floating]) -> NDArray[np.bool_]:
    """``[trace, time]``. Once one trace is clipped, so is every other sample at its level."""
    clipped = np.zeros(traces.shape, bool)
    peaks = [(sign, (sign * traces).max(1, keepdims=True)) for sign in (1, -1)]
    at_peak = np.any([(sign * traces >= peak) & (peak > 0) for sign, peak in peaks], axis=0)
    levels = []
    for row in np.flatnonzero(at_peak.sum(1) > FLAT):
        trace, flat = traces[row].astype(np.float64), at_peak[row]
        flat = flat & (np.abs(trace) > 0.5 * np.abs(trace).max())
        steps, edges = np.abs(np.diff(trace)), np.diff(flat)
        is_flat = flat.sum() >= FLAT and (flat[1:] & flat[:-1]).any() and edges.any()
        # A trace that was resampled by repeating its samples is flat everywhere.
        strong = (np.abs(trace) > 0.1 * np.abs(trace).max()) & ~flat
        is_flat = is_flat and (steps[strong[1:]] == 0).sum() <= 0.3 * strong.sum()
        if is_flat and np.median(steps[edges]) >= STEEP * steps[steps > 0].min():
            clipped[row] = flat
            levels.append(np.abs(trace[flat]).min())
    for level in set(levels):
        reaching = np.abs(np.abs(traces).max(1) / level - 1) < 1e-4
        clipped[reaching] |= np.abs(traces[reaching]) >= level
    return clipped


def declipped(traces: Values, clipped: NDArray[np.bool_]) -> dict[int, Values | None]:
    """Each clipped trace with the peaks that a band-limited signal most likely had.

    It is None where those would be too unsure. Of several bands and levels of noise, the one that
    best explains the samples that are not clipped is taken.
    """
    samples, rows = traces.shape[1], np.flatnonzero(clipped.any(1))
    size, fade = fft.next_fast_len(2 * samples, real=True), np.ones(samples)
    fade[-(samples // 5) :] = np.hanning(2 * (samples // 5) + 1)[samples // 5 : -1]
    norms = np.linalg.norm(traces, axis=1)
    spectra = fft.rfft(traces * fade * ~clipped / norms[:, None], size)
    energy = np.square(np.abs(fft.rfft(traces * fade / norms[:, None], size))).sum(0).cumsum()
    relative = np.arange(len(energy)) / max(1, int(energy.searchsorted(energy[-1] / 2)))
    powers = [1 / (1 + (relative / top) ** 30) + noise for top in TOPS for noise in NOISES]

    def restore(row: int, power: Values) -> tuple[float, Values, float]:
        """Minus twice the log likelihood, the peaks, and their error over the trace's norm."""
        at, precision = np.flatnonzero(clipped[row]), fft.irfft(1 / power, size)
        pull = fft.irfft(spectra[row] / power, size)
        factor = linalg.cho_factor(precision[np.abs(at[:, None] - at)])
        peaks = -linalg.cho_solve(factor, pull[at])
        trace = fft.irfft(spectra[row], size)
        trace[at] = peaks
        scale = 2 * np.sum(np.square(np.abs(fft.rfft(trace))) / power) / size / samples
        volume = 2 * np.log(power).sum() * samples / size + 2 * np.log(factor[0].diagonal()).sum()
        # The waves are strongest where they are clipped.
        spread = np.trace(linalg.cho_solve(factor, np.eye(len(at)))) * scale * samples / len(at)
        unlikely = (samples - len(at)) * np.log(scale) + volume
        return unlikely, peaks / fade[at], np.sqrt(spread) / np.linalg.norm(trace)

    restored: dict[int, Values | None] = dict.fromkeys(rows.tolist())
    rows = rows[(clipped[rows].sum(1) <= MOST_CLIPPED) & ~clipped[rows][:, fade < 0.3].any(1)]
    tried = rows[:: 1 + len(rows) // 4].tolist()
    best = min(powers, key=lambda power: sum(restore(row, power)[0] for row in tried))
    for row in rows.tolist():
        _, peaks, error = restore(row, best)
        trace = traces[row].copy()
        trace[clipped[row]] = peaks * norms[row]
        if error <= RESTORED and (trace[clipped[row]] / traces[row, clipped[row]]).min() > 0.7:
            restored[row] = trace
    return restored
