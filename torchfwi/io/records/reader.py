"""Shot records on disk, read one shot at a time."""

import logging
import os
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.errors import InputError, concerning, one_of
from torchfwi.core.grid import Grid
from torchfwi.core.public import public
from torchfwi.core.records import Records
from torchfwi.core.signal.spreading import as_line_source
from torchfwi.core.survey import COMPONENTS, SOURCES, Survey
from torchfwi.io.compression import original_names, unpacked
from torchfwi.io.files import PathLike, matching
from torchfwi.io.projection import Frame, into_model
from torchfwi.io.provenance import absolute, remember
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.records.arrays import ArrayFile
from torchfwi.io.records.index import Indexer, TraceIndex, open_file
from torchfwi.io.records.shots import blows, labels, shot_of_each, unrounded
from torchfwi.io.records.stacking import repeats, stacked, without_copies
from torchfwi.io.seg2.file import SUFFIXES as SEG2_SUFFIXES
from torchfwi.io.seg2.file import is_seg2
from torchfwi.io.segy.file import OUR_MARK, Column, SegyFile
from torchfwi.io.segy.structure import SUFFIXES
from torchfwi.runtime.memory import check_fits

log = logging.getLogger(__name__)

# What the index of the traces takes for each, while it is made.
INDEX_BYTES = 600
# Up to this share of the traces may repeat a position, as spare channels do.
DOUBLED = 0.1


@public
def read_records(
    path: PathLike | Sequence[PathLike], grid: Grid | None = None, **options: Any
) -> Records:
    """Open shot records. Their traces stay on disk, and each assumption made is logged.

    Args:
        path: A SEG-Y, SU, SEG-2 or ``.npy`` file, a folder of any but the last, or a glob.
            A list of them holds the components of one survey, or its parts.
        grid: The model's. It settles 2D or 3D, and whether elevations can be heights.
        options: The keys under ``data`` in the config, such as ``dt`` or ``headers``.
    """
    if isinstance(path, np.ndarray | Tensor):
        raise InputError("an array needs its survey. Give it as Records(survey, traces, dt).")
    for name in options:
        one_of("an option of read_records", name, vars(RecordOptions()))
    settings = RecordOptions(**options)
    records = ShotFiles(path, settings, grid).records()
    records = as_line_source(records) if settings.spreading_correction else records
    paths = absolute(path) if isinstance(path, str | os.PathLike) else list(map(absolute, path))
    tables = {name: options.get(name) for name in ("geometry", "sources", "receivers")}
    keys = options | {"path": paths} | {n: table and absolute(table) for n, table in tables.items()}
    return remember(records, keys, lambda read: [read.survey.sources, *read.survey.receivers])


def _listed(
    paths: list[PathLike], components: str | Sequence[str] | None
) -> tuple[list[Path], list[str] | None]:
    """Every file, and its component if the user says."""
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(f"data.path is a path, or a list of them, not {paths!r}.")
    groups = [matching(path, SUFFIXES + SEG2_SUFFIXES, is_seg2) for path in paths]
    files = [file for group in groups for file in group]
    if len({file.resolve() for file in files}) < len(files) and len(paths) > 1:
        raise InputError("data.path lists a file twice. Give each component's file once.")
    if components is None or components == "headers":
        return files, None
    names = [components] * len(paths) if isinstance(components, str) else components
    if len(names) != len(paths):
        raise InputError(
            f"data.components has {len(names)} names for {len(paths)} paths. Give one for each."
        )
    return files, [name for name, group in zip(names, groups, strict=True) for _ in group]


