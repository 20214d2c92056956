"""What each trace of some files is: its shot, its positions, its component and its times."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError, concerning
from torchfwi.core.grid import Grid
from torchfwi.io.arrays.containers import NPY_MARK
from torchfwi.io.files import first_bytes
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.records.arrays import ArrayFile, read_geometry
from torchfwi.io.records.shots import Column, labels, occurrences
from torchfwi.io.records.stations import ROLES, TraceKeys, read_stations
from torchfwi.io.records.time_axis import TimeAxis
from torchfwi.io.seg2 import keywords
from torchfwi.io.seg2.file import SUFFIXES as SEG2_SUFFIXES
from torchfwi.io.seg2.file import Seg2File, is_seg2
from torchfwi.io.segy.codes import by_component, component_codes, seismic_traces
from torchfwi.io.segy.file import SegyFile
from torchfwi.io.segy.geometry import positions

log = logging.getLogger(__name__)

Mask = NDArray[np.bool_]
# ``[trace, (z, y, x)]`` of the sources and of the receivers.
Places = tuple[Column, Column] | None


@dataclass(frozen=True)
class TraceIndex:
    """``kept`` marks the traces that are used. The rest have an entry for each of those.

    ``water`` has the depths that the headers state at the source and at the receiver, or 0.
    ``signs`` are from the tables' polarity.
    """

    kept: Mask
    numbers: Column
    places: Places
    codes: Any
    times: TimeAxis
    signs: Column
    water: Column | None = None


def open_file(path: Path, options: RecordOptions) -> ArrayFile | Seg2File | SegyFile:
    head = first_bytes(path)
    if is_seg2(head) or path.suffix.lower() in SEG2_SUFFIXES:
        return Seg2File(path)
    return (ArrayFile if head.startswith(NPY_MARK) else SegyFile)(path, options)


@dataclass(frozen=True)
class Indexer:
    """Reads the headers of files that are all of one kind.

    Attributes:
        name: Of the files, for messages.
        stated: Each file's component, if the user says.
        by_code: The trace codes say which component each trace is.
        notes: Gains what is assumed.
    """

    files: Sequence[Any]
    name: str
    options: RecordOptions
    grid: Grid | None
    stated: list[str] | None
    by_code: bool
    notes: set[str]

    def index(self) -> TraceIndex:
        kinds = {type(file): file for file in self.files}
        if len(kinds) > 1:
            first, second, *_ = (f"{file.path.name} ({file})" for file in kinds.values())
            raise InputError(f"{self.name} matches both {first} and {second}. Keep to one kind.")
        if ArrayFile in kinds:
            return self._arrays()
        if self.options.geometry is not None:
            raise InputError(
                "data.geometry is for .npy records. Use data.sources and data.receivers, or for "
                "SEG-Y data.headers."
            )
        return self._seg2() if Seg2File in kinds else self._segy()

    @property
    def _tabled(self) -> list[str]:
        return [role for role in ("source", "receiver") if getattr(self.options, f"{role}s")]

    def _from_tables(
        self,
        kept: Mask,
        numbers: Column,
        places: Places,
        channels: Column | None = None,
        in_feet: bool = False,
    ) -> tuple[Mask, Places, Column]:
        """The traces that the tables keep, their places and their signs.

        ``numbers`` and ``channels`` are of all traces.
        """
        if not self._tabled:
            return kept, places, np.ones(kept.sum())
        if places is None and len(self._tabled) < 2:
            raise InputError(f"{self.name} holds no positions. Set data.sources and .receivers.")
        file = np.repeat(np.arange(len(self.files)), [opened.count for opened in self.files])
        shots = labels(file, numbers)
        place = occurrences(shots).astype(np.float64) + 1
        if channels is None or labels(shots[kept], channels[kept]).max() + 1 < kept.sum():
            channels = np.full(len(kept), np.nan)
        names = [file.path.name for file in self.files]
        keys = TraceKeys(names, file[kept], numbers[kept], channels[kept], place[kept], channels)
        source, receiver, signs = read_stations(keys, places, in_feet, self.options, self.notes)
        listed, kept = ~np.isnan(receiver[:, 0]), kept.copy()
        kept[kept] = listed
        return kept, (source[listed], receiver[listed]), signs[listed]

    def _split(self, values: Any) -> list[Any]:
        return np.split(values, np.cumsum([file.count for file in self.files])[:-1])

    def _times(self, samplings: list[tuple[float, Column, Column]]) -> TimeAxis:
        """From each file's sample interval, and its traces' start times and lengths."""
        steps = np.concatenate([np.full(len(starts), dt) for dt, starts, _ in samplings])
        starts, lengths = (
            np.concatenate([sampling[part] for sampling in samplings]) for part in (1, 2)
        )
        with concerning(self.name):
            return TimeAxis.shared(steps, starts, lengths, self.notes)

    def _segy(self) -> TraceIndex:
        tables, masks, samplings, notes = [], [], [], set[str]()
        stated: Sequence[str | None] = self.stated or (None,) * len(self.files)
        for file, component in zip(self.files, stated, strict=True):
            tables.append(file.words(self.notes))
            with concerning(self.name):
                masks.append(seismic_traces(tables[-1], notes, self.by_code, component))
            samplings.append(file.sampling(masks[-1], self.notes))
        words = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        kept = np.concatenate(masks)
        if self.stated and len(set(self.stated)) > 1:
            self.notes.update(notes)
        else:  # One file may hold another component than the rest.
            with concerning(self.name):
                kept &= seismic_traces(words, self.notes, self.by_code, stated[0])

        def times() -> TimeAxis:
            parts = zip(samplings, self._split(kept), masks, strict=True)
            return self._times([(a, b[used[m]], c[used[m]]) for (a, b, c), used, m in parts])

        axis, places = times(), None
        seismic, in_feet = {name: own[kept] for name, own in words.items()}, file.metres != 1
        if len(self._tabled) < 2:
            duration = axis.start_time + axis.samples * axis.dt
            with concerning(self.name):
                places = positions(seismic, self.options, self.grid, duration, self.notes)
        else:  # They only tell the tables' unit.
            source, receiver = (np.outer(seismic[f"{role}_x"], [0, 0, 1]) for role in ROLES)
            places = source, receiver
        kept, places, signs = self._from_tables(
            kept, words["shot"], places, words["channel"], in_feet
        )
        codes = component_codes(words["trace_type"][kept])
        if codes.any() and not self.by_code and not self.stated:
            self._warn_of_geophones()
        axis = times() if self._tabled else axis
        water = np.abs(np.column_stack([words["source_water"], words["receiver_water"]]))[kept]
        numbers = words["shot"][kept]
        return TraceIndex(kept, numbers, places, codes * self.by_code, axis, signs, water)

    def _warn_of_geophones(self) -> None:
        self.notes.add("these geophones are taken for hydrophones (data.components=headers)")
        log.warning(
            "WARNING: %s holds geophones, which are taken for pressure. Read it with "
            "components=headers, and use physics=elastic.",
            self.name,
        )

    def _arrays(self) -> TraceIndex:
        numbers = np.concatenate([file.shots() for file in self.files])
        kept, places = np.ones(len(numbers), bool), None
        own = np.ones(len(numbers))
        if self.options.geometry is not None:
            stated, source, receiver, own = read_geometry(self.options, len(numbers), self.notes)
            numbers, places = numbers if stated is None else stated, (source, receiver)
        kept, places, signs = self._from_tables(kept, numbers, places)
        masks = zip(self.files, self._split(kept), strict=True)
        times = self._times([file.sampling(mask, self.notes) for file, mask in masks])
        return TraceIndex(
            kept, numbers[kept], places, np.zeros(kept.sum(), int), times, signs * own[kept]
        )

    def _seg2(self) -> TraceIndex:
        files, options = self.files, self.options
        numbers = np.repeat(keywords.shot_numbers(files), [f.count for f in files]).astype(float)
        codes = np.concatenate(list(map(keywords.trace_codes, files)))
        with concerning(self.name):
            kept = by_component(codes, self.notes, self.by_code, self.stated)
        # With two tables, they only tell the tables' unit.
        notes = self.notes if len(self._tabled) < 2 else set()
        places: Places
        source, receiver = places = (
            np.vstack([keywords.locations(f, "source", options, notes) for f in files])[kept],
            np.vstack([keywords.locations(f, "receiver", options, notes) for f in files])[kept],
        )
        if len(self._tabled) < 2:
            heard = "receiver" in self._tabled or receiver[1:, 1:].any()
            fired = "source" in self._tabled or source.any() or len(files) == 1
            places = (source, receiver) if heard and fired else None
            for role in {"source", "receiver"} - set(self._tabled):
                if keywords.counts_stations(files, role):
                    self.notes.add(
                        f"the {role}s lie 1 m apart, although their locations may only count the "
                        f"stations (data.{role}s)"
                    )
        channels = np.concatenate(list(map(keywords.channels, files)))
        in_feet = keywords.unit(files[0]) == "FEET"
        kept, places, signs = self._from_tables(kept, numbers, places, channels, in_feet)
        masks = self._split(kept)
        if empty := [file for file, mask in zip(files, masks, strict=True) if not mask.any()]:
            raise InputError(f"{empty[0].path} holds no seismic trace of this line. Leave it out.")
        steps = [keywords.interval(f, mask, options) for f, mask in zip(files, masks, strict=True)]
        if options.start_time is None:
            starts = keywords.start_times(files, masks, steps, self.notes)
        else:
            starts = [np.full(mask.sum(), float(options.start_time)) for mask in masks]
        lengths = [
            np.array([trace.samples for trace in file.traces], float)[mask]
            for file, mask in zip(files, masks, strict=True)
        ]
        times = self._times(list(zip(steps, starts, lengths, strict=True)))
        codes = component_codes(codes[kept])
        if codes.any() and not self.by_code and not self.stated:
            self._warn_of_geophones()
        return TraceIndex(kept, numbers[kept], places, codes * self.by_code, times, signs)
