"""From header words, as people fill them in, to where each trace was shot and heard."""

import math

import numpy as np

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.io.projection import is_crooked
from torchfwi.io.record_options import METRES, RecordOptions
from torchfwi.io.segy.depths import depths
from torchfwi.io.segy.file import HEIGHTS, Column

GEOGRAPHIC = {2: "seconds of arc", 3: "degrees", 4: "degrees, minutes and seconds"}
# No survey has offsets that a wave of this speed, in m/s, cannot reach within the record.
FASTEST = 8000.0
# Lengths in a wrong unit, or under a wrong scalar, are off by one of these factors.
FACTORS = [METRES["ft"], 1 / METRES["ft"], *(10.0**power for power in range(-8, 9) if power)]

Words = dict[str, Column]


def positions(
    words: Words, options: RecordOptions, grid: Grid | None, duration: float, notes: set[str]
) -> tuple[Column, Column] | None:
    """``[trace, (z, y, x)]`` of the sources and of the receivers. None if the words are empty."""
    source, receiver = (
        np.stack([np.zeros_like(words["offset"]), words[f"{role}_y"], words[f"{role}_x"]], 1)
        for role in ("source", "receiver")
    )
    if _y_is_depth(words, source, receiver, options, grid):
        notes.add("the y words hold depths, as 2D solvers write them (data.elevations=up)")
        source, receiver = (
            np.column_stack([abs(points[:, 1]), points[:, 0], points[:, 2]])
            for points in (source, receiver)
        )
    else:
        _check_y_is_no_height(words, source, receiver, options, grid)
        source[:, 0], receiver[:, 0] = depths(words, options, grid, notes)
    offset = words["offset"]
    agree = _agreeing(source, receiver, offset) > 0.9
    if not receiver[:, 1:].any() and not (np.ptp(receiver[:, 0]) and (agree or not offset.any())):
        if not source[:, 1:].any() or np.ptp(offset) == 0 or np.ptp(source[:, 1]):
            return None
        notes.add("the receivers have no coordinates, so x is the source's plus the offset word")
        receiver[:, 1:] = source[:, 1:] + _along(words)
    elif not source[:, 1:].any() and not agree:
        if offset.any() and not np.ptp(receiver[:, 1]):
            notes.add(
                "the sources have no coordinates, so x is the receiver's minus the offset word"
            )
            source[:, 1:] = receiver[:, 1:] - _along(words)
        elif offset.any() or (np.ptp(words["shot"]) and not np.ptp(source[:, 0])):
            return None
    flags = set(np.unique(words["coordinate_unit"]).tolist()) & GEOGRAPHIC.keys()
    if flags and options.unit is None:
        _check_lengths(int(min(flags)), source, receiver, offset, notes)
    if offset.any() and _agreeing(source, receiver, offset) <= 0.9:
        _check_offsets(source, receiver, offset, options, grid, duration)
        notes.add("the offset word disagrees with the coordinates, which are trusted")
    return source, receiver


def _along(words: Words) -> Column:
    """The offsets as ``(y, x)``. Without their signs, a split spread would fold onto one side."""
    offset, names = words["offset"], ("shot", "source_x", "receiver_x", "trace_type", "offset")
    distinct = len(np.unique(np.column_stack([words[name] for name in names]), axis=0))
    if offset.min() >= 0 and distinct < 0.9 * len(offset) and not words["receiver_x"].any():
        raise InputError(
            "its receivers have no coordinates, and its offsets repeat and have no sign, so the "
            "side of the source is not known. Set data.headers.receiver_x, or sign the offsets."
        )
    return np.stack([np.zeros_like(offset), offset], 1)


