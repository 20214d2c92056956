"""Writing SEG-Y: shot records, and sections in depth."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import segyio
import torch
from segyio import BinField, TraceField
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.public import public
from torchfwi.core.records import Records
from torchfwi.io.files import PathLike, replacing
from torchfwi.io.segy.file import OUR_MARK, scaled

LARGEST_SHORT, LARGEST_LONG = 2**15 - 1, 2**31 - 1
# Each scalar, the words that it applies to, their largest value, and the scalars to try in turn.
SCALED = {
    TraceField.SourceGroupScalar: (
        (*range(TraceField.SourceX, TraceField.GroupY + 1, 4), TraceField.CDP_X, TraceField.CDP_Y),
        LARGEST_LONG,
        (-100, -1000, -10000),
    ),
    TraceField.ElevationScalar: (
        (
            TraceField.SourceDepth,
            TraceField.SourceSurfaceElevation,
            TraceField.ReceiverGroupElevation,
        ),
        LARGEST_LONG,
        (-100, -1000, -10000),
    ),
    TraceField.ScalarTraceHeader: (
        (TraceField.DelayRecordingTime,),
        LARGEST_SHORT,
        (1, -10, -100, -1000, -10000),
    ),
}


def check_writable(dt: float, samples: int) -> int:
    """The interval in microseconds, if SEG-Y's headers can hold this time axis."""
    interval = round(1e6 * dt)
    if abs(interval - 1e6 * dt) > 1e-3 or max(interval, samples) > LARGEST_SHORT or not interval:
        raise InputError(
            f"SEG-Y cannot hold {samples} samples {dt:g} s apart. Use a whole number of "
            f"microseconds, and keep both it and the sample count within {LARGEST_SHORT}."
        )
    return interval


@public
def write_records(path: PathLike, records: Records) -> None:
    """Write shots as SEG-Y. An offset is the distance on the map, with the sign of its x.

    Args:
        path: The SEG-Y file to write.
        records: The shots, with their positions and their time axis.
    """
    survey, sizes = records.survey, [len(table) for table in records.survey.receivers]
    source = survey.sources.numpy().repeat(sizes, 0)
    receiver = torch.cat(survey.receivers).numpy()
    kinds = np.array((1,) if survey.recorded == [0] else (11, 12, 14, 13))  # Of COMPONENTS.
    span = (receiver - source)[:, 1:]
    words = {
        TraceField.FieldRecord: np.repeat(survey.numbers, sizes),
        TraceField.TraceNumber: np.concatenate([1 + np.arange(size) for size in sizes]),
        TraceField.TraceIdentificationCode: kinds[
            torch.cat(list(map(survey.sensors, range(len(survey))))).numpy()
        ],
        TraceField.offset: np.copysign(np.linalg.norm(span, axis=1), span[:, -1]),
        TraceField.SourceDepth: source[:, 0].clip(min=0),
        TraceField.SourceSurfaceElevation: -source[:, 0].clip(max=0),
        TraceField.ReceiverGroupElevation: -receiver[:, 0],
        TraceField.SourceX: source[:, -1],
        TraceField.GroupX: receiver[:, -1],
        TraceField.SourceY: source[:, 1] * (survey.ndim == 3),
        TraceField.GroupY: receiver[:, 1] * (survey.ndim == 3),
        TraceField.DelayRecordingTime: 1e3 * records.start_time,
        TraceField.TRACE_SAMPLE_INTERVAL: check_writable(records.dt, records.samples),
    }
    notes = ["SHOT RECORDS", "METRES; RECEIVER DEPTH IS MINUS ELEVATION", f"SOURCE {survey.source}"]
    traces = (trace for shot in range(len(records)) for trace in records[shot])
    _write(path, traces, (sum(sizes), records.samples), max(sizes), words, notes)


