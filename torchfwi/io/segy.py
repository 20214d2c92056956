"""Shot records in SEG-Y."""

from pathlib import Path

import numpy as np
import segyio
import torch
from numpy.typing import NDArray
from segyio import BinField, TraceField

from torchfwi.core.errors import InputError
from torchfwi.core.records import Records
from torchfwi.core.survey import Survey
from torchfwi.io.files import PathLike, matching, replacing

SUFFIXES = (".sgy", ".segy")
LARGEST_SHORT = 32767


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


def check_writable(dt: float, samples: int) -> int:
    """The interval in microseconds, if SEG-Y's headers can hold this time axis."""
    interval = round(1e6 * dt)
    if abs(interval - 1e6 * dt) > 1e-3 or max(interval, samples) > LARGEST_SHORT:
        raise InputError(
            f"SEG-Y cannot hold {samples} samples {dt:g} s apart. Use a whole number of "
            f"microseconds, and keep both it and the sample count within {LARGEST_SHORT}."
        )
    return interval


def write_records(path: Path, records: Records) -> None:
    """Write big-endian IEEE SEG-Y, with positions in centimetres."""
    survey, interval = records.survey, check_writable(records.dt, records.samples)
    spec = segyio.spec()
    spec.format, spec.samples = 5, 1e3 * records.times.numpy()
    spec.tracecount = sum(len(table) for table in survey.receivers)
    common = {
        TraceField.TraceIdentificationCode: 1,
        TraceField.ElevationScalar: -100,
        TraceField.SourceGroupScalar: -100,
        TraceField.CoordinateUnits: 1,
        TraceField.DelayRecordingTime: round(1e3 * records.start_time),
        TraceField.TRACE_SAMPLE_COUNT: records.samples,
        TraceField.TRACE_SAMPLE_INTERVAL: interval,
    }
    with replacing(path) as partial, segyio.create(partial, spec) as segy:
        segy.text[0] = segyio.tools.create_text_header(
            {1: "SHOT RECORDS WRITTEN BY TORCHFWI", 2: "METRES; RECEIVER DEPTH IS MINUS ELEVATION"}
        )
        segy.bin.update(
            {BinField.Interval: interval, BinField.MeasurementSystem: 1, BinField.AuxTraces: 0}
        )
        index = 0
        for shot, number in enumerate(survey.numbers):
            source = (100 * survey.sources[shot]).round().long().tolist()
            table = (100 * survey.receivers[shot]).round().long().tolist()
            gather = records[shot].cpu().float().contiguous().numpy()
            for channel, (receiver, trace) in enumerate(zip(table, gather, strict=True), 1):
                segy.header[index] = common | {
                    TraceField.TRACE_SEQUENCE_FILE: index + 1,
                    TraceField.FieldRecord: number,
                    TraceField.TraceNumber: channel,
                    TraceField.offset: round((receiver[-1] - source[-1]) / 100),
                    TraceField.SourceDepth: source[0],
                    TraceField.ReceiverGroupElevation: -receiver[0],
                    TraceField.SourceX: source[-1],
                    TraceField.GroupX: receiver[-1],
                    TraceField.SourceY: source[1] if survey.ndim == 3 else 0,
                    TraceField.GroupY: receiver[1] if survey.ndim == 3 else 0,
                }
                segy.trace[index] = trace
                index += 1
