"""Wavelets as text."""

import re
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from torchfwi.core.errors import InputError, positive
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.files import PathLike, existing, replacing
from torchfwi.io.text import read_table

TIME_UNITS = {"s": 1.0, "ms": 1e-3}
# No seismic wavelet is sampled this coarsely, so such times are not in seconds.
LONGEST_INTERVAL = 0.2


def read_wavelet(
    path: PathLike,
    *,
    dt: float | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
) -> Wavelet:
    """Read two columns, time and amplitude, or amplitudes alone.

    Args:
        path: A text file.
        dt: Seconds between samples, for a file without times.
        time_unit: ``s`` or ``ms``. The default is seconds, unless the header says ``ms``.
        decimal: The decimal mark, where the file leaves it in doubt.
    """
    file = existing(path)
    table = read_table(file, decimal)
    values = table.values.T if len(table.values) <= 2 < table.values.shape[1] else table.values
    if values.shape[1] > 2 or len(values) < 3:
        raise InputError(
            f"{file} has {len(values)} rows of {values.shape[1]} values. A wavelet is three or "
            "more rows of time and amplitude, or of amplitude alone."
        )
    start = 0.0
    if values.shape[1] == 2:
        if _evenly_rising(values[:, 1]) and not _evenly_rising(values[:, 0]):
            values = values[:, ::-1]
        in_ms = re.search(r"(?<![a-z])(ms|msec|millisec\w*)(?![a-z])", " ".join(table.header), re.I)
        start, interval = _time_axis(file, values[:, 0], time_unit or ("ms" if in_ms else "s"))
        if dt is not None and abs(positive("wavelet.dt", dt) / interval - 1) > 1e-3:
            raise InputError(f"{file} is sampled at {interval:g} s, not {dt:g}. Unset wavelet.dt.")
        dt = interval
    elif dt is None:
        raise InputError(f"{file} holds amplitudes without times. Set wavelet.dt, in seconds.")
    try:
        return Wavelet(torch.from_numpy(values[:, -1].copy()), dt, start)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _evenly_rising(times: NDArray[np.float64]) -> bool:
    if not np.isfinite(times).all() or np.abs(times).max() > 1e9:
        return False
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    return bool(step > 0 and np.abs(times - even).max() < 0.25 * step)  # Room for rounding.


def _time_axis(file: Path, times: NDArray[np.float64], unit: str) -> tuple[float, float]:
    if unit not in TIME_UNITS:
        raise InputError(f"wavelet.time_unit is s or ms, not {unit!r}.")
    if not _evenly_rising(times):
        raise InputError(
            f"{file}: the times in its first column do not rise evenly. "
            "Look for missing or repeated rows, or resample the wavelet."
        )
    interval = float(times[-1] - times[0]) / (len(times) - 1) * TIME_UNITS[unit]
    if interval > LONGEST_INTERVAL:
        raise InputError(
            f"{file}: its samples are {interval:g} s apart. "
            "Set wavelet.time_unit=ms if its times are in milliseconds."
        )
    return float(times[0]) * TIME_UNITS[unit], interval


def write_wavelet(path: Path, wavelet: Wavelet) -> None:
    """Write the two columns that `read_wavelet` reads."""
    with replacing(path) as partial:
        columns = torch.stack([wavelet.times, wavelet.samples], 1).numpy()
        np.savetxt(partial, columns, fmt="%.9g", header="time_s amplitude")
