"""One clock for traces that have their own delays, lengths and sample intervals."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError
from torchfwi.core.signal.fourier import delayed
from torchfwi.io.records.shots import Column, Labels

Traces = NDArray[np.float32]


class TimeAxis(NamedTuple):
    """From the earliest start of any trace to the earliest end, at the longest interval.

    Attributes:
        shifts: The samples by which each trace begins later. None if all begin together.
        steps: Each trace's own interval. None if all have the same.
    """

    dt: float
    start_time: float
    samples: int
    shifts: Column | None
    steps: Column | None

    @classmethod
    def shared(cls, steps: Column, starts: Column, lengths: Column, notes: set[str]) -> "TimeAxis":
        dt, uneven = float(steps.max()), bool(np.ptp(steps))
        if uneven:
            if dt > 100 * steps.min():
                raise InputError(
                    f"its sample intervals run from {steps.min():g} to {dt:g} s. Split the files, "
                    "or set data.dt if the headers are wrong."
                )
            notes.add(
                f"the sample intervals run from {1e3 * steps.min():g} to {1e3 * dt:g} ms, so all "
                "traces are resampled to the longest (data.dt)"
            )
            lengths = np.floor(((lengths - 1) * steps / dt).round(6)) + 1
        shifts = ((starts - starts.min()) / dt).round(6)
        samples = math.floor((shifts + lengths).min())
        if samples - shifts.max() < 0.5 * lengths.min() or lengths.min() < 0.2 * lengths.max():
            raise InputError(
                f"its traces start at different times, {starts.min():g} to {starts.max():g} s, and "
                f"have {lengths.min():.0f} to {lengths.max():.0f} samples, so they overlap too "
                "little. Split them, or set data.start_time if the delays are wrong."
            )
        if shifts.any():
            notes.add(
                f"the recording delays run from {starts.min():g} to {starts.max():g} s, so later "
                "traces begin with zeros (data.start_time)"
            )
        if (shifts + lengths).max() > samples:
            notes.add(f"the traces end at different times, so all are cut to {samples} samples")
        own = shifts if shifts.any() else None, steps if uneven else None
        return cls(dt, float(starts.min()), samples, *own)

    def aligned(self, traces: Traces, index: Labels) -> Traces:
        """One file's traces on this axis. ``index`` is their place in ``shifts``."""
        if self.steps is not None and (step := self.steps[index[0]]) != self.dt:
            from scipy.signal import resample_poly  # It is slow to import.

            up, down = Fraction(step / self.dt).limit_denominator(10_000).as_integer_ratio()
            traces = resample_poly(traces, up, down, axis=1, padtype="edge")
        if self.shifts is None:
            return traces[:, : self.samples]
        result = np.zeros((len(traces), self.samples), np.float32)
        for shift in np.unique(shifts := self.shifts[index]):
            part, whole = traces[shifts == shift], math.floor(shift)
            if shift != whole:
                part = delayed(part, shift - whole)
            result[shifts == shift, whole:] = part[:, : self.samples - whole]
        return result
