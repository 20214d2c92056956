"""The depths of sources and receivers, from words whose signs and meanings vary."""

import numpy as np

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.segy.file import Column


def depths(
    words: dict[str, Column], options: RecordOptions, grid: Grid | None, notes: set[str]
) -> tuple[Column, Column]:
    below, ground = words["source_depth"], words["source_elevation"]
    height = words["receiver_elevation"] - words["receiver_depth"]
    if words["ours"].all() and grid is None and options.elevations is None:
        return below - ground, 0.0 - height
    if below.max() <= 0 > below.min():
        notes.add("the source depths are negative, so their sign is dropped (data.source_depth)")
        below = -below
    if below.any() and ground.any() and np.array_equal(abs(ground), abs(words["source_water"])):
        notes.add("the source's elevation is the sea floor's, so its depth counts from sea level")
        ground = 0 * ground
    if not height.any() and options.receiver_depth is None:
        height = -_in_water(words, notes)
    if not (below.any() or ground.any() or height.any()) and options.source_depth is None:
        notes.add("no depths are stated, so all lie at 0 (data.source_depth, .receiver_depth)")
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


def _in_water(words: dict[str, Column], notes: set[str]) -> Column:
    """The depths of receivers that have no elevation. Those that stay put lie on the sea floor."""
    water = np.abs(words["receiver_water"])
    if not water.any():
        return water
    source, receiver = (
        words[f"{role}_x"] + 1j * words[f"{role}_y"] for role in ("source", "receiver")
    )
    stations, channels = (
        len(np.unique(depths.round())) for depths in (receiver, receiver - source)
    )
    if receiver.any() and stations < channels:
        notes.add("the receivers lie at their water depth, bytes 65-68 (data.receiver_depth)")
        return water
    raise InputError(
        f"its receivers have no elevation, but a water depth of up to {water.max():g} m. Set "
        "data.receiver_depth if they were towed, or data.headers.receiver_elevation=65 and "
        "data.elevations=down if they lie on the sea floor."
    )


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
