"""Tables of source and receiver positions, for files whose headers have none."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError, concerning
from torchfwi.io.record_options import METRES, RecordOptions
from torchfwi.io.records.shots import Column, labels
from torchfwi.io.records.station_tables import StationTable, read_station_table
from torchfwi.io.text.columns import columns
from torchfwi.io.text.tables import Table
from torchfwi.io.units import LENGTHS

ROLES = ("source", "receiver")
FOOT = METRES["ft"]
# No ground lies higher, in metres, or slopes more steeply along a whole line.
HIGHEST, STEEPEST = 9000.0, 0.6


class TraceKeys(NamedTuple):
    """Of each trace that is read.

    Attributes:
        file: An index into ``names``.
        channel: Its number in its header, or NaN.
        place: Its place in its shot, from 1.
        channels: All that the files hold, with the dead ones.
    """

    names: Sequence[str]
    file: NDArray[np.intp]
    shot: Column
    channel: Column
    place: Column
    channels: Column


class Stations(NamedTuple):
    """``[trace, (z, y, x)]`` of both ends, and each trace's sign. NaN for a channel left out."""

    source: Column
    receiver: Column
    signs: Column


def read_stations(
    traces: TraceKeys,
    headers: Sequence[Column] | None,
    in_feet: bool,
    options: RecordOptions,
    notes: set[str],
) -> Stations:
    """From the tables that the options name, and else from the ``headers``' positions.

    The two are read together, since what one leaves unsaid may follow from the other.
    """
    tables = {r: read_station_table(r, options, notes) for r in ROLES if getattr(options, f"{r}s")}
    stated, rows = dict(zip(ROLES, headers or (), strict=False)), {}
    first = None
    for role, table in tables.items():
        with concerning(table.name):
            if role == "source":
                rows[role] = _source_rows(table, traces, notes)
                first = table.values("first_station")
                first = None if first is None else first[rows[role]]
            else:
                rows[role] = _receiver_rows(table, traces, first, notes)
    if first is not None and "receiver" not in tables:
        raise InputError("a column first_station needs the stations' table as data.receivers.")
    unit = options.unit or _usual_unit(tables, rows, stated, in_feet, notes)
    y_is_height = _y_is_elevation(tables, options, notes)
    places, levelled, signs = dict(stated), {}, np.ones(len(traces.shot))
    for role, table in tables.items():
        with concerning(table.name):
            lengths = {
                name: column._replace(unit=options.unit or column.unit).metres(unit)
                for name, column in table.found.items()
                if name in ("x", "y", "elevation", "depth")
            }
        if y_is_height and "y" in lengths:
            lengths["elevation"] = lengths.pop("y")
        levelled[role] = "elevation" in lengths
        lengths = dict.fromkeys(("y", "elevation", "depth"), 0 * lengths["x"]) | lengths
        height = lengths["elevation"] * (-1 if options.elevations == "down" else 1)
        axes = lengths["depth"] - height, lengths["y"], lengths["x"]
        places[role] = np.vstack([np.column_stack(axes), np.full(3, np.nan)])[rows[role]]
        if (polarity := table.values("polarity")) is not None:
            signs = signs * polarity[rows[role]]
    for role, other in (ROLES, ROLES[::-1]):
        lacks = not levelled.get(role, (places[role][:, 0] < 0).any())
        if lacks and np.nanmax(places[other][:, 0]) < 0:
            notes.add(f"the {role}s have no elevations, so they take those of the {other}s")
            places[role] = _on_the_ground(places[role], places[other])
    return Stations(places["source"], places["receiver"], signs)


def _on_the_ground(points: Column, ground: Column) -> Column:
    """With their depths counted from the level of the other stations along the line."""
    ground = np.unique(ground[np.isfinite(ground[:, 0])], axis=0)
    along = np.linalg.svd(ground[:, 1:] - ground[:, 1:].mean(0), full_matrices=False)[2][0]
    order = (ground[:, 1:] @ along).argsort()
    level = np.interp(points[:, 1:] @ along, ground[order, 1:] @ along, ground[order, 0])
    return points + level[:, None] * [1, 0, 0]


