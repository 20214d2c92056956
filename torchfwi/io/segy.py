"""Reading shot records from SEG-Y."""

import numpy as np
import segyio
import torch
from numpy.typing import NDArray
from segyio import TraceField

from torchfwi.core.errors import InputError
from torchfwi.core.records import Records
from torchfwi.core.survey import Survey
from torchfwi.io.files import PathLike, matching

SUFFIXES = (".sgy", ".segy")


def read_records(path: PathLike, *, ndim: int = 2) -> Records:
    """Read shots from a SEG-Y file, a folder of them or a glob.

    Traces with one field record number and one source position make a shot.

    Args:
        path: Where the files are.
        ndim: 2 for a line along x, or 3.
    """
    sources, receivers, numbers, gathers, clocks = [], [], [], [], {}
    for file in matching(path, SUFFIXES):
        try:
            with segyio.open(file, ignore_geometry=True) as segy:
                source, receiver = _positions(segy, ndim)
                record = segy.attributes(TraceField.FieldRecord)[:]
                traces = np.atleast_2d(segy.trace.raw[:]).astype(np.float32)
                dt = 1e-6 * segyio.tools.dt(segy, fallback_dt=0)
                clocks[dt, 1e-3 * float(segy.samples[0]), traces.shape[1]] = file
        except (RuntimeError, OSError, ValueError, IndexError) as error:
            raise InputError(f"{file} is not a whole SEG-Y file ({error}).") from None
        if dt <= 0:
            raise InputError(f"{file} states no single sample interval. Correct its headers.")
        keys, shot = np.unique(np.column_stack([record, source]), axis=0, return_inverse=True)
        for index, key in enumerate(keys):
            rows = shot.ravel() == index
            numbers.append(int(key[0]))
            sources.append(key[1:])
            receivers.append(receiver[rows])
            gathers.append(torch.from_numpy(traces[rows]))
    if len(clocks) > 1:
        first, second, *_ = clocks.values()
        raise InputError(f"{first} and {second} differ in time sampling. Resample one of them.")
    dt, start, _ = next(iter(clocks))
    return Records(Survey(np.array(sources), receivers, numbers), gathers, dt, start)


def _positions(segy: segyio.SegyFile, ndim: int) -> tuple[NDArray[np.float64], ...]:
    def word(field: int, scalar_field: int) -> NDArray[np.float64]:
        scalar = segy.attributes(scalar_field)[:].astype(np.float64)
        return segy.attributes(field)[:] * np.maximum(scalar, 1) / np.maximum(-scalar, 1)

    down, across = TraceField.ElevationScalar, TraceField.SourceGroupScalar
    source_z = word(TraceField.SourceDepth, down) - word(TraceField.SourceSurfaceElevation, down)
    source = [source_z, word(TraceField.SourceY, across), word(TraceField.SourceX, across)]
    receiver_z = -word(TraceField.ReceiverGroupElevation, down)
    receiver = [receiver_z, word(TraceField.GroupY, across), word(TraceField.GroupX, across)]
    axes = [0, 2] if ndim == 2 else [0, 1, 2]
    return np.stack(source, 1)[:, axes], np.stack(receiver, 1)[:, axes]
