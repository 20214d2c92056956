"""Which traces make a shot, and how traces with their own delays share one time axis."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError

Column = NDArray[np.float64]
Labels = NDArray[np.intp]


def labels(*keys: Any) -> Labels:
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


def _count(labelled: Labels) -> int:
    return int(labelled.max()) + 1


def shot_of_each(
    file: Labels, numbers: Column, source: Column, sensor: Column, merge: bool, notes: set[str]
) -> tuple[Labels, Labels]:
    """A label for each trace's shot, and for the file or files that the shot belongs to.

    Args:
        file: Each trace's.
        numbers: Its shot number.
        source: Its source's position.
        sensor: Its receiver's position and component.
        merge: Files may share a shot, provided that no sensor would then hear it twice.
        notes: Gains what was assumed.
    """
    shot, together = labels(file, numbers, source), np.zeros_like(file)

    def merges(wider: Labels) -> bool:
        once = _count(labels(wider, sensor)) == _count(labels(shot, sensor))
        return _count(wider) < _count(shot) and once

    if merge and merges(wider := labels(numbers, source)):
        notes.add("files that share a shot are merged (data.merge_shots)")
        shot, file = wider, together
    if _count(labels(shot, sensor[:, :-1])) == _count(shot) > _count(labels(source)):
        if merge and merges(wider := labels(source)):
            shot, file = wider, together
        else:
            shot = labels(file, source)
        notes.add("no two receivers share a shot number, so source positions make the shots")
    return shot, file


class TimeAxis(NamedTuple):
    """From the earliest start of any trace to the earliest end.

    Attributes:
        shifts: The samples by which each trace begins later. None if all begin together.
    """

    dt: float
    start_time: float
    samples: int
    shifts: Column | None

    @classmethod
    def shared(cls, dt: float, starts: Column, lengths: Column, notes: set[str]) -> "TimeAxis":
        shifts = ((starts - starts.min()) / dt).round(6)
        samples = math.floor((shifts + lengths).min())
        if samples - shifts.max() < 0.5 * lengths.min() or lengths.min() < 0.25 * lengths.max():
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
        return cls(dt, float(starts.min()), samples, shifts if shifts.any() else None)

    def aligned(self, traces: NDArray[np.float32], index: Labels) -> NDArray[np.float32]:
        """These traces on this axis. ``index`` is their place in ``shifts``."""
        if self.shifts is None:
            return traces[:, : self.samples]
        result = np.zeros((len(traces), self.samples), np.float32)
        for shift in np.unique(shifts := self.shifts[index]):
            part, whole, size = traces[shifts == shift], math.floor(shift), 2 * traces.shape[1]
            if shift != whole:
                turn = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * (shift - whole))
                with np.errstate(all="ignore"):
                    part = np.fft.irfft(np.fft.rfft(part, size) * turn, size).astype(np.float32)
            result[shifts == shift, whole:] = part[:, : self.samples - whole]
        return result
