"""Models in SEG-Y or SU, with one trace for each surface position."""

import logging
import math
import re
from pathlib import Path

import numpy as np

from torchfwi.core.errors import InputError
from torchfwi.io.arrays.containers import check_size
from torchfwi.io.arrays.stored import Array, Axis, Stored
from torchfwi.io.projection import ALIGNED, Frame, is_crooked
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.segy.file import Column, SegyFile

log = logging.getLogger(__name__)

# In a text header. A time of day is no hint.
IN_TIME = r"\b(TWT|TWO.WAY|PSTM|VRMS|(RMS|STACKING) VEL|TIME\b(?![\s\d/.:=-]*\d:\d\d))"
TIME_INTERVALS = {2000.0, 4000.0, 8000.0}
NUMBER = r"(-?\d+(?:\.\d+)?(?:E[-+]\d\d)?)"


def read_section(path: Path, frame: Frame) -> Stored:
    """Its traces are put in order by their headers. ``frame`` is what the user says of the map."""
    file = SegyFile(path, RecordOptions())
    check_size(path, (file.count, file.samples))
    if file.structure.uneven is not None and np.ptp(file.structure.uneven[:, 2]):
        raise InputError(f"{path}: its traces differ in length. Pad the model to a rectangle.")
    points = _points(file)
    index = _arrangement(file, points)
    if points is None:
        across, placed = _without_points(file, index.ndim), None
    else:
        index, across, placed = _on_the_map(path, index, points, frame)
    if (index.ravel() != np.arange(file.count)).any():
        log.info("  assumed: the traces of %s belong in the order that their headers give", path)
    values = file.read(index.ravel()).reshape(*index.shape, file.samples)
    across = [_refined(file, axis) for axis in across]
    down = _depth_axis(file, across)._replace(in_feet=file.metres != 1)
    return Stored(values, (*across, down), frame=placed)


def _points(file: SegyFile) -> Column | None:
    """``[trace, (x, y)]``, from the first words that tell the traces apart."""
    for role in ("receiver", "source") if file.is_su else ("cdp", "receiver", "source"):
        points = np.column_stack([file.length(f"{role}_{axis}") for axis in "xy"])
        if len(np.unique(points, axis=0)) == file.count > 1:
            return points
    return None


def _arrangement(file: SegyFile, points: Column | None) -> Array:
    """The traces' rows, as ``[inline, crossline]`` or along a line."""
    numbers = None if file.is_su else np.column_stack([file.at(189), file.at(193)])
    for pairs in (numbers, None if points is None else points[:, ::-1]):
        if pairs is None or len(np.unique(pairs, axis=0)) < file.count:
            continue
        shape = [len(np.unique(column)) for column in pairs.T]
        if min(shape) > 1 and math.prod(shape) == file.count:
            return np.lexsort(pairs.T[::-1]).reshape(shape)
        if sum(shape) < file.count:
            raise InputError(
                f"{file.path}: its {file.count} traces do not fill their rectangle of {shape[0]} "
                f"by {shape[1]}. Fill in the missing traces, or crop the model."
            )
    if points is not None and is_crooked(points):
        raise InputError(
            f"{file.path}: its traces lie neither on a straight line nor on numbered inlines and "
            "crosslines. Number them in bytes 189 and 193."
        )
    if points is not None:
        return np.arange(file.count)
    for byte in (21,) if file.is_su else (21, 193, 189):  # The CDP, the crossline, the inline.
        if len(np.unique(numbers := file.at(byte))) == file.count:
            return numbers.argsort()
    return np.arange(file.count)


def _without_points(file: SegyFile, ndim: int) -> list[Axis]:
    if ndim == 1 and (step := _su_float(file, 189)) >= 1:
        return [Axis("x", step, _su_float(file, 193))]
    return [Axis(name) for name in "yx"[-ndim:]]


def _su_float(file: SegyFile, byte: int) -> float:
    """SU has d1, f1, d2 and f2 from byte 181."""
    value = float(file.at(byte, "f4")[0]) if file.is_su else 0.0
    return float(f"{value:.7g}") if abs(value) < 1e8 else 0.0


