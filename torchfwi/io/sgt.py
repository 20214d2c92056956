"""pyGIMLi's unified data format for travel times: a list of stations, then a list of picks."""

import re
from pathlib import Path

import numpy as np

from torchfwi.core.arrays import Values
from torchfwi.core.errors import InputError
from torchfwi.core.picks import Picks
from torchfwi.io.files import replacing
from torchfwi.io.text.encoding import decode

Lines = list[tuple[int, str]]


def _lines(path: Path) -> Lines:
    numbered = enumerate(decode(path).replace("\ufeff", "").replace("\x1a", "").splitlines(), 1)
    return [(number, line.strip()) for number, line in numbered if line.strip()]


def _content(line: str) -> list[str]:
    return line.partition("#")[0].split()


def is_sgt(path: Path) -> bool:
    """Whatever its suffix, it begins with a count alone."""
    first = next(filter(None, (_content(line) for _, line in _lines(path))), [])
    return path.suffix.lower() == ".sgt" or (len(first) == 1 and first[0].isdecimal())


def read_sgt(path: Path) -> tuple[Values, Values, Values, Values, str | None]:
    """The sources' and the receivers' ``(z, x)``, the times, their errors, and their unit."""
    lines = _lines(path)
    stations, _ = _block(lines, "stations", ["x", "y", "z"], 1)
    data, units = _block(lines, "picks", ["s", "g", "t", "err", "valid"], 3)
    heights = [stations[axis] for axis in "zy" if axis in stations and stations[axis].any()]
    if sum(np.ptp(values) > 0 for values in heights) > 1:
        raise InputError("its stations have x, y and z. Give the distance and the elevation alone.")
    x, height = stations["x"], max(heights, key=np.ptp, default=0 * stations["x"])
    if not np.isfinite([x, height]).all():
        raise InputError("a station's position is not finite. Correct it.")
    places, valid = np.stack([0 - height, x], 1), data.get("valid", 1 + 0 * data["s"]) != 0
    numbers = np.stack([data["s"], data["g"]])[:, valid]
    if len(stray := numbers[~np.isin(numbers, np.arange(1, len(places) + 1))]):
        raise InputError(
            f"a pick has the station {stray[0]:g}, but its stations count from 1 to {len(places)}. "
            "Correct that pick."
        )
    sources, receivers = places[numbers.astype(int) - 1]
    errors = data.get("err", np.full(len(valid), np.nan))
    return sources, receivers, data["t"][valid], errors[valid], units.get("t")


def _block(
    lines: Lines, what: str, usual: list[str], needed: int
) -> tuple[dict[str, Values], dict[str, str]]:
    """Take a count, its header and its rows from the ``lines``. Returns columns and their units."""
    while lines and not _content(lines[0][1]):
        lines.pop(0)
    if not lines or not re.fullmatch("[0-9]{1,9}", " ".join(_content(lines[0][1]))):
        place = f"line {lines[0][0]}" if lines else "its last line"
        raise InputError(f"{place} should hold the number of its {what}. Correct that count.")
    size, names = int(_content(lines.pop(0)[1])[0]), usual
    rows: list[list[float]] = []
    units: dict[str, str] = {}
    taken = 0
    for taken, (number, line) in enumerate(lines, 1):  # noqa: B007
        if not (fields := _content(line)):
            titles = [title.partition("/") for title in line.lstrip("#").lower().split()]
            if not rows and set(usual[:needed]) <= {name for name, _, _ in titles}:
                names = [name for name, _, _ in titles]
                units = {name: unit for name, _, unit in titles if unit}
            continue
        try:
            rows.append([float(field.replace(",", ".")) for field in fields])
        except ValueError:
            raise InputError(f"line {number} holds more than numbers. Correct it.") from None
        if len(fields) != len(rows[0]) or not set(usual[:needed]) <= set(names[: len(fields)]):
            raise InputError(
                f"line {number} is no row of its {size} {what}. Correct it, or that count."
            )
        if len(rows) == size:
            break
    if len(rows) != size or not size:
        raise InputError(f"it has {len(rows)} {what} where it promises {size}. Export it again.")
    del lines[:taken]
    if what == "picks" and lines and len(_content(lines[0][1])) > 1:
        raise InputError(f"it has more than the {size} picks that it promises. Correct that count.")
    return dict(zip(names, np.array(rows).T, strict=False)), units


def write_sgt(path: Path, picks: Picks) -> None:
    """Stations are written as x and elevation, and times in seconds."""
    places = np.vstack([picks.sources, picks.receivers])[:, ::-1].round(4) * [1, -1] + 0.0
    stations, index = np.unique(places, axis=0, return_inverse=True)
    rows = zip(*(1 + index.reshape(2, -1)), picks.times, picks.errors, strict=True)
    lines = [f"{len(stations)} # stations", "#x y", *(f"{x:.4f} {y:.4f}" for x, y in stations)]
    lines += [f"{len(picks)} # picks", "#s g t err"]
    lines += [f"{source} {receiver} {t:.7f} {error:.7f}" for source, receiver, t, error in rows]
    with replacing(path) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="utf-8")