def _usual_unit(
    tables: dict[str, StationTable],
    rows: dict[str, NDArray[np.intp]],
    headers: dict[str, Column],
    in_feet: bool,
    notes: set[str],
) -> str:
    """That of the lengths which state none. Feet are seldom mixed with metres."""
    units = {LENGTHS.get(c.unit or "") for table in tables.values() for c in table.lengths()}
    if None not in units:
        return "m"
    if FOOT in units and 1.0 not in units:
        notes.add("the tables' lengths without a unit are in feet, as their others are")
        return "ft"
    if not in_feet or units != {None}:
        return "m"
    for role, table in tables.items():
        listed = rows[role] >= 0
        if role in headers and (stated := headers[role][listed, 2]).any():
            x = table.found["x"].values[rows[role][listed]]
            for unit in ("ft", "m"):
                if np.isclose(x * METRES[unit], stated, rtol=0.02, atol=0.3).mean() > 0.5:
                    notes.add(f"the tables are in {unit}, as they then agree with the headers")
                    return unit
    if len(tables) < 2:
        raise InputError(
            f"the records' positions are in feet, and {next(iter(tables.values())).name} states "
            "no unit. Add that to its header, as in x (ft) or x (m)."
        )
    notes.add("the tables are in metres, although the records' headers say feet (data.unit)")
    return "m"


def _y_is_elevation(
    tables: dict[str, StationTable], options: RecordOptions, notes: set[str]
) -> bool:
    """Refraction programs call a profile's elevation y. A map has the same two names."""
    table = list(tables.values())[-1]
    on_map = options.origin, options.azimuth, options.source_depth, options.receiver_depth
    if "y" not in table.found or table.found["y"].name != "y" or on_map != (None,) * 4:
        return False
    if any("elevation" in other.found for other in tables.values()):
        return False
    x, y = table.found["x"].values, table.found["y"].values
    if options.elevations:
        return True
    if np.abs(y).max() > HIGHEST or not 0 < np.ptp(y) < STEEPEST * np.ptp(x):
        return False
    if len(x) > 2 and np.abs(y - np.polyval(np.polyfit(x, y, 1), x)).max() > 1e-3 * np.ptp(x):
        raise InputError(
            f"{table.name}: its y may be the elevation, or the northing on a map. Name it "
            "elevation or northing."
        )
    notes.add("the tables' y is the northing, and not the elevation (data.elevations=up)")
    return False


def _shot_keys(
    table: StationTable, numbers: Column | None, traces: TraceKeys, notes: set[str]
) -> tuple[list[Column], list[Column]]:
    """Of the traces and of the rows, if the table names files or shots."""
    names = _file_names(table.table, traces)
    if names is None and numbers is None:
        return [], []
    shots, stated = _shots(names, numbers, traces, notes)
    return [shots], [stated]


def _source_rows(table: StationTable, traces: TraceKeys, notes: set[str]) -> NDArray[np.intp]:
    numbers = table.values("shot" if "shot" in table.found else "station")
    keys, listed = _shot_keys(table, numbers, traces, notes)
    if not keys:
        keys, listed = _in_order(len(table), traces, notes)
    return _rows(np.column_stack(keys), np.column_stack(listed), "shot")


def _receiver_rows(
    table: StationTable, traces: TraceKeys, first: Column | None, notes: set[str]
) -> NDArray[np.intp]:
    """With the ``first`` station of each trace's spread, the table lists stations."""
    preferred = ("channel", "station") if first is None else ("station", "channel")
    key = next((name for name in preferred if name in table.found), None)
    listed = table.found[key].values if key else np.arange(1, len(table) + 1, dtype=np.float64)
    numbered = not np.isnan(traces.channel).any()
    if first is not None:
        channels = traces.channel - (traces.channels.min() > 0) if numbered else traces.place - 1
        stations = first + channels * np.diff(np.unique(listed)).min(initial=np.inf)
        if ((rows := _rows(stations[:, None], listed[:, None], "station")) < 0).any():
            raise InputError(
                f"it has no row for station {_runs(stations[rows < 0])}. Add those, or check the "
                "column first_station of data.sources."
            )
        return rows
    shots, stated = _shot_keys(table, table.values("shot"), traces, notes)

    def rows_of(channels: Column) -> NDArray[np.intp]:
        keys = np.column_stack([*shots, channels]), np.column_stack([*stated, listed])
        return _rows(*keys, "channel")

    rows, channels, held = rows_of(traces.place), traces.place, traces.place
    if numbered and ((by_number := rows_of(traces.channel)) >= 0).sum() >= (rows >= 0).sum():
        rows, channels, held = by_number, traces.channel, traces.channels
        listed = listed[(listed < 1) | (listed > held.max())]  # The others were deleted.
    elif not shots:
        _check_whole(traces, rows)
    _check_channels(listed, held, channels[rows < 0], notes)
    return rows


