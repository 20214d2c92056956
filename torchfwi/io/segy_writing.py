"""Writing SEG-Y: shot records, and sections in depth."""

from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path

import segyio
import torch
from segyio import BinField, TraceField
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.records import Records
from torchfwi.io.files import replacing

LARGEST_SHORT = 32767

# Header words, with these in metres, and samples.
Trace = tuple[dict[int, float], Tensor]
LENGTHS = {TraceField.SourceX, TraceField.SourceY, TraceField.GroupX, TraceField.GroupY}
LENGTHS |= {TraceField.CDP_X, TraceField.CDP_Y}
LENGTHS |= {TraceField.SourceDepth, TraceField.ReceiverGroupElevation}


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
    """Write shots, with positions in centimetres."""
    survey = records.survey
    kinds = (1,) if survey.recorded == [0] else (11, 12, 14)  # For each of COMPONENTS.

    def traces() -> Iterable[Trace]:
        for shot, number in enumerate(survey.numbers):
            source = survey.sources[shot].tolist()
            table = survey.receivers[shot].tolist()
            codes = survey.sensors(shot).tolist()
            for channel, (receiver, trace) in enumerate(zip(table, records[shot], strict=True), 1):
                header = {
                    TraceField.FieldRecord: number,
                    TraceField.TraceNumber: channel,
                    TraceField.TraceIdentificationCode: kinds[codes[channel - 1]],
                    TraceField.offset: round(receiver[-1] - source[-1]),
                    TraceField.SourceDepth: source[0],
                    TraceField.ReceiverGroupElevation: -receiver[0],
                    TraceField.SourceX: source[-1],
                    TraceField.GroupX: receiver[-1],
                    TraceField.SourceY: source[1] if survey.ndim == 3 else 0,
                    TraceField.GroupY: receiver[1] if survey.ndim == 3 else 0,
                    TraceField.DelayRecordingTime: round(1e3 * records.start_time),
                }
                yield header, trace

    shape = sum(len(table) for table in survey.receivers), records.samples
    notes = ["SHOT RECORDS", "METRES; RECEIVER DEPTH IS MINUS ELEVATION"]
    _write(path, traces(), shape, check_writable(records.dt, records.samples), notes)


def write_section(path: Path, values: Tensor, grid: Grid, angles: Sequence[float] = (0,)) -> None:
    """Write a model or an image, or ``[angle, z, x]`` as gathers with the angle in the offset word.

    The sample interval is in millimetres, or in a coarser unit where that would not fit.
    """
    columns = values.reshape(len(angles), grid.shape[0], -1).permute(2, 0, 1)
    units = (("MM", 1000), ("CM", 100), ("M", 1))
    unit, scale = next((u for u in units if u[1] * grid.spacing[0] <= LARGEST_SHORT), units[-1])
    lines = grid.coordinates(1).tolist() if grid.ndim == 3 else [0.0]
    places = product(enumerate(lines, 1), enumerate(grid.coordinates(-1).tolist(), 1))
    traces = (
        (
            {
                TraceField.CDP: index + 1,
                TraceField.INLINE_3D: line,
                TraceField.CROSSLINE_3D: column,
                TraceField.CDP_X: x,
                TraceField.CDP_Y: y,
                TraceField.offset: round(angle),
            },
            trace,
        )
        for index, ((line, y), (column, x)) in enumerate(places)
        for angle, trace in zip(angles, columns[index], strict=True)
    )
    notes = [
        f"DEPTH SECTION; SAMPLE INTERVAL IN {unit}",
        f"DZ {grid.spacing[0]:.9g} M FROM DEPTH {grid.origin[0]:.9g} M; X, Y IN BYTES 181-188",
        "REFLECTION ANGLE IN DEGREES IN BYTES 37-40",
    ]
    shape = len(columns) * len(angles), grid.shape[0]
    _write(path, traces, shape, round(scale * grid.spacing[0]), notes[: 2 + (len(angles) > 1)])


def _write(
    path: Path, traces: Iterable[Trace], shape: tuple[int, int], interval: int, notes: list[str]
) -> None:
    """Big-endian IEEE floats."""
    spec = segyio.spec()
    spec.format, spec.tracecount = 5, shape[0]
    spec.samples = [index * interval / 1000 for index in range(shape[1])]
    common = {
        TraceField.TraceIdentificationCode: 1,
        TraceField.ElevationScalar: -100,
        TraceField.SourceGroupScalar: -100,
        TraceField.CoordinateUnits: 1,
        TraceField.TRACE_SAMPLE_COUNT: shape[1],
        TraceField.TRACE_SAMPLE_INTERVAL: interval,
    }
    with replacing(path) as partial, segyio.create(partial, spec) as segy:
        segy.text[0] = segyio.tools.create_text_header(dict(enumerate(["TORCHFWI", *notes], 1)))
        segy.bin.update(
            {BinField.Interval: interval, BinField.MeasurementSystem: 1, BinField.AuxTraces: 0}
        )
        for index, (header, trace) in enumerate(traces):
            words = {
                word: round(value * (100 if word in LENGTHS else 1))
                for word, value in header.items()
            }
            segy.header[index] = common | words | {TraceField.TRACE_SEQUENCE_FILE: index + 1}
            segy.trace[index] = trace.detach().to("cpu", torch.float32).contiguous().numpy()
