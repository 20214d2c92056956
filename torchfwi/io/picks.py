"""Files of first-arrival picks: pyGIMLi's ``.sgt``, and tables by stations or by positions."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.arrays import Values
from torchfwi.core.errors import InputError, concerning
from torchfwi.core.picks import Picks
from torchfwi.core.survey import Survey
from torchfwi.io.files import PathLike, existing
from torchfwi.io.sgt import is_sgt, read_sgt
from torchfwi.io.text.columns import Column, columns
from torchfwi.io.text.tables import read_table
from torchfwi.io.units import TIMES

log = logging.getLogger(__name__)

# What each column may be called, once its case, its unit and all but its letters are dropped.
_SOURCE, _RECEIVER = "(source|src|shot|shotpoint|sp|s)", "(receiver|rec|geophone|geo|r|g)"
_X, _Z = "(x|position|pos|distance|location|loc)", "(z|elev|elevation|height)"
_NUMBER = "(number|no|nr|id|station)?"
NAMES = {
    "source_x": f"{_SOURCE}{_X}|x{_SOURCE}",
    "receiver_x": f"{_RECEIVER}{_X}|x{_RECEIVER}",
    "source_elevation": f"{_SOURCE}{_Z}|z{_SOURCE}",
    "receiver_elevation": f"{_RECEIVER}{_Z}|z{_RECEIVER}",
    "shot": f"({_SOURCE}|file|ffid|record){_NUMBER}",
    "receiver": f"({_RECEIVER}|channel|chan|ch|trace){_NUMBER}",
    "time": "t|tt|fb|(pick|picked|travel|arrival|firstbreak|firstarrival)?(time)?",
    "error": "(time|pick)?(err|error|sigma|std|uncertainty)",
    "lower": "lower|min|tmin|earliest",
    "upper": "upper|max|tmax|latest",
}
# The median of offset over time lies between these, in m/s. That tells the unit of the times.
SPEEDS = (50.0, 8000.0)
# A pick without an error has this share of its time, and this share of the median time.
USUAL_ERROR = 0.02
# A pick's station is one of the records' within this share of the receiver interval.
MATCH = 0.25


class _Rows(NamedTuple):
    """With the times and their errors as the file has them. A missing error is NaN."""

    sources: Values
    receivers: Values
    times: Values
    errors: Values
    unit: str | None = None


def read_picks(path: PathLike, survey: Survey | None, decimal: str | None = None) -> Picks:
    """With a ``survey``, each pick takes its shot's number and its stations' positions."""
    file = existing(path)
    with concerning(f"{file} (data.picks)"):
        rows = _Rows(*read_sgt(file)) if is_sgt(file) else _table(file, survey, decimal)
        if not np.isfinite([rows.sources, rows.receivers]).all():
            raise InputError("a position is not finite. Correct it, or remove its row.")
        shots = 1 + np.unique(rows.sources[:, 1], return_inverse=True)[1]
        picks = Picks(shots, *rows[:4])
        made = np.isfinite(picks.times) & (picks.times > 0) & (picks.distances > 1e-6)
        if not made.all():
            log.info("%d picks without a time or an offset are passed over", (~made).sum())
        if made.sum() < 6:
            raise InputError(
                f"it has only {made.sum()} usable picks. A tomography needs 6 or more."
            )
        picks = _with_errors(_in_seconds(picks[made], rows.unit))
        picks = _matched(picks, survey) if survey else picks
    log.info("%s: %d picks of %d shots", file, len(picks), len(np.unique(picks.shots)))
    return picks


def _table(file: Path, survey: Survey | None, decimal: str | None) -> _Rows:
    found = _named(columns(read_table(file, decimal, labels=True)))
    time = found["time"]
    errors = np.full(len(time.values), np.nan)
    if "error" in found:
        factor = TIMES.get(found["error"].unit or "", 0) / TIMES.get(time.unit or "", np.inf)
        errors = found["error"].values * (factor or 1)
    elif "lower" in found and "upper" in found:
        errors = (found["upper"].values - found["lower"].values) / 2
    if "source_x" in found and "receiver_x" in found:
        sources, receivers = (_places(found, role) for role in ("source", "receiver"))
        return _Rows(sources, receivers, time.values, errors, time.unit)
    if "shot" not in found or "receiver" not in found:
        raise InputError("name its columns shot,receiver,time, or else source_x,receiver_x,time.")
    pairs = found["shot"].values, found["receiver"].values
    readings = list(_readings(*pairs, survey, titled=bool(time.title)))
    if not readings:
        raise InputError(_unmatched_numbers(*pairs, survey))
    meaning, sources, receivers = min(readings, key=lambda r: _scatter(r[1], r[2], time.values))
    if _scatter(sources, receivers, time.values) > 0.7:
        raise InputError(
            "its times do not rise with the offsets of the stations that it numbers. Check that "
            "it is this line's, or give positions in columns named source_x and receiver_x."
        )
    log.info("  assumed: in the picks, %s", meaning)
    return _Rows(sources, receivers, time.values, errors, time.unit)


def _places(found: dict[str, Column], role: str) -> Values:
    x, height = found[f"{role}_x"].metres(), found.get(f"{role}_elevation")
    return np.stack([0 - height.metres() if height else np.zeros_like(x), x], 1)


def _named(given: list[Column]) -> dict[str, Column]:
    if not any(column.title for column in given):
        extras = {3: [], 4: ["error"], 5: ["lower", "upper"]}.get(len(given))
        if extras is None:
            raise InputError("name its columns in a header, such as shot,receiver,time,error.")
        found = dict(zip(["shot", "receiver", "time", *extras], given, strict=True))
        values = [column.values for column in given[2:]]
        if len(given) == 5 and np.mean((values[1] <= values[0]) & (values[0] <= values[2])) < 0.8:
            raise InputError("name its five columns in a header. The last two are no limits.")
        if len(given) == 4 and np.nanmedian(values[1]) > np.nanmedian(values[0]) / 2:
            raise InputError("name its four columns in a header. The last is no error.")
        log.info("  assumed: picks without a header have the columns %s", ", ".join(found))
        return found
    found = {}
    for column in given:
        name = next((n for n, known in NAMES.items() if re.fullmatch(known, column.name)), None)
        if name is None or not column.name:
            log.info("the picks' column %r is not used", column.title)
        elif found.setdefault(name, column) is not column:
            raise InputError(f"two of its columns give the {name}. Remove {column.title!r}.")
    if "time" not in found:
        raise InputError("it has no column named time. Name the one that holds the picks.")
    return found


def _readings(
    shots: Values, receivers: Values, survey: Survey | None, titled: bool
) -> Iterator[tuple[str, Values, Values]]:
    """Each way in which the two columns name stations that exist, the likeliest first."""
    whole = not np.any(np.r_[shots, receivers] % 1)
    if survey and whole:
        order = np.arange(len(survey))
        numberings = {
            "shots have the records' numbers": np.array(survey.numbers),
            "shots count from 1": order + 1,
            "shots count from 0": order,
        }
        firsts = dict.fromkeys((1, 0, int(receivers.min())))
        for (how, numbers), step, first in product(numberings.items(), (1, -1), firsts):
            index = (shots[:, None] == numbers).argmax(1)
            tables = [
                np.unique(table.numpy()[:, ::-1], axis=0)[::step, ::-1]
                for table in survey.receivers
            ]
            rows, sizes = receivers.astype(int) - first, np.array(list(map(len, tables)))
            if (numbers[index] == shots).all() and ((rows >= 0) & (rows < sizes[index])).all():
                along = "along x" if step > 0 else "against x"
                places = np.vstack(tables)[(sizes.cumsum() - sizes)[index] + rows]
                meaning = f"{how}, and receivers count from {first} {along}"
                yield meaning, survey.sources.numpy()[index], places
    if not whole or (survey and not titled):
        places = [np.stack([0 * x, x], 1) for x in (shots, receivers)]
        if not whole or (survey and _on_stations(receivers, survey)):
            yield "the first two columns are positions in metres", places[0], places[1]


def _unmatched_numbers(shots: Values, receivers: Values, survey: Survey | None) -> str:
    if survey is None:
        return (
            "it numbers its stations, so it needs the records. Set data.path, or give positions "
            "in columns named source_x and receiver_x."
        )
    return (
        f"its shots {shots.min():g} to {shots.max():g} and receivers {receivers.min():g} to "
        f"{receivers.max():g} match no stations. The records have {len(survey)} shots, numbered "
        f"{min(survey.numbers)} to {max(survey.numbers)}, of up to "
        f"{max(map(len, survey.receivers))} receivers. Renumber them, or give positions."
    )


def _scatter(sources: Values, receivers: Values, times: Values) -> float:
    """How much the times differ between like offsets, beside how much they differ at all."""
    made = times > 0
    if made.sum() < 2:
        return 0.0
    ranked = times[made][np.abs(receivers - sources)[made, 1].argsort(kind="stable")]
    spread = np.abs(ranked - np.median(ranked)).mean()
    return float(np.abs(np.diff(ranked)).mean() / (2**0.5 * spread or 1))


def _in_seconds(picks: Picks, unit: str | None) -> Picks:
    speed = float(np.median(picks.distances / picks.times))
    if unit is not None and unit not in TIMES:
        raise InputError(f"its times have the unknown unit {unit!r}. Give them in s or ms.")
    for name in [unit] if unit else ["s", "ms", "us"]:
        if SPEEDS[0] < speed / TIMES[name] < SPEEDS[1]:
            if not unit and name != "s":
                log.info("  assumed: the picks are in %s, since no wave is as slow otherwise", name)
            return replace(
                picks, times=TIMES[name] * picks.times, errors=TIMES[name] * picks.errors
            )
    raise InputError(
        f"its picks travel at {speed / TIMES[unit or 's']:.3g} m/s. Give positions in metres, "
        "and times in seconds or milliseconds."
    )


def _with_errors(picks: Picks) -> Picks:
    usual = USUAL_ERROR * np.hypot(picks.times, np.median(picks.times))
    stated = np.isfinite(picks.errors) & (picks.errors > 0)
    if not stated.all():
        log.info("  assumed: picks without an error have about %.2g ms", 1e3 * np.median(usual))
    return replace(picks, errors=np.where(stated, picks.errors, usual))


def _nearest(x: Values, stations: Values) -> tuple[NDArray[np.intp], Values]:
    """The index of the nearest of these ``(z, x)`` to each x, and how far off it is."""
    places, back = np.unique(x, return_inverse=True)
    gaps = np.abs(places[:, None] - stations[:, 1])
    return gaps.argmin(1)[back], gaps.min(1)[back]


def _receivers(survey: Survey) -> tuple[Values, float]:
    """All of them, and how far a pick's station may lie from its own."""
    stations = np.unique(np.vstack([table.numpy() for table in survey.receivers]), axis=0)
    steps = np.diff(np.unique(stations[:, 1].round(3)))
    return stations, MATCH * float(np.median(steps)) if len(steps) else 0.0