def _check_whole(traces: TraceKeys, rows: NDArray[np.intp]) -> None:
    """Without channel numbers, a missing trace would shift all the later positions."""
    shots = labels(traces.file, traces.shot)
    last = np.zeros(shots.max() + 1)
    np.maximum.at(last, shots, traces.place * (rows >= 0))
    if np.ptp(last):
        raise InputError(
            f"the shots have {last.min():g} to {last.max():g} traces, and no channel numbers that "
            "say which are missing. Set data.headers.channel, or add a column shot to the table."
        )


def _stem(name: str) -> str:
    last = re.split(r"[\\/]", unicodedata.normalize("NFKC", name))[-1].casefold()
    return re.sub(r"(\.[a-z][a-z0-9]{1,3})+$", "", last)


def _file_names(table: Table, traces: TraceKeys) -> list[str] | None:
    """The column of words that names files, if there is one."""
    stems, titles = set(map(_stem, traces.names)), [column.name for column in columns(table)]
    for index, words in table.words.items():
        if titles[index].startswith("file") or stems & set(map(_stem, words)):
            return words
    return None


def _shots(
    names: list[str] | None, numbers: Column | None, traces: TraceKeys, notes: set[str]
) -> tuple[Column, Column]:
    """A key for each trace's shot, and for each row's. Every shot must have a row."""
    if names is None:
        assert numbers is not None
        keys, listed = traces.shot, numbers
        missing = [f"shot {number:.0f}" for number in np.setdiff1d(keys, listed)]
    else:
        stems = list(map(_stem, [*traces.names, *names]))
        codes = np.unique(stems, return_inverse=True)[1].astype(float)
        if len(set(stems[: len(traces.names)])) < len(traces.names):
            raise InputError("two files have the same name. Rename one, or list shot numbers.")
        keys, listed = codes[traces.file], codes[len(traces.names) :]
        missing = [n for n, code in zip(traces.names, codes, strict=False) if code not in listed]
    if missing:
        more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(
            f"it has no row for {missing[0]}{more}. Add a row for each shot, or give data.path a "
            "pattern that leaves those out."
        )
    if unused := len(np.setdiff1d(listed, keys)):
        notes.add(f"{unused} shots of the table are not in data.path, and are passed over")
    return keys, listed


def _in_order(rows: int, traces: TraceKeys, notes: set[str]) -> tuple[list[Column], list[Column]]:
    shots = np.unique(np.column_stack([traces.file, traces.shot]), axis=0, return_inverse=True)[1]
    if shots.max() + 1 != rows:
        raise InputError(
            f"it has {rows} rows for {shots.max() + 1} shots. Give one for each, or a column "
            "named file or shot."
        )
    notes.add("the table of sources names no file or shot, so its rows are in the files' order")
    return [shots.ravel().astype(float)], [np.arange(rows, dtype=float)]


def _rows(keys: Column, listed: Column, what: str) -> NDArray[np.intp]:
    """The table's row for each key, or -1."""
    codes = np.unique(np.vstack([listed, keys]), axis=0, return_inverse=True)[1].ravel()
    of_rows = codes[: len(listed)]
    if (counts := np.bincount(of_rows)).max() > 1:
        first, second, *_ = 1 + (of_rows == counts.argmax()).nonzero()[0]
        raise InputError(f"its rows {first} and {second} are for the same {what}. Keep one.")
    rows = np.full(codes.max() + 1, -1)
    rows[of_rows] = np.arange(len(of_rows))
    return rows[codes[len(listed) :]]


def _check_channels(listed: Column, held: Column, dropped: Column, notes: set[str]) -> None:
    if len(absent := np.setdiff1d(listed, held)):
        raise InputError(
            f"it lists channel {_runs(absent)}, but the files hold channels {_runs(held)}. "
            "Check that the table is this line's."
        )
    if len(dropped):
        notes.add(f"channels {_runs(dropped)} are not in data.receivers, and are dropped")


def _runs(numbers: Column) -> str:
    """Such as ``1-24, 30``."""
    unique = np.unique(numbers)
    runs = np.split(unique, 1 + (np.diff(unique) != 1).nonzero()[0])
    texts = [f"{run[0]:g}-{run[-1]:g}" if len(run) > 1 else f"{run[0]:g}" for run in runs]
    return ", ".join(texts[:6]) + (" and more" if len(texts) > 6 else "")