class ShotFiles(Sequence[Tensor]):
    """The ``[receiver, time]`` gathers in some files.

    Traces with one shot number and one source position make a shot. A trace with a sample that is
    not finite reads as zeros, and so counts as dead.

    Args:
        path: As for `read_records`.
        options: What the user says of the files.
        grid: The model's.
        frame: Where the model lies on the map, if its file says.

    Attributes:
        survey: None if the files hold no geometry.
        water_depths: Rows of ``(x, depth)``, where the headers state any.
        on_map: Where the survey's axes lie, if it has map coordinates.
        notes: What was assumed.
    """

    def __init__(
        self,
        path: PathLike | Sequence[PathLike],
        options: RecordOptions,
        grid: Grid | None,
        frame: Frame | None = None,
    ) -> None:
        paths = [path] if isinstance(path, str | os.PathLike) else list(path)
        found, self._stated = _listed(paths, options.components)
        self._by_code = options.components == "headers" or (len(paths) > 1 and not self._stated)
        self._path = ", ".join(map(str, paths))
        self._options, self._grid, self._frame = options, grid, frame
        self.notes: set[str] = set()
        self.on_map: Frame | None = None
        self._doubled = 0
        self._warned, self._spoilt = set[int](), set[int]()
        with original_names():
            self._open(list(map(unpacked, found)))
        log.info("%s: %s", self._path, self)
        for note in sorted(self.notes):
            log.info("  assumed: %s", note)
        if self._doubled:
            log.warning("WARNING: %s", self._doubling())

    def _doubling(self) -> str:
        return (
            f"{self._path}: {self._doubled} traces have the same position as another of their "
            "shot. If the coordinates are rounded, set data.receivers or the coordinate scalar. If "
            "they are several components, keep one, or give each its trace code."
        )

    def check_positions(self) -> None:
        """Refuse a survey in which many traces share their position."""
        if self._doubled > DOUBLED * self.traces:
            raise InputError(self._doubling())

    def _open(self, found: list[Path]) -> None:
        self._files: list[Any] = [open_file(file, self._options) for file in found]
        counts, path = [file.count for file in self._files], self._path
        check_fits(
            INDEX_BYTES * sum(counts), f"{path}: its {sum(counts)} traces' index", "Split it."
        )
        index = Indexer(
            self._files, path, self._options, self._grid, self._stated, self._by_code, self.notes
        ).index()
        kept, codes, self._times = index.kept, index.codes, index.times
        self.dt, self.start_time, self.samples = index.times[:3]
        self._signs = index.signs.astype(np.float32)
        file = np.repeat(np.arange(len(counts)), counts)[kept]
        row = np.concatenate([np.arange(size) for size in counts])[kept]
        if self._stated:
            codes = np.array([COMPONENTS.index(name) for name in self._stated])[file]
        with concerning(self._path):
            self._index(file, row, index, codes)

    def __str__(self) -> str:
        recorded = self.survey.recorded if self.survey else [0]
        held = f" in {', '.join(COMPONENTS[code] for code in recorded)}," if recorded != [0] else ""
        kinds = "; ".join(dict.fromkeys(str(file) for file in self._files))
        return (
            f"{len(self)} shots, {self.traces} traces{held} of {self.samples} samples at "
            f"{1e3 * self.dt:.6g} ms from {self.start_time:g} s ({kinds})"
        )

    def _index(self, file: Any, row: Any, index: TraceIndex, codes: Any) -> None:
        """Sort the traces into shots, and each shot's by component and along its receivers."""
        numbers, places, self.water_depths = index.numbers, index.places, np.zeros((0, 2))
        held = np.zeros((len(self._files), len(COMPONENTS)), bool)
        held[file, codes] = True
        joined = len(np.unique(held[held.any(1)], axis=0)) > 1
        group = 0 * file if joined else file
        if places:
            source, receiver = places
            sensor, merge = np.column_stack([receiver, codes]), self._options.merge_shots
            if ((source := unrounded(group, numbers, source, sensor)) != places[0]).any():
                self.notes.add("a source that differs a little from trace to trace is one shot")
            shot, group = shot_of_each(group, numbers, source, sensor, merge, self.notes)
            blow, self._doubled = blows(shot, sensor)
            shot = labels(shot, blow)
        else:
            shot = labels(group, numbers)
        first = np.unique(shot, return_index=True)[1]
        # Shots of one number keep the order that they were recorded in.
        rank = np.lexsort((first, numbers[first], group[first]))
        shot, first = rank.argsort()[shot], first[rank]
        order = np.lexsort((codes, shot))
        if joined:
            self._check_shared(shot, numbers[first], codes, file)
        self.numbers = [int(number) for number in numbers[first]]
        if len(set(self.numbers)) < len(first):
            self.notes.add("shot numbers are missing or repeat, so the shots are counted from 1")
            self.numbers = list(range(1, len(first) + 1))
        ends = list(pairwise([0, *np.bincount(shot).cumsum().tolist()]))
        self.survey, groups = None, [[shot] for shot in range(len(ends))]
        if places:
            source, receiver = self._placed(source[order], receiver[order])
            if index.water is not None and (stated := index.water[order] > 0).any():
                x = np.column_stack([source[:, -1], receiver[:, -1]])[stated]
                x, once = np.unique(x, return_index=True)
                self.water_depths = np.column_stack([x, index.water[order][stated][once]])
            along = np.lexsort((receiver[:, 0], receiver[:, -1], codes[order], shot[order]))
            if receiver.shape[1] == 2:
                order, receiver = order[along], receiver[along]
            names = [[COMPONENTS[code] for code in codes[order[a:b]].tolist()] for a, b in ends]
            self.survey = Survey(
                source[[begin for begin, _ in ends]],
                [receiver[begin:end] for begin, end in ends],
                self.numbers,
                components=names if codes.any() else "pressure",
                source=self._options.source or self._source(),
            )
            if self._options.stack:
                rows = [np.arange(*end) for end in ends]
                groups = repeats(rows, source, np.column_stack([receiver, codes[order]]))
                if not self._options.sources:
                    groups = without_copies(groups, numbers[first], file[first])
        self._rows = file, row
        self._shots = [[order[slice(*ends[blow])] for blow in group] for group in groups]
        if self.survey and len(groups) < len(ends):
            self.notes.add(
                f"{len(ends)} blows at {len(groups)} stations are stacked, under each station's "
                "first shot number (data.stack)"
            )
            self.survey = self.survey.subset([group[0] for group in groups])
            self.numbers = self.survey.numbers
        sizes = [len(blows[0]) for blows in self._shots]
        self.traces, largest = sum(sizes), max(sizes)
        longest = max(opened.samples for opened in self._files)
        check_fits(
            24.0 * largest * longest, f"a shot of {largest} traces", "Check data.headers.shot."
        )

    def _placed(self, source: Column, receiver: Column) -> tuple[Column, Column]:
        options, frame = self._options, Frame(self._options.origin, self._options.azimuth)
        for part, depth in ((source, options.source_depth), (receiver, options.receiver_depth)):
            part[:, 0] = part[:, 0] if depth is None else depth
        if self._frame and frame.origin is None and self._frame.is_near(receiver[:, :0:-1]):
            self.notes.add("the survey lies on the model's map (data.origin, data.azimuth)")
            frame = self._frame
        source, receiver, self.on_map = into_model(source, receiver, frame, self._grid, self.notes)
        return source, receiver

    def _source(self) -> str:
        """The kind that torchfwi's own files state, where their geophones are read as such."""
        text = getattr(self._files[0], "text", "") if self._by_code else ""
        stated = (name for name in SOURCES if f"SOURCE {name.upper()}" in text)
        return next(stated, SOURCES[0]) if OUR_MARK in text else SOURCES[0]

    def _check_shared(self, shot: Any, numbers: Column, codes: Any, file: Any) -> None:
        """Refuse components, in files of their own, that were not recorded from the same shots."""
        heard = np.zeros((len(numbers), len(COMPONENTS)), bool)
        heard[shot, codes] = True
        if (absent := ~heard & heard.any(0)).any():
            index, code = np.argwhere(absent)[0]
            has, lacks = (
                self._files[file[rows][0]].path.name for rows in (shot == index, codes == code)
            )
            twice = (numbers == numbers[index]).sum() > 1
            fault = "has another source position in" if twice else "is missing from"
            raise InputError(
                f"the components disagree on their shots: shot {numbers[index]:.0f} of {has} "
                f"{fault} {lacks}. Give files with the same shot numbers and source positions."
            )

    def __len__(self) -> int:
        return len(self._shots)

    def __getitem__(self, shot: Any) -> Any:
        blows, faults = [self._read(index) for index in self._shots[shot]], []
        number = self.numbers[shot]
        for traces in blows:
            if (spoilt := ~np.isfinite(traces).all(1)).any():
                faults.append(
                    f"{spoilt.sum()} traces of shot {number} that are not finite are dead"
                )
                traces[spoilt] = 0
                self._spoilt.update([shot] if spoilt.all() else [])
        if len(self._spoilt) == len(self):
            raise InputError(
                f"{self._path}: every trace holds samples that are not finite (NaN or infinity). "
                "Export it again, or check data.sample_format and data.endian."
            )
        if len(blows) > 1:
            traces, mended = stacked(blows, bool((self._signs < 0).any()))
            faults += [f"in shot {number}, {fault}" for fault in mended]
        if faults and shot not in self._warned:
            self._warned.add(shot)
            log.warning("  assumed: %s", ", and ".join(faults))
        return torch.from_numpy(traces)

    def _read(self, index: Any) -> Any:
        files, rows = (column[index] for column in self._rows)
        traces = np.empty((len(rows), self.samples), np.float32)
        for file in np.unique(files):
            here = files == file
            traces[here] = self._times.aligned(self._files[file].read(rows[here]), index[here])
        if (signs := self._signs[index]).min() < 0:
            traces *= signs[:, None]
        return traces

    def balanced(self, shot: int) -> Tensor:
        return self[shot] if self.survey is None else self._records.balanced(shot)

    @cached_property
    def _records(self) -> Records:
        return self.records()

    def records(self) -> Records:
        if self.survey is None:
            other = {
                ArrayFile: ", or data.geometry to one",
                SegyFile: ", or data.headers.source_x and .receiver_x to their bytes",
            }
            remedy = (
                f"data.sources and data.receivers to tables{other.get(type(self._files[0]), '')}"
            )
            raise InputError(f"{self._path} holds no source and receiver positions. Set {remedy}.")
        return Records(self.survey, self, self.dt, self.start_time)
