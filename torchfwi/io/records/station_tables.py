"""What the columns of a table of sources or receivers mean."""

import re
from dataclasses import dataclass

import numpy as np

from torchfwi.core.errors import InputError, concerning
from torchfwi.io.compression import unpacked
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.records.shots import Column
from torchfwi.io.text.columns import Column as Titled
from torchfwi.io.text.columns import columns
from torchfwi.io.text.tables import Table, read_table

# What each column may be called, once its case, its unit and all but its letters are dropped.
_ROLE, _NUMBER = "(source|src|s|shot|receiver|rec|r|g|geophone|utm)?", "(number|num|no|nr|id)?"
NAMES = {
    "x": _ROLE + "(x|e|east|easting|distance|position|chainage)",
    "y": _ROLE + "(y|n|north|northing)",
    "elevation": _ROLE + "(z|h|elev|elevation|height|altitude|alt)",
    "depth": _ROLE + "depth",
    "shot": "(file|filename|shot|source|ffid|fldr|record|sp)" + _NUMBER,
    "channel": "(channel|chan|ch|trace|receiver|geophone)" + _NUMBER,
    "first_station": "first(live)?(station|stn|receiver|geophone|peg|channel)" + _NUMBER,
    "station": "id|no|nr|number|(station|stn|peg)" + _NUMBER,
    "polarity": "polarity|sign",
}
# If no column has the name itself, one that holds these letters stands in.
HINTS = {
    "depth": "^(?!.*water).*(depth|burial|buried)",
    "elevation": "elev|height|altitude|topo|asl$|msl$",
}
LENGTHS = ("x", "y", "elevation", "depth")


@dataclass(frozen=True)
class StationTable:
    """Its columns by their meaning, with lengths as they were written.

    Attributes:
        name: For messages.
    """

    name: str
    table: Table
    found: dict[str, Titled]

    def __len__(self) -> int:
        return len(self.table.values)

    def values(self, name: str) -> Column | None:
        return self.found[name].values if name in self.found else None

    def lengths(self) -> list[Titled]:
        return [self.found[name] for name in LENGTHS if name in self.found]


def read_station_table(role: str, options: RecordOptions, notes: set[str]) -> StationTable:
    """That of each ``source`` or ``receiver``. No column of numbers is passed over in silence."""
    path = getattr(options, f"{role}s")
    table, name = read_table(unpacked(str(path)), options.decimal, True), f"{path} (data.{role}s)"
    with concerning(name):
        given = columns(table)
        if not any(column.title for column in given):
            given = _untitled(table, "shot" if role == "source" else "channel", notes)
        for index, column in enumerate(given):
            is_length = any(re.fullmatch(NAMES[name], column.name) for name in LENGTHS)
            if is_length and not any(table.words.get(index, "-")):
                raise InputError(
                    f"its header has {len(given)} names, and its rows {len(given) - 1} values. "
                    f"Fill the empty column {column.title!r}, or remove its name."
                )
        found, unused = _meanings([c for c in given if not np.isnan(c.values).all()], notes)
        for column in found.values():
            if not (np.abs(column.values) < 1e12).all():
                raise InputError(f"{column.title!r} is not all plain, finite numbers. Correct it.")
        if "polarity" in found and not (np.abs(found["polarity"].values) == 1).all():
            raise InputError(f"{found['polarity'].title!r} must be 1 or -1 in every row.")
        _check_unused(found, unused, options)
    for column in unused:
        notes.add(f"the column {column.title[:40]!r} of data.{role}s is not used")
    return StationTable(name, table, found)


def _untitled(table: Table, key: str, notes: set[str]) -> list[Titled]:
    given = columns(table)
    header = [word.lower() for word in table.above[-1]] if table.above else []
    if sum(any(re.fullmatch(known, word) for known in NAMES.values()) for word in header) > 2:
        raise InputError(
            f"its header has {len(header)} names, and its rows {len(given)} values. Fill the "
            "empty column, or remove its name."
        )
    given = [column for index, column in enumerate(given) if index not in table.words]
    first = given[0].values
    keyed = len(given) > 3 or (len(given) > 1 and not table.words and first[0] and given[0].counts)
    names = [key] if keyed else []
    names += {1: ["x"], 2: ["x", "z"], 3: ["x", "y", "z"]}.get(len(given) - len(names), [])
    if len(names) != len(given):
        raise InputError(f"name its columns in a header, such as {key},x,y,elevation.")
    notes.add(f"a table without a header has the columns {', '.join(names)}, with z up")
    return [c._replace(title=name, name=name) for c, name in zip(given, names, strict=True)]


def _meanings(given: list[Titled], notes: set[str]) -> tuple[dict[str, Titled], list[Titled]]:
    found: dict[str, Titled] = {}
    others, unused = [], []
    for column in given:
        name = next((n for n, known in NAMES.items() if re.fullmatch(known, column.name)), None)
        if name in found and name != "station":
            raise InputError(f"two of its columns give the {name}. Remove {column.title!r}.")
        if name is None or name in found:
            others.append(column)
        else:
            found[name] = column
    for column in others:
        name = next((n for n, hint in HINTS.items() if re.search(hint, column.name)), None)
        if name is None or name in found:
            unused.append(column)
        else:
            notes.add(f"the column {column.title[:40]!r} is the {name}")
            found[name] = column
    return found, unused


def _check_unused(found: dict[str, Titled], unused: list[Titled], options: RecordOptions) -> None:
    if "x" not in found:
        in_degrees = any(re.match("lon|lat", column.name) for column in unused)
        remedy = "Project the longitudes and latitudes" if in_degrees else "Name one"
        raise InputError(f"it has no column x or easting. {remedy}, with positions in metres.")
    if found.keys() & {"elevation", "depth"} or options.receiver_depth is not None:
        return
    for column in unused:
        steps = np.diff(column.values)
        counts = (column.values == column.values.round()).all() and len({*steps[:2]}) < 2
        if len(steps) and not counts and column.title and not re.match("lon|lat", column.name):
            raise InputError(
                f"it has no elevation, and its column {column.title[:40]!r} may be that. Name it "
                "elevation or depth if so. If not, remove it, or add an elevation of 0."
            )
