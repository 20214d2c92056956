"""Which traces are recordings, and of which component, by their identification codes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError
from torchfwi.core.survey import COMPONENTS
from torchfwi.io.segy.file import Column

# Unknown, seismic and pressure; then the codes of what is no recording.
SEISMIC, AUXILIARY = (0, 1, 11), (*range(2, 11), *range(18, 23))
# The vertical, rotated vertical and in-line geophones, and the code of each in `COMPONENTS`.
IN_PLANE = {12: 1, 15: 1, 14: 2}
# The same for the cross-line and the transverse ones.
ACROSS = {13: 3, 16: 3}
GEOPHONES = IN_PLANE | ACROSS
NAMES = {2: "dead", 12: "vertical", 13: "cross-line", 14: "in-line", 15: "rotated vertical"}
NAMES |= {16: "transverse", 17: "radial", **dict.fromkeys(AUXILIARY[1:], "auxiliary")}


def _wanted(codes: Column, geophones: bool, stated: str | None) -> list[int]:
    """The codes to keep. Cross-line geophones go with no others, so they must be alone or named."""
    named = [code for code, place in GEOPHONES.items() if COMPONENTS[place] == stated]
    if np.isin(codes, named).any():
        return named
    usual = [*SEISMIC, *IN_PLANE] if geophones else list(SEISMIC)
    return list(ACROSS) if geophones and not np.isin(codes, usual).any() else usual


def seismic_traces(
    words: dict[str, Column], notes: set[str], geophones: bool = False, stated: str | None = None
) -> NDArray[np.bool_]:
    """Which traces to keep: one component, or all that one 2D wave moves."""
    codes = words["trace_type"]
    kept = np.isin(codes, _wanted(codes, geophones, stated))
    if geophones and not kept.any():
        raise InputError(
            "no trace is marked as pressure (11), vertical (12), cross-line (13) or in-line (14) "
            "in bytes 29-30. Leave the file out, or set data.components."
        )
    unplaced = _unplaced(words, ~np.isin(codes, AUXILIARY))
    kept &= ~unplaced
    if not kept.any():
        kept = ~np.isin(codes, AUXILIARY) & ~unplaced
        if len(np.unique(codes[kept])) != 1:
            raise InputError(
                "no trace is marked as seismic data or pressure in bytes 29-30. Keep one "
                "component, or set 'data.headers.trace_type={value:1}' to read every trace."
            )
    if unplaced.any():
        notes.add(f"{unplaced.sum()} traces with no receiver position are auxiliary, and left out")
    _note_left_out(codes[~kept & ~unplaced], notes)
    return kept


def by_component(
    codes: Column, notes: set[str], geophones: bool, stated: Sequence[str] | None
) -> NDArray[np.bool_]:
    """As `seismic_traces`, for another format. Of three components, one means the vertical."""
    kept = ~np.isin(codes, AUXILIARY)
    if len(np.unique(codes[kept])) > 1:
        named = stated[0] if stated and len(set(stated)) == 1 else None
        wanted = _wanted(codes, geophones, named)
        if stated and wanted == list(SEISMIC):
            raise InputError("it holds several components. Set data.components=headers.")
        kept = np.isin(codes, wanted if geophones or stated else [*wanted, 12])
    _note_left_out(codes[~kept], notes)
    return kept


def _note_left_out(codes: Column, notes: set[str]) -> None:
    for code, number in zip(*np.unique(codes, return_counts=True), strict=True):
        remedy = "physics=elastic reads them" if code in IN_PLANE else "data.headers.trace_type"
        remedy = "data.components=vy reads them instead" if code in ACROSS else remedy
        notes.add(
            f"{number} traces marked as {NAMES.get(code, 'other')}"
            f"{'' if code in AUXILIARY else ' component'} (code {code:g}) are left out ({remedy})"
        )


def _unplaced(words: dict[str, Column], among: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Those with blank receiver words, unless a receiver may truly stand at zero."""
    names = ("receiver_x", "receiver_y", "receiver_elevation", "offset")
    blank = among & ~np.any([words[name] for name in names], axis=0)
    others = among & ~blank
    if not blank.any() or blank.sum() > others.sum():
        return np.zeros_like(blank)
    uncoded = (words["trace_type"] == 0) & words["trace_type"][others].all()
    stated = words["offset"][others].any() and words["receiver_x"][others].any()
    shot_elsewhere = (words["source_x"] != 0) & stated
    return blank & (uncoded | shot_elsewhere | (words["receiver_elevation"][others] < 0).all())


def component_codes(codes: Column) -> Column:
    """Each trace's place in `COMPONENTS`."""
    return np.select([codes == code for code in GEOPHONES], list(GEOPHONES.values()), 0)
