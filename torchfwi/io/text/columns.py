"""The columns of a text table, with the names and the units that its header gives them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError
from torchfwi.io.text.tables import Table
from torchfwi.io.units import LENGTHS, TIMES, velocity_unit

# Where spaces part the titles, these words belong to the title that follows.
QUALIFIERS = ("water", "sea", "floor", "seafloor", "seabed", "source", "receiver", "p", "s")
# What may follow a unit of length, in small letters alone.
DATUMS = "am?sl|msl|above[a-z]*|a?od|ahd|u?nh?n|nap|ngf|snm|slm|navd|ngvd|bg[ls]|utm|wgs|local"


class Column(NamedTuple):
    """``name`` is the title's small letters alone, without its unit."""

    title: str
    name: str
    unit: str | None
    values: NDArray[np.float64]

    @property
    def counts(self) -> bool:
        """Whether it only numbers the rows."""
        return self.values[0] in (0, 1) and bool((np.diff(self.values) == 1).all())

    def metres(self, default: str = "m") -> NDArray[np.float64]:
        if (self.unit or default) not in LENGTHS:
            raise InputError(
                f"{self.title!r} has an unknown unit of length. Give it in m, ft or km."
            )
        return self.values * LENGTHS[self.unit or default]


def columns(table: Table, titles: Sequence[object] | None = None) -> list[Column]:
    """Without a header that fits them, their titles are empty."""
    size = table.values.shape[1]
    named = list(map(str, titles)) if titles else _titles(table)
    if len(named) != size:
        named = [""] * size
    return [
        Column(title, *_split(title), v) for title, v in zip(named, table.values.T, strict=True)
    ]


def unit_above(table: Table, known: Sequence[str]) -> str | None:
    """The one of these units that the lines above the numbers mention."""
    words = re.findall(r"[^\W\d_]+", " ".join(map(" ".join, table.above)).lower())
    found = {word for word in words if word in known}
    return found.pop() if len(found) == 1 else None


def _is_unit(word: str) -> bool:
    return word.lower() in LENGTHS or word.lower() in TIMES or bool(velocity_unit(word))


def _split(title: str) -> tuple[str, str | None]:
    found = re.search(r"[(\[]\s*(.*?)\s*[)\]]\s*$", title)
    ending = re.search(r"(?:\sin\s+|[\s_]+|/(?=\w+$))([^\s_]+)\s*$", title)
    found = found or (ending if ending and _is_unit(ending[1]) else None)
    name = re.sub("[^a-z]", "", title[: found.start() if found else None].lower())
    return name, _without_datum(found[1].lower().strip("-")) or None if found else None


def _without_datum(unit: str) -> str:
    """Surveyors write such units as masl, m a.s.l., ft MSL or US survey feet."""
    letters = re.sub("[^a-z]", "", unit)
    found = re.fullmatch(
        rf"(?:us|survey|intl?)*(m|met(?:re|er)s?|ft|feet|foot)?(?:{DATUMS})*", letters
    )
    return (found[1] or "") if found and letters and unit not in LENGTHS else unit


def _titles(table: Table) -> list[str]:
    size, above = (
        table.values.shape[1],
        [row for row in table.above if re.search(r"\w", "".join(row))],
    )
    units: list[str] = []
    if len(above) > 1 and all(_is_unit(w) or not re.match(r"\w", w) for w in above[-1]):
        units = [word.strip("()[]") for word in above.pop()]
    for row in reversed(above[-3:]):
        titles = row if len(row) <= size else _joined(row)
        if len(titles) == size - 1 and Column("", "", None, table.values[:, 0]).counts:
            titles = ["", *titles]
        if len(titles) == size >= len(units):
            padded = [""] * (size - len(units)) + units
            return [
                f"{t} ({u})" if u.strip("-") else t for t, u in zip(titles, padded, strict=True)
            ]
    return []


def _joined(words: list[str]) -> list[str]:
    titles = words[:1]
    for word in words[1:]:
        follows = word[:1] in "([" or _is_unit(word) or word.lower() == "in"
        if follows or titles[-1].split(" ")[-1].lower() in QUALIFIERS:
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return titles
