"""From header words, as people fill them in, to where each trace was shot and heard."""

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.segy import Column

# Trace identification codes: unknown, seismic and pressure; then those that are no recording.
SEISMIC, AUXILIARY = (0, 1, 11), (*range(2, 11), *range(18, 22))
# The vertical, rotated vertical and in-line geophones, and the code of each in `COMPONENTS`.
GEOPHONES = {12: 1, 15: 1, 14: 2}
GEOGRAPHIC = {2: "seconds of arc", 3: "degrees", 4: "degrees, minutes and seconds"}


def seismic_traces(codes: Column, notes: set[str], geophones: bool = False) -> NDArray[np.bool_]:
    """Which traces to keep, by their identification codes: one component, or all that 2D has."""
    kept = np.isin(codes, [*SEISMIC, *GEOPHONES] if geophones else SEISMIC)
    if geophones and not kept.any():
        raise InputError(
            "no trace is marked as pressure (11), vertical (12) or in-line (14) in bytes 29-30. "
            "A 2D line has no other component. Leave the file out, or set data.components."
        )
    if not kept.any():
        kept = ~np.isin(codes, AUXILIARY)
        if len(np.unique(codes[kept])) != 1:
            raise InputError(
                "no trace is marked as seismic data or pressure in bytes 29-30. Keep one "
                "component, or set 'data.headers.trace_type={value:1}' to read every trace."
            )
    if not kept.all():
        notes.add(
            f"{(~kept).sum()} traces marked as dead, auxiliary or another component are left out "
            "(data.headers.trace_type)"
        )
    return kept


def component_codes(codes: Column) -> Column:
    """Each trace's place in `COMPONENTS`."""
    return np.select([codes == code for code in GEOPHONES], list(GEOPHONES.values()), 0)


def positions(
    words: dict[str, Column], options: RecordOptions, grid: Grid | None, notes: set[str]
) -> tuple[Column, Column] | None:
    """``[trace, (z, y, x)]`` of the sources and of the receivers. None if the words are empty."""
    source, receiver = (
        np.stack([words[f"{name}_y"], words[f"{name}_x"]], 1) for name in ("source", "receiver")
    )
    offset = words["offset"]
    along = np.stack([np.zeros_like(offset), offset], 1)
    if not receiver.any() and np.ptp(words["receiver_elevation"]) == 0:
        if not source.any() or np.ptp(offset) == 0 or np.ptp(source[:, 0]):
            return None
        notes.add("the receivers have no coordinates, so x is the source's plus the offset word")
        receiver = source + along
    elif not source.any() and not _offsets_agree(source, receiver, offset):
        if offset.any() and not np.ptp(receiver[:, 0]):
            notes.add(
                "the sources have no coordinates, so x is the receiver's minus the offset word"
            )
            source = receiver - along
        elif offset.any() or np.ptp(words["shot"]):
            return None
    flags = set(np.unique(words["coordinate_unit"]).tolist()) & GEOGRAPHIC.keys()
    if flags and options.unit is None:
        _check_lengths(int(min(flags)), source, receiver, offset, notes)
    depths = _depths(words, options, grid, notes)
    return np.column_stack([depths[0], source]), np.column_stack([depths[1], receiver])


def _offsets_agree(source: Column, receiver: Column, offset: Column) -> bool:
    distance = np.linalg.norm(receiver - source, axis=1)
    return bool(offset.any() and np.allclose(distance, np.abs(offset), rtol=0.02, atol=1.5))


def _check_lengths(
    flag: int, source: Column, receiver: Column, offset: Column, notes: set[str]
) -> None:
    too_large = flag == 3 and np.abs(receiver).max() > 360
    if not too_large and not _offsets_agree(source, receiver, offset):
        raise InputError(
            f"its coordinates are flagged as {GEOGRAPHIC[flag]}. Project them to a map, or set "
            "data.unit=m or ft if they are lengths."
        )
    notes.add(f"the coordinates are lengths, though flagged as {GEOGRAPHIC[flag]} (data.unit)")


def _depths(
    words: dict[str, Column], options: RecordOptions, grid: Grid | None, notes: set[str]
) -> tuple[Column, Column]:
    below, ground = words["source_depth"], words["source_elevation"]
    height = words["receiver_elevation"]
    if below.max() <= 0 > below.min():
        notes.add("the source depths are negative, so their sign is dropped (data.source_depth)")
        below = -below
    if options.elevations == "down" or (
        options.elevations is None and _are_depths(below, ground, height, grid)
    ):
        if options.elevations is None:
            notes.add("positive elevations are depths (data.elevations)")
        return np.where(below != 0, below, np.abs(ground)), np.abs(height)
    if options.elevations is None and below.any() and np.array_equal(below, -ground):
        notes.add("the source's depth and its elevation say the same, once (data.elevations)")
        return below, 0.0 - height
    return below - ground, 0.0 - height


def _are_depths(below: Column, ground: Column, height: Column, grid: Grid | None) -> bool:
    """Whether positive elevations can only be depths. Otherwise they are a land survey's."""
    if max(ground.max(), height.max()) <= 0 or (height.min() < 0 < height.max()):
        return False
    if grid is not None and grid.origin[0] - grid.spacing[0] / 2 <= -max(
        ground.max(), height.max()
    ):
        return False
    level = not np.ptp(ground) and not np.ptp(height)
    return not ground.any() or (level and (not below.any() or np.array_equal(below, ground)))
