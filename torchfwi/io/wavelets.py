"""Wavelets in files."""

import re
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.errors import InputError, concerning, positive
from torchfwi.core.public import public
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.arrays.containers import Wanted, reader_for
from torchfwi.io.arrays.rsf import is_rsf, read_rsf
from torchfwi.io.arrays.stored import axis_named
from torchfwi.io.compression import original_names, unpacked
from torchfwi.io.files import PathLike, first_bytes, replacing
from torchfwi.io.provenance import absolute, remember
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.segy.file import SegyFile
from torchfwi.io.segy.structure import is_segy
from torchfwi.io.text.columns import Column, columns, unit_above
from torchfwi.io.text.tables import Table, read_table
from torchfwi.io.units import TIMES

# No seismic wavelet is sampled this coarsely, so such times are not in seconds.
LONGEST_INTERVAL = 0.2
WANTED = Wanted(("wavelet", "signature", "source", "amplitude", "w"), ndim=1)


@public
def read_wavelet(
    path: PathLike | Array,
    *,
    dt: float | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
) -> Wavelet:
    """Read times and amplitudes, or amplitudes alone.

    Args:
        path: A text table, an array's file, one trace of SEG-Y, SU or RSF, or the array itself.
        dt: Seconds between samples, for a file without times.
        time_unit: ``s``, ``ms`` or ``us``. The default is the header's, or else seconds.
        decimal: The decimal mark, where the file leaves it in doubt.
    """
    if time_unit is not None and str(time_unit).lower() not in TIMES:
        raise InputError(f"wavelet.time_unit is s, ms or us, not {time_unit!r}.")
    dt = None if dt is None else positive("wavelet.dt", dt)
    unit = time_unit and time_unit.lower()
    if isinstance(path, np.ndarray | torch.Tensor):
        values = np.atleast_1d(
            as_tensor(path, "a wavelet").detach().cpu().double().squeeze().numpy()
        )
        with concerning("the wavelet"):
            return _wavelet(
                Table(values.reshape(len(values), -1 if len(values) else 0), []), dt, unit
            )
    with original_names():
        table = _table(unpacked(path), Path(path).expanduser().parent, dt, decimal)
    with concerning(path):
        wavelet = _wavelet(table, dt, unit)
    keys = {"path": absolute(path), "dt": dt, "time_unit": time_unit, "decimal": decimal}
    return remember(wavelet, keys, lambda wavelet: [wavelet.samples])


def _table(file: Path, home: Path, dt: float | None, decimal: str | None) -> Table:
    head, step, start = first_bytes(file), np.nan, 0.0
    if reader := reader_for(file, head):
        values = reader(file, WANTED).values
    elif is_rsf(file, head):
        values = (stored := read_rsf(file, home)).values
        step, start = stored.axes[0][1:3] if values.ndim == 1 else (step, start)
    elif is_segy(file):
        segy = SegyFile(file, RecordOptions())
        if segy.count > 1:
            raise InputError(f"{file} holds {segy.count} traces, and a wavelet is one. Keep one.")
        stated, start = segy.intervals(), segy.delays(set())[0] / 1000
        values, step = segy.read(np.arange(1))[0], dt or np.nan
        if len(stated) == 1:
            step = stated[0] / 1e6
    else:
        return read_table(file, decimal)
    values = np.atleast_1d(values.squeeze()).astype(np.float64)
    if np.isnan(step):
        return Table(values.reshape(len(values), -1), [])
    times = start + step * np.arange(len(values))
    return Table(np.column_stack([times, values]), [["time (s)", "amplitude"]])


def _wavelet(table: Table, dt: float | None, unit: str | None) -> Wavelet:
    if len(table.values) <= 2 < table.values.shape[1]:
        table = Table(table.values.T, table.above)
    found = columns(table)
    if len(found) > 1:
        found = [column for column in found if not _is_index(column, len(found), dt, unit)]
    if not 0 < len(found) <= 2 or len(table.values) < 3:
        raise InputError(
            f"it has {len(table.values)} rows of {len(found)} values. A wavelet is three or "
            "more rows of time and amplitude, or of amplitude alone."
        )
    if len(found) == 1:
        if dt is None:
            raise InputError("it holds amplitudes without times. Set wavelet.dt, in seconds.")
        return Wavelet(torch.from_numpy(found[0].values.copy()), dt)
    times, amplitudes = sorted(
        found, key=lambda c: (axis_named(c.name) != "t", not _is_even(c.values))
    )
    if not _is_even(times.values):
        raise InputError(
            "its times do not rise evenly. Look for missing or repeated rows, or resample it."
        )
    header = Table(table.values, table.above[-1:])  # A title may speak of other times.
    stated = (
        times.unit if times.unit in TIMES else unit_above(header, [u for u in TIMES if u[0] == "m"])
    )
    start, end = times.values[[0, -1]] * TIMES[unit or stated or "s"]
    interval = float(end - start) / (len(times.values) - 1)
    if interval > LONGEST_INTERVAL:
        raise InputError(
            f"its samples are {interval:g} s apart. Set wavelet.time_unit=ms if its times are in "
            "milliseconds, or wavelet.dt if they count the samples."
        )
    if dt is not None and abs(dt / interval - 1) > 1e-3:
        raise InputError(f"it is sampled at {interval:g} s, not {dt:g}. Unset wavelet.dt.")
    return Wavelet(torch.from_numpy(amplitudes.values.copy()), interval, float(start))


def _is_index(column: Column, among: int, dt: float | None, unit: str | None) -> bool:
    timed = axis_named(column.name) == "t" or column.unit in TIMES or (unit and among == 2)
    named = re.fullmatch("i|n|no|index|sample(no|number)?", column.name)
    return column.counts and not timed and bool(among > 2 or named or dt)


def _is_even(times: NDArray[np.float64]) -> bool:
    if not np.isfinite(times).all() or np.abs(times).max() > 1e9:
        return False
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    return bool(step > 0 and np.abs(times - even).max() < 0.25 * step)  # Room for rounding.


@public
def write_wavelet(path: PathLike, wavelet: Wavelet) -> None:
    """Write a text table of time in seconds and amplitude, which `read_wavelet` reads.

    Args:
        path: The text file to write.
        wavelet: The source wavelet.
    """
    with replacing(path) as partial:
        columns = torch.stack([wavelet.times, wavelet.samples], 1).numpy()
        np.savetxt(partial, columns, fmt="%.9g", header="time_s amplitude")