def write_section(path: Path, values: Tensor, grid: Grid, angles: Sequence[float] = (0,)) -> None:
    """Write a model or an image, or ``[angle, z, x]`` as gathers with the angle in the offset word.

    Metres take the place of milliseconds, in the sample interval and in the delay.
    """
    columns = values.detach().reshape(len(angles), grid.shape[0], -1).permute(2, 0, 1).flatten(0, 1)
    index, angle = np.divmod(np.arange(len(columns)), len(angles))
    line, column = np.divmod(index, grid.shape[-1])
    words = {
        TraceField.CDP: index + 1,
        TraceField.INLINE_3D: line + 1,
        TraceField.CROSSLINE_3D: column + 1,
        TraceField.CDP_X: grid.coordinates(-1).numpy()[column],
        TraceField.CDP_Y: grid.coordinates(1).numpy()[line] * (grid.ndim == 3),
        TraceField.offset: np.array(angles)[angle],
        TraceField.DelayRecordingTime: grid.origin[0],
        TraceField.TRACE_SAMPLE_INTERVAL: 1000 * grid.spacing[0],
    }
    notes = ["DEPTH SECTION; SAMPLE INTERVAL IN MM, DELAY IN M; X, Y IN BYTES 181-188"]
    notes += [
        f"D{axis} {step:.12g} M FROM {'DEPTH' if axis == 'z' else axis} {start:.12g} M"
        for axis, step, start in zip(grid.axes, grid.spacing, grid.origin, strict=True)
    ]
    if len(angles) > 1:
        notes.append("REFLECTION ANGLE IN DEGREES IN BYTES 37-40")
    _write(path, columns, (len(columns), grid.shape[0]), len(angles), words, notes)


def _scalar(values: Any, largest: int, choices: Sequence[int]) -> int:
    """The first of the choices that loses nothing, or else the finest with which all fit."""
    ladder = [-10000, -1000, -100, -10, 1, 10, 100, 1000, 10000]
    words = {scalar: scaled(values, np.array(-scalar)) for scalar in ladder}
    fitting = [scalar for scalar in ladder if np.abs(words[scalar]).max() <= largest]
    exact = [
        scalar for scalar in choices if np.abs(words[scalar] - words[scalar].round()).max() < 1e-4
    ]
    return next(
        scalar for scalar in (*exact, *fitting, ladder[-1]) if scalar in fitting or not fitting
    )


def _write(
    path: PathLike,
    traces: Iterable[Tensor],
    shape: tuple[int, int],
    ensemble: int,
    words: Mapping[int, Any],
    notes: list[str],
) -> None:
    """Big-endian IEEE floats. Each of ``words`` is one number, or one for each trace.

    It is revision 1, unless the interval is too long for that. Revision 2 has it as a double.
    """
    exact = words[TraceField.TRACE_SAMPLE_INTERVAL]
    revision = 1 if round(exact) <= LARGEST_SHORT else 2
    interval = round(exact) if round(exact) < 2**16 else 0
    table = {
        TraceField.TRACE_SEQUENCE_LINE: 1 + np.arange(shape[0]),
        TraceField.TRACE_SEQUENCE_FILE: 1 + np.arange(shape[0]),
        TraceField.TraceIdentificationCode: 1,
        TraceField.CoordinateUnits: 1,
        TraceField.TRACE_SAMPLE_COUNT: shape[1],
        **words,
        TraceField.TRACE_SAMPLE_INTERVAL: interval,
    }
    for key, (names, largest, choices) in SCALED.items():
        lengths = {name: np.atleast_1d(table.get(name, 0.0)) for name in names}
        table[key] = _scalar(np.concatenate(list(lengths.values())), largest, choices)
        table |= {name: scaled(values, np.array(-table[key])) for name, values in lengths.items()}
    rounded = {
        key: np.broadcast_to(np.round(values).clip(-LARGEST_LONG, LARGEST_LONG), shape[0])
        for key, values in table.items()
    }
    spec = segyio.spec()
    spec.format, spec.tracecount, spec.samples = 5, shape[0], range(shape[1])
    lines = dict(enumerate([OUR_MARK, *map(str.upper, notes)], 1))
    with replacing(path) as partial, segyio.create(partial, spec) as segy:
        segy.text[0] = segyio.tools.create_text_header(
            lines | {39: ("SEG Y REV1", "SEG-Y_REV2.0")[revision - 1], 40: "END TEXTUAL HEADER"}
        )
        segy.bin.update(
            {
                BinField.Traces: ensemble if ensemble <= LARGEST_SHORT else 0,
                BinField.AuxTraces: 0,
                BinField.Interval: interval,
                BinField.IntervalOriginal: interval,
                BinField.MeasurementSystem: 1,
                BinField.TraceFlag: 1,
            }
        )
        for index, trace in enumerate(traces):
            segy.header[index] = {key: int(values[index]) for key, values in rounded.items()}
            segy.trace[index] = trace.detach().to("cpu", torch.float32).contiguous().numpy()
        segy.close()
        binary = {3501: bytes([revision, 0])}  # segyio's releases disagree on this word's width.
        if revision == 2:
            binary |= {3273: struct.pack(">d", exact), 3297: struct.pack(">i", 0x01020304)}
        with partial.open("r+b") as file:
            for byte, content in binary.items():
                file.seek(byte - 1)
                file.write(content)
