"""Shot records on disk, read one shot at a time."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.memory import check_fits
from torchfwi.core.records import Records
from torchfwi.core.survey import COMPONENTS, Survey
from torchfwi.core.team import ALONE
from torchfwi.io.array_records import ArrayFile, read_geometry
from torchfwi.io.containers import NPY_MARK
from torchfwi.io.files import PathLike, first_bytes, matching
from torchfwi.io.projection import into_model
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.segy import Column, SegyFile
from torchfwi.io.segy_geometry import component_codes, positions, seismic_traces

log = logging.getLogger(__name__)

SUFFIXES = (".sgy", ".segy", ".su")
# What the index of the traces takes for each, while it is made.
INDEX_BYTES = 600

Places = tuple[Column, Column] | None


def read_records(
    path: PathLike | Sequence[PathLike], grid: Grid | None = None, **options: Any
) -> Records:
    """Open shot records. Their traces stay on disk, and each assumption made is logged.

    Args:
        path: A SEG-Y, SU or ``.npy`` file, a folder of SEG-Y or SU files, or a glob.
            A list of them holds the components of one survey, or its parts.
        grid: The model's. It settles 2D or 3D, and whether elevations can be heights.
        options: The keys under ``data`` in the config, such as ``dt`` or ``headers``.
    """
    return ShotFiles(path, RecordOptions(**options), grid).records()


def _listed(
    paths: list[PathLike], components: str | Sequence[str] | None
) -> tuple[list[Path], list[str] | None]:
    """Every file, and its component if the user says."""
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(f"data.path is a path, or a list of them, not {paths!r}.")
    groups = [matching(path, SUFFIXES) for path in paths]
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

    Traces of one file with one shot number and one source position make a shot. Files of
    different components share their shots. A trace with a
    sample that is not finite reads as zeros, and so counts as dead.

    Attributes:
        survey: None if the files hold no geometry.
    """

    team = ALONE

    def __init__(
        self, path: PathLike | Sequence[PathLike], options: RecordOptions, grid: Grid | None
    ) -> None:
        paths = [path] if isinstance(path, str | os.PathLike) else list(path)
        found, self._stated = _listed(paths, options.components)
        self._by_code = options.components == "headers" or (len(paths) > 1 and not self._stated)
        self._path = path = ", ".join(map(str, paths))
        self._options = options
        self._notes: set[str] = set()
        self._spoilt: set[int] = set()
        self._files: list[Any] = [
            (ArrayFile if first_bytes(file).startswith(NPY_MARK) else SegyFile)(file, options)
            for file in found
        ]
        counts = [file.count for file in self._files]
        check_fits(
            INDEX_BYTES * sum(counts), f"{path}: its {sum(counts)} traces' index", "Split it."
        )
        arrays = {isinstance(file, ArrayFile) for file in self._files}
        if len(arrays) > 1:
            raise InputError(f"{path} matches both .npy and other files. Keep to one kind.")
        self._clocks: dict[tuple[float, float, int], Any] = {}
        kept, numbers, places, codes = self._arrays() if arrays.pop() else self._headers(grid)
        (self.dt, self.start_time, self.samples), *others = self._clocks
        if others:
            first, second, *_ = (file.path for file in self._clocks.values())
            raise InputError(f"{first} and {second} differ in time sampling. Resample one of them.")
        file = np.repeat(np.arange(len(counts)), counts)[kept]
        row = np.concatenate([np.arange(size) for size in counts])[kept]
        if self._stated:
            codes = np.array([COMPONENTS.index(name) for name in self._stated])[file]
        with self._named():
            self._index(file, row, numbers, places, codes, grid)
        log.info("%s: %s", path, self)
        for note in sorted(self._notes):
            log.info("  assumed: %s", note)

    def __str__(self) -> str:
        recorded = self.survey.recorded if self.survey else [0]
        held = f" in {', '.join(COMPONENTS[code] for code in recorded)}," * (recorded != [0])
        kinds = "; ".join(dict.fromkeys(str(file) for file in self._files))
        return (
            f"{len(self)} shots, {self.traces} traces{held} of {self.samples} samples at "
            f"{1e3 * self.dt:.6g} ms from {self.start_time:g} s ({kinds})"
        )

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None

    def _note_clock(self, file: Any, kept: NDArray[np.bool_]) -> None:
        self._clocks[*file.clock(kept, self._notes), file.samples] = file

    def _headers(self, grid: Grid | None) -> tuple[NDArray[np.bool_], Column, Places, Any]:
        if self._options.geometry is not None:
            raise InputError("data.geometry is for .npy records. For SEG-Y, use data.headers.")
        tables, masks = [], []
        for file in self._files:
            tables.append(file.words(self._notes))
            with self._named():
                masks.append(seismic_traces(tables[-1]["trace_type"], set(), self._by_code))
            self._note_clock(file, masks[-1])
        words = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        with self._named():
            if self._stated and len(set(self._stated)) > 1:
                kept = np.concatenate(masks)
            else:
                kept = seismic_traces(words["trace_type"], self._notes, self._by_code)
            words = {name: values[kept] for name, values in words.items()}
            places = positions(words, self._options, grid, self._notes)
            return kept, words["shot"], places, component_codes(words["trace_type"]) * self._by_code

    def _arrays(self) -> tuple[NDArray[np.bool_], Column, Places, Any]:
        numbers = np.concatenate([file.shots() for file in self._files])
        kept = np.ones(len(numbers), bool)
        for file in self._files:
            self._note_clock(file, kept)
        codes = np.zeros(len(numbers), int)
        if self._options.geometry is None:
            return kept, numbers, None, codes
        stated, source, receiver = read_geometry(self._options, len(numbers), self._notes)
        return kept, numbers if stated is None else stated, (source, receiver), codes

    def _index(
        self, file: Any, row: Any, numbers: Column, places: Places, codes: Any, grid: Grid | None
    ) -> None:
        """Sort the traces into shots, and each shot's by component and along its receivers."""
        held = np.zeros((len(self._files), len(COMPONENTS)), bool)
        held[file, codes] = True
        joined = len(np.unique(held[held.any(1)], axis=0)) > 1
        group = 0 * file if joined else file
        keys = np.column_stack([group, numbers, *(places[:1] if places else ())])
        _, first, shot = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        if places and len(first) == len(keys) > len(np.unique(places[0], axis=0)):
            self._notes.add("no two traces share a shot number, so source positions make the shots")
            _, first, shot = np.unique(
                np.delete(keys, 1, 1), axis=0, return_index=True, return_inverse=True
            )
        # Shots of one number keep the order that they were recorded in.
        rank = np.lexsort((first, numbers[first], group[first]))
        shot, first = rank.argsort()[shot.ravel()], first[rank]
        order = np.lexsort((codes, shot))
        if joined:
            self._check_shared(shot, numbers[first], codes, file)
        self.numbers = [int(number) for number in numbers[first]]
        if len(set(self.numbers)) < len(first):
            self._notes.add("shot numbers are missing or repeat, so the shots are counted from 1")
            self.numbers = list(range(1, len(first) + 1))
        ends = list(pairwise([0, *np.bincount(shot).cumsum().tolist()]))
        self.survey = None
        if places:
            source, receiver = (part[order] for part in places)
            for part, depth in (
                (source, self._options.source_depth),
                (receiver, self._options.receiver_depth),
            ):
                part[:, 0] = part[:, 0] if depth is None else depth
            source, receiver = into_model(source, receiver, self._options, grid, self._notes)
            along = np.lexsort((receiver[:, 0], receiver[:, -1], codes[order], shot[order]))
            if receiver.shape[1] == 2:
                order, receiver = order[along], receiver[along]
            tables = [receiver[begin:end] for begin, end in ends]
            names = (
                [[COMPONENTS[code] for code in codes[order[a:b]].tolist()] for a, b in ends]
                if codes.any()
                else "pressure"
            )
            self.survey = Survey(
                source[[begin for begin, _ in ends]],
                tables,
                self.numbers,
                components=names,
                source=self._options.source or "explosive",
            )
        self._shots = [(file[order[a:b]], row[order[a:b]]) for a, b in ends]
        self.traces = len(row)
        largest = max(len(rows) for _, rows in self._shots)
        check_fits(
            24.0 * largest * self.samples, f"a shot of {largest} traces", "Check data.headers.shot."
        )

    def _check_shared(self, shot: Any, numbers: Column, codes: Any, file: Any) -> None:
        """Refuse components, in files of their own, that were not recorded from the same shots."""
        heard = np.zeros((len(numbers), len(COMPONENTS)), bool)
        heard[shot, codes] = True
        for index, code in np.argwhere(~heard & heard.any(0))[:1]:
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
        files, rows = self._shots[shot]
        traces = np.empty((len(rows), self.samples), np.float32)
        for file in np.unique(files):
            traces[files == file] = self._files[file].read(rows[files == file])
        spoilt = ~np.isfinite(traces).all(1)
        if spoilt.any() and shot not in self._spoilt:
            self._spoilt.add(shot)
            log.warning(
                "  assumed: %d traces of shot %d that are not finite are dead",
                spoilt.sum(),
                self.numbers[shot],
            )
        traces[spoilt] = 0
        return torch.from_numpy(traces)

    def balanced(self, shot: int) -> Tensor:
        return self[shot] if self.survey is None else self._records.balanced(shot)

    @cached_property
    def _records(self) -> Records:
        return self.records()

    def records(self) -> Records:
        if self.survey is None:
            arrays = isinstance(self._files[0], ArrayFile)
            remedy = (
                "data.geometry to a table"
                if arrays
                else "data.headers.source_x and .receiver_x to their bytes"
            )
            raise InputError(f"{self._path} holds no source and receiver positions. Set {remedy}.")
        return Records(self.survey, self, self.dt, self.start_time)
