"""Tables of source and receiver positions, for files whose headers have none."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError, concerning
from torchfwi.io.compression import unpacked
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.records.shots import Column
from torchfwi.io.text.columns import columns
from torchfwi.io.text.tables import Table, read_table

# What each column may be called, once its case, its unit and all but its letters are dropped.
_ROLE = "(source|src|s|shot|receiver|rec|r|g|geophone|utm)?"
NAMES = {
    "x": _ROLE + "(x|e|east|easting|distance|position|chainage)",
    "y": _ROLE + "(y|n|north|northing)",
    "elevation": _ROLE + "(z|h|elev|elevation|height|altitude|alt)",
    "depth": _ROLE + "depth",
    "shot": "(file|filename|shot|source|ffid|fldr|record|sp)(number|no|nr|id)?",
    "channel": "(channel|chan|ch|trace|receiver|geophone)(number|no|nr|id)?",
    "key": "id|no|nr|number|station",
}


class TraceKeys(NamedTuple):
    """Each trace's file, as an index into ``names``, its shot number and its channel."""

    names: Sequence[str]
    file: NDArray[np.intp]
    shot: Column
    channel: Column


def read_stations(role: str, traces: TraceKeys, options: RecordOptions, notes: set[str]) -> Column:
    """``[trace, (z, y, x)]`` of each ``source`` or ``receiver``. NaN for a channel left out."""
    path, key = getattr(options, f"{role}s"), "shot" if role == "source" else "channel"
    table = read_table(unpacked(str(path)), options.decimal, labels=True)
    with concerning(f"{path} (data.{role}s)"):
        found = _columns(table, key, options, notes)
        names = _file_names(table, traces)
        keys, listed = [], []
        if names is not None or "shot" in found:
            shots, stated = _shots(names, found.get("shot"), traces, notes)
            keys, listed = [shots], [stated]
        if role == "receiver":
            keys.append(traces.channel)
            listed.append(found.get("channel", np.arange(1, len(table.values) + 1).astype(float)))
        elif not keys:
            keys, listed = _in_order(len(table.values), traces, notes)
        rows = _rows(np.column_stack(keys), np.column_stack(listed), key)
        if role == "receiver":
            _check_channels(listed[-1], traces.channel, rows, notes)
    found = dict.fromkeys(("y", "elevation", "depth"), 0 * found["x"]) | found
    height = found["elevation"] * (-1 if options.elevations == "down" else 1)
    axes = found["depth"] - height, found["y"], found["x"]
    return np.vstack([np.column_stack(axes), np.full(3, np.nan)])[rows]


def _columns(table: Table, key: str, options: RecordOptions, notes: set[str]) -> dict[str, Column]:
    given, found = columns(table), {}
    if not any(column.title for column in given):
        header = [word.lower() for word in table.above[-1]] if table.above else []
        if sum(any(re.fullmatch(known, word) for known in NAMES.values()) for word in header) > 2:
            raise InputError(
                f"its header has {len(header)} names, and its rows {len(given)} values. Fill the "
                "empty column, or remove its name."
            )
        given = [column for index, column in enumerate(given) if index not in table.words]
        first = given[0].values
        keyed = len(given) > 3 or (
            len(given) > 1 and not table.words and first[0] and given[0].counts
        )
        names = [key] if keyed else []
        names += {1: ["x"], 2: ["x", "z"], 3: ["x", "y", "z"]}.get(len(given) - len(names), [])
        if len(names) != len(given):
            raise InputError(f"name its columns in a header, such as {key},x,y,elevation.")
        notes.add(f"a table without a header has the columns {', '.join(names)}, with z up")
        given = [column._replace(name=name) for column, name in zip(given, names, strict=True)]
    for column in given:
        name = next((n for n, known in NAMES.items() if re.fullmatch(known, column.name)), None)
        name = key if name == "key" else name
        if name is None or (name in (key, "shot") and np.isnan(column.values).all()):
            continue
        if name in found:
            raise InputError(f"two of its columns give the {name}. Remove {column.title!r}.")
        if not (np.abs(column.values) < 1e12).all():
            raise InputError(f"{column.title!r} is not all plain, finite numbers. Correct it.")
        length = column._replace(unit=options.unit or column.unit)
        found[name] = column.values if name in ("shot", "channel") else length.metres()
    if "x" not in found:
        raise InputError("it has no column x or easting. Name one, with positions in metres.")
    return found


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


def _check_channels(listed: Column, held: Column, rows: NDArray[np.intp], notes: set[str]) -> None:
    if len(absent := np.setdiff1d(listed, held)):
        raise InputError(
            f"it lists channel {_runs(absent)}, but the files hold channels {_runs(held)}. "
            "Check that the table is this line's."
        )
    if (rows < 0).any():
        notes.add(f"channels {_runs(held[rows < 0])} are not in data.receivers, and are dropped")


def _runs(numbers: Column) -> str:
    """Such as ``1-24, 30``."""
    unique = np.unique(numbers)
    runs = np.split(unique, 1 + (np.diff(unique) != 1).nonzero()[0])
    texts = [f"{run[0]:g}-{run[-1]:g}" if len(run) > 1 else f"{run[0]:g}" for run in runs]
    return ", ".join(texts[:6]) + (" and more" if len(texts) > 6 else "")