def _y_is_depth(
    words: Words, source: Column, receiver: Column, options: RecordOptions, grid: Grid | None
) -> bool:
    given = (options.elevations, options.source_depth, options.receiver_depth, options.azimuth)
    if any(words[name].any() for name in HEIGHTS) or given.count(None) < len(given):
        return False
    points = np.concatenate([source, receiver])[:, :0:-1]
    y, reach = points[:, 1], grid.end[0] if grid else 10 * np.abs(points[:, 0]).max()
    if (
        (grid and grid.ndim == 3)
        or not 0 < abs(y).max() <= min(reach, 2e4)
        or y.min() < 0 < y.max()
    ):
        return False
    for stations in (source, receiver):  # A carpet of stations is a map.
        if len(np.unique(stations, axis=0)) > 1.5 * max(
            len(np.unique(stations[:, i])) for i in (1, 2)
        ):
            return False
    spreads = np.linalg.svd(points - points.mean(0), compute_uv=False)
    if np.ptp(y) and spreads[-1] < 1e-3 * spreads[0] and np.ptp(receiver[:, 1]):
        return False  # So is one oblique line.
    level = not np.ptp(source[:, 1]) and not np.ptp(receiver[:, 1])
    return bool(words["su"].all() or (level and is_crooked(points)))


def _check_y_is_no_height(
    words: Words, source: Column, receiver: Column, options: RecordOptions, grid: Grid | None
) -> None:
    """A 2D solver counts its height from the bottom of its own mesh, which is not stated."""
    given = (options.source_depth, options.receiver_depth, options.azimuth, options.origin)
    if any(words[name].any() for name in HEIGHTS) or any(value is not None for value in given):
        return
    y, x = np.concatenate([source, receiver])[:, 1:].T
    in_2d = grid.ndim == 2 if grid else not is_crooked(np.column_stack([x, y]))
    if words["su"].all() and in_2d and 0 < np.abs(y).max() < 1e5 and np.ptp(y) < 0.6 * np.ptp(x):
        raise InputError(
            f"it states no depths, and its y words of {y.min():g} to {y.max():g} m may be heights, "
            "as 2D solvers write them. Set data.source_depth and data.receiver_depth, or "
            "data.azimuth if y is the northing."
        )


def _agreeing(source: Column, receiver: Column, offset: Column) -> float:
    """The share of offsets that are the distance on the map, along x or on the slant."""
    spans = (np.linalg.norm((receiver - source)[:, first:], axis=1) for first in range(3))
    shares = (np.isclose(span, np.abs(offset), rtol=0.02, atol=1.5).mean() for span in spans)
    return float(max(shares)) if offset.any() else 0.0


def _check_lengths(
    flag: int, source: Column, receiver: Column, offset: Column, notes: set[str]
) -> None:
    too_large = flag == 3 and np.abs(receiver[:, 1:]).max() > 360
    if not too_large and _agreeing(source, receiver, offset) <= 0.9:
        raise InputError(
            f"its coordinates are flagged as {GEOGRAPHIC[flag]}. Project them to a map, or set "
            "data.unit=m or ft if they are lengths."
        )
    notes.add(f"the coordinates are lengths, though flagged as {GEOGRAPHIC[flag]} (data.unit)")


def _check_offsets(
    source: Column,
    receiver: Column,
    offset: Column,
    options: RecordOptions,
    grid: Grid | None,
    duration: float,
) -> None:
    """Refuse coordinates in another unit than the offsets, unless only they can be right."""
    if options.unit or any(options.headers.get(n) for n in ("coordinate_scalar", "offset")):
        return
    spans, stated = np.linalg.norm((receiver - source)[:, 1:], axis=1), np.abs(offset)
    ratio = float(np.median(spans[stated > 0] / stated[stated > 0]))
    if not any(math.isclose(ratio, factor, rel_tol=0.03) for factor in FACTORS):
        return
    widest = 1.05 * math.hypot(*grid.extent[1:]) if grid else math.inf
    if stated.max() > min(widest, FASTEST * duration) if ratio < 1 else spans.max() < widest < 1e99:
        return
    raise InputError(
        f"its coordinates put the receivers up to {spans.max():.6g} m from the source, and its "
        f"offset word says {stated.max():.6g} m. If the offsets are right, correct "
        "'data.headers.coordinate_scalar={value:1}' or data.unit. If the coordinates are, set "
        "'data.headers.offset={value:0}'."
    )