def _on_stations(x: Values, survey: Survey) -> bool:
    stations, slack = _receivers(survey)
    return bool((_nearest(x, stations)[1] <= slack).all())


def _matched(picks: Picks, survey: Survey) -> Picks:
    (stations, slack), sources = _receivers(survey), survey.sources.numpy()
    shot, shot_gap = _nearest(picks.sources[:, 1], sources)
    station, station_gap = _nearest(picks.receivers[:, 1], stations)
    fired, heard = shot_gap <= slack, station_gap <= slack
    # The picks may be of more shots than the records, or of fewer, but not of others.
    shared = max(fired.mean(), len(np.unique(shot[fired])) / len(np.unique(sources[:, 1])))
    for role, share, known in (("receivers", heard.mean(), stations), ("sources", shared, sources)):
        if share < 0.7:
            x = getattr(picks, role)[:, 1]
            raise InputError(
                f"its {role} at x = {x.min():.6g}..{x.max():.6g} m match no stations of the "
                f"records, which lie at {known[:, 1].min():.6g}..{known[:, 1].max():.6g} m. Give "
                "both the same positions, or set data.origin."
            )
    if lost := int((~(fired & heard)).sum()):
        log.warning("WARNING: %d picks match no station of the records, and are left out", lost)
    numbers = np.array(survey.numbers)[shot]
    return Picks(numbers, sources[shot], stations[station], picks.times, picks.errors)[
        fired & heard
    ]