def _on_the_map(
    path: Path, index: Array, points: Column, frame: Frame
) -> tuple[Array, list[Axis], Frame | None]:
    """The rows with each axis rising, those axes, and their frame if it is not the map's."""
    centred = points - points.mean(0)
    if index.ndim == 1:
        along = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        steps = np.diff(centred @ along)
        # A line that is not along x runs the way that it is stored, or else to the north-east.
        forward = steps[0] if (steps * steps[0] > 0).all() else along.sum()
        index = (centred @ (along * math.copysign(1, forward))).argsort()
    spans = [
        (points[index].take(-1, axis) - points[index].take(0, axis)).reshape(-1, 2).mean(0)
        for axis in range(index.ndim)
    ]
    units = [span / (math.hypot(*span) or 1) for span in spans]
    upright = max(abs(unit[0]) for unit in units) > math.cos(math.radians(ALIGNED))
    mapped = not upright or np.abs(points).min(0).max() > 3 * np.ptp(points, axis=0).max()
    turned = mapped and frame.azimuth is not None
    toward = frame.along if turned else np.array([1.0, 0.0])
    last = int(np.argmax([abs(unit @ toward) for unit in units]))
    x = units[last]
    if x @ toward < 0 and (upright or turned or index.ndim == 2):
        index, x = np.flip(index, last), -x
    if upright and not turned:
        x = toward
    y = np.array([-x[1], x[0]])
    if index.ndim == 2 and units[1 - last] @ y < 0:
        index = np.flip(index, 1 - last)
    first = points[index.flat[0]]
    if mapped and frame.is_near(points):
        origin = np.array(frame.origin, float)
    else:
        origin = np.zeros(2) if upright and not turned else first
    axes = []
    for axis in range(index.ndim):
        name, direction = ("x", x) if axis == last else ("y", y)
        places = np.moveaxis((points[index] - origin) @ direction, axis, 0)
        axes.append(_even(path, name, places.reshape(len(places), -1).mean(1)))
    placed = Frame(first.tolist(), math.degrees(math.atan2(*x))) if origin is first else None
    return index, axes, placed


def _even(path: Path, name: str, places: Column) -> Axis:
    steps = np.diff(places)
    if steps.max() > 1.5 * np.median(steps) + 1.0 * (places == places.round()).all():
        raise InputError(
            f"{path}: its traces lie {steps.min():g} to {steps.max():g} m apart along {name}. "
            "Fill in the missing traces, or resample the model."
        )
    step, slack = float(steps.mean()), np.ptp(steps) / len(steps)
    # The coordinates are rounded, so the step is the roundest that they allow.
    rounded = (round(step, digits) for digits in range(7))
    step = next((value for value in rounded if abs(value - step) <= slack + 1e-9 and value), step)
    return Axis(name, step, round(float(places[0]), 6))


def _stated(file: SegyFile, name: str) -> Axis | None:
    """As the text header of torchfwi's own files has it."""
    found = re.search(rf"D{name.upper()} {NUMBER} M FROM \w+ {NUMBER} M", file.text)
    return Axis(name, float(found[1]), float(found[2])) if found and float(found[1]) > 0 else None


def _refined(file: SegyFile, axis: Axis) -> Axis:
    exact = _stated(file, str(axis.name))
    agree = exact and abs(exact.step - axis.step) < 0.1 and abs(exact.start - axis.start) < 1
    return exact if exact and agree else axis


def _depth_axis(file: SegyFile, across: list[Axis]) -> Axis:
    """SEG-Y has no unit for a depth step. It counts only if it equals the step between traces."""
    if ours := _stated(file, "z"):
        return ours
    if re.search(IN_TIME, file.text) and not re.search(r"(?<!WATER )DEPTH|PSDM", file.text):
        return Axis("t")
    if (step := _su_float(file, 181)) >= 1:
        return Axis("z", step, _su_float(file, 185))
    delays = np.unique(file.delays(notes := set[str]())) * file.metres
    if len(delays) > 1:
        raise InputError(f"{file.path}: its traces begin at different depths. Give them one datum.")
    for note in notes:
        log.info("  assumed: %s", note.partition(" (data.")[0])
    stated = [
        file.metres * interval / scale for interval in file.intervals() for scale in (1, 1000)
    ]
    steps = [
        a.step for a in across for value in stated if math.isclose(value, a.step, rel_tol=1e-3)
    ]
    if not steps and TIME_INTERVALS & set(file.intervals()):
        log.warning(
            "  assumed: %s is in depth, though its sample interval would suit a model in time",
            file.path,
        )
    return Axis("z", steps[0] if steps else math.nan, float(delays[0]))
