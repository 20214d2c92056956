"""What the keywords of SEG-2 files say of their shots, channels, positions and times."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError
from torchfwi.core.signal.onsets import strong_onsets
from torchfwi.io.record_options import METRES, RecordOptions
from torchfwi.io.records.shots import Column
from torchfwi.io.seg2.file import Seg2File

UNITS = {"METERS": 1.0, "METER": 1.0, "FEET": 0.3048, "INCHES": 0.0254, "CENTIMETERS": 0.01}
# The trace code of each first letter of a geophone's direction.
DIRECTIONS = dict.fromkeys("ZV", 12) | dict.fromkeys("XLRI", 14) | dict.fromkeys("YTC", 13)
# The delay is checked on this many shots.
SHOTS = 5


def trace_codes(file: Seg2File) -> Column:
    """What SEG-Y's identification code would be for each trace."""

    def code(keywords: dict[str, str]) -> int:
        kind = keywords.get("TRACE_TYPE", "").upper()
        if re.match("TEST|UPHOLE|RADAR|AUX|TIME|PILOT|SWEEP", kind):
            return 3
        stated = (
            keywords.get(name, "").upper() for name in ("REGISTRATION_DIRECTION", "COMPONENT")
        )
        return 2 if kind.startswith("DEAD") else DIRECTIONS.get("".join(stated)[:1], 1)

    return np.array([code(trace.keywords) for trace in file.traces], float)


def unit(file: Seg2File) -> str:
    return file.traces[0].keywords.get("UNITS", "").upper()


def shot_numbers(files: Sequence[Seg2File]) -> list[float]:
    """Each file's: from its keywords, or else from its name, or else its place among the files."""
    stated = [float(file.numbers("SHOT_SEQUENCE_NUMBER", 0)[0]) for file in files]
    named = [float(["0", *re.findall("[0-9]{1,9}", file.path.stem)][-1]) for file in files]
    for numbers in (stated, named):
        if all(numbers) and len(set(numbers)) == len(files):
            return numbers
    return list(range(1, len(files) + 1))


def channels(file: Seg2File) -> Column:
    stated = file.numbers("CHANNEL_NUMBER", np.nan)
    usable = not np.isnan(stated).any() and len(set(stated)) == file.count
    return stated if usable else 1.0 + np.arange(file.count)


def locations(file: Seg2File, role: str, options: RecordOptions, notes: set[str]) -> Column:
    """``[trace, (z, y, x)]``. The keyword holds x, or x and y, or x, y and the elevation."""
    name = unit(file)
    stated = [file.values(row, f"{role.upper()}_LOCATION") for row in range(file.count)]
    places = np.array([[*place, 0, 0, 0][2::-1] for place in stated], float)
    if options.unit is None and places.any() and UNITS.get(name) != 1:
        notes.add(f"the positions are in {name.lower() if name in UNITS else 'metres'} (data.unit)")
    places[:, 0] = places[:, 0] if options.elevations == "down" else 0 - places[:, 0]
    return places * (METRES[options.unit] if options.unit else UNITS.get(name, 1.0))


def interval(file: Seg2File, kept: NDArray[np.bool_], options: RecordOptions) -> float:
    stated = set(file.numbers("SAMPLE_INTERVAL", 0.0)[kept]) if options.dt is None else {options.dt}
    if len(stated) != 1 or not 1e-10 < min(stated) < 1:
        listed = ", ".join(f"{value:g}" for value in sorted(stated)[:3])
        raise InputError(
            f"{file.path} has the SAMPLE_INTERVAL {listed}, which cannot be used. "
            "Set data.dt, in seconds."
        )
    return float(stated.pop())


def start_times(
    files: Sequence[Seg2File],
    kept: Sequence[NDArray[np.bool_]],
    steps: Sequence[float],
    notes: set[str],
) -> list[Column]:
    """Of each file's ``kept`` traces. Some recorders give the time before the blow as positive.

    The loudest traces show whether the blow lies in the record. They begin soon after it.
    """
    delays = [file.numbers("DELAY", 0.0)[mask] for file, mask in zip(files, kept, strict=True)]
    delayed = [index for index, delay in enumerate(delays) if delay.any()]
    shares = [
        steps[i] * _blow(files[i], kept[i].nonzero()[0]) / np.abs(delays[i]).max()
        for i in delayed[:: 1 + len(delayed) // SHOTS]
    ]
    if not np.isfinite(shares).any():
        return delays
    # No wave comes before the blow, which lies at 1 if the recorder began that long before it.
    share, stated = float(np.nanmedian(shares)), max(np.concatenate(delays), key=abs)
    if (np.nanmax(shares) < 0.85) if stated < 0 else (0.85 < share < 2.5):
        when = "after" if stated < 0 else "before"
        notes.add(
            f"DELAY is {stated:g} s, but the loudest traces show that the records begin that long "
            f"{when} the blow (data.start_time)"
        )
        return [0 - delay for delay in delays]
    return delays


def _blow(file: Seg2File, rows: NDArray[np.intp]) -> float:
    """The sample at which a shot's loudest traces grow strong. Noise and precursors do not."""
    traces = file.read(rows).astype(np.float64)
    traces = traces[np.isfinite(traces).all(1)]
    loudness = traces.std(1)
    onsets = np.sort(strong_onsets(traces[loudness > loudness.max(initial=0) / 2], 0.7))
    return float(onsets[:2][-1]) if len(onsets) else np.nan  # One may be a noisy channel.


def counts_stations(files: Sequence[Seg2File], role: str) -> bool:
    """Whether the locations only repeat the stations' numbers, as some recorders have them."""
    places, numbers = (
        np.concatenate([file.numbers(f"{role.upper()}_{name}", np.nan) for file in files])
        for name in ("LOCATION", "STATION_NUMBER")
    )
    return bool(np.ptp(places) > 0 and (places == numbers - 1).all())
