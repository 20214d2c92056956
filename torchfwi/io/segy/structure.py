"""Telling SEG-Y from SU, and how a file's traces lie, from headers that may be wrong."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError, one_of
from torchfwi.io.record_options import RecordOptions

Endian = Literal["big", "little"]

SUFFIXES = (".sgy", ".segy", ".su")
LABEL_BYTES, TEXT_BYTES, FILE_HEADER_BYTES, TRACE_HEADER_BYTES = 128, 3200, 3600, 240
IBM, FIXED_POINT, IEEE = 1, 4, 5
# Each sample format's code, and the kind and the bytes of what it is stored as.
FORMATS = {IBM: "u4", 2: "i4", 3: "i2", IEEE: "f4", 6: "f8", 7: "i3", 8: "i1", 9: "i8"}
FORMATS |= {10: "u4", 11: "u2", 12: "u8", 15: "u3", 16: "u1"}
# No file has more extended text headers than this, or more additional headers on a trace.
MOST_HEADERS = 100
# Revision 2's mark of the byte order, as it reads where bytes are swapped in pairs.
SWAPPED_PAIRS = (0x02010403, 0x03040102)


@dataclass(frozen=True)
class FileStructure:
    """Traces, each behind its headers.

    Attributes:
        start: The byte at which the first trace header begins. It is 0 in SU.
        stop: The byte at which the last trace ends.
        code: The sample format.
        samples: In the longest trace.
        label: The bytes of a tape label in front of the file's header.
        extensions: The most additional headers that a trace has.
        uneven: The `places`, if the traces differ in size.
    """

    start: int
    stop: int
    endian: Endian
    code: int
    samples: int
    revision: int = 0
    label: int = 0
    extensions: int = 0
    uneven: NDArray[np.int64] | None = field(default=None, compare=False)

    def dtype(self, kind: str) -> np.dtype[np.generic]:
        return np.dtype((">" if self.endian == "big" else "<") + kind)

    @property
    def sample_bytes(self) -> int:
        return int(FORMATS[self.code][1])

    @property
    def trace_bytes(self) -> int:
        return TRACE_HEADER_BYTES * (1 + self.extensions) + self.samples * self.sample_bytes

    @property
    def count(self) -> int:
        even = (self.stop - self.start) // self.trace_bytes
        return even if self.uneven is None else len(self.uneven)

    @property
    def is_whole(self) -> bool:
        return self.samples > 0 < self.count and not (self.stop - self.start) % self.trace_bytes

    def places(self, rows: NDArray[np.intp]) -> NDArray[np.int64]:
        """For each of these traces: where its header and its samples begin, and how many it has."""
        if self.uneven is not None:
            return self.uneven[rows]
        first = self.start + self.trace_bytes * rows.astype(np.int64)
        data = first + TRACE_HEADER_BYTES * (1 + self.extensions)
        return np.column_stack([first, data, np.full(len(rows), self.samples)])

    def __str__(self) -> str:
        kind = {"i": "int", "u": "uint", "f": "float"}[FORMATS[self.code][0]]
        values = "IBM floats" if self.code == IBM else f"{kind}{8 * self.sample_bytes}"
        name = f"SEG-Y revision {self.revision}" if self.start else "SU"
        return f"{name}, {self.endian}-endian, {values}"


def bytes_at(path: Path, byte: int, size: int) -> bytes:
    """From this byte on, counting from 1. There are none beyond the file's end."""
    with path.open("rb") as file:
        file.seek(min(byte - 1, path.stat().st_size))
        return file.read(size)


def word_at(path: Path, byte: int, endian: Endian, size: int = 2, signed: bool = False) -> int:
    return int.from_bytes(bytes_at(path, byte, size), endian, signed=signed)


def text_of(block: bytes) -> str:
    """A text header, which is in EBCDIC or in ASCII."""
    readings = (block.decode(page) for page in ("cp037", "latin-1"))
    return max(readings, key=lambda text: text.count(" "))


def find_structure(path: Path, options: RecordOptions) -> FileStructure:
    """The one structure that the headers suggest and that accounts for every byte."""
    if options.sample_format is not None:
        one_of("data.sample_format", options.sample_format, FORMATS)
    endians: list[Endian] = [e for e in ("big", "little") if options.endian in (None, e)]
    segy = [structure for endian in endians for structure in _as_segy(path, endian, options)]
    su = [_as_su(path, endian, options) for endian in endians]
    su = [structure for structure in su if structure.is_whole and _is_su(path, structure, options)]
    if not (su and path.suffix.lower() == ".su") and (found := _best(path, segy, options)):
        stated = word_at(path, found.label + 3513, found.endian, 8) * (found.revision == 2)
        if stated not in (0, found.count) and not options.samples:
            raise InputError(
                f"{path} is cut short, or its headers are wrong: they count {stated} traces, and "
                f"it holds {found.count}. Copy it again, or set data.samples to read it as it is."
            )
        return found
    if len(su) == 2:
        su = [structure for structure in su if _plausible(path, structure)] or su
    if len(su) == 2:
        raise InputError(f"{path} reads as SU in both byte orders. Set data.endian=big or little.")
    if su:
        return su[0]
    if segy:
        traces = max(0, segy[0].stop - segy[0].start) / segy[0].trace_bytes
        raise InputError(
            f"{path} is cut short, or its headers are wrong: its {path.stat().st_size} bytes make "
            f"{traces:.2f} traces of {segy[0].samples} samples ({segy[0]}). Copy it again, or set "
            "data.samples and data.sample_format."
        )
    if FIXED_POINT in (word_at(path, 3225, endian) for endian in endians):
        raise InputError(f"{path} holds fixed-point samples with gain. Convert them to floats.")
    raise InputError(
        f"{path} is not a whole SEG-Y or SU file, nor a .npy array. Check the path, and that the "
        "copy is complete. If only its headers are wrong, set data.samples and data.sample_format."
    )


def is_segy(path: Path) -> bool:
    """Whether it is named as SEG-Y or SU, or is whole SEG-Y under any name."""
    try:
        return path.suffix.lower() in SUFFIXES or bool(find_structure(path, RecordOptions()).start)
    except InputError:
        return False


def _best(
    path: Path, structures: list[FileStructure], options: RecordOptions
) -> FileStructure | None:
    """A wrong length may also account for every byte, but then puts no header where one lies."""
    whole = {
        structure: _agreement(path, structure) for structure in structures if structure.is_whole
    }
    # Twice the true length would also land on headers, but they would contradict it.
    for structure in sorted(
        whole, key=lambda layout: word_at(path, layout.start + 115, layout.endian) != layout.samples
    ):
        if whole[structure] == 1 or options.samples:
            return structure
    for structure in structures * (not options.samples):
        if walked := _walk(path, structure):
            return walked
    return next((structure for structure, share in whole.items() if share > 0.7), None)


def _agreement(path: Path, structure: FileStructure) -> float:
    """The share of some traces whose headers state the commonest length, or else interval."""
    spread = np.linspace(0, structure.count - 1, 16).astype(np.intp)
    words = [
        (bytes_at(path, start + 115, 2).strip(b"\0") or bytes_at(path, start + 117, 2))
        for start in structure.places(np.unique([*spread, min(1, spread[-1])]))[:, 0].tolist()
    ]
    return max(map(words.count, words)) / len(words)


def _walk(path: Path, structure: FileStructure) -> FileStructure | None:
    """Traces that each have the length that their own headers state, if that fills the file."""
    places, at = [], structure.start
    with path.open("rb") as file:
        while at < structure.stop:
            file.seek(at)
            head, blocks = file.read(2 * TRACE_HEADER_BYTES), structure.extensions
            samples = int.from_bytes(head[114:116], structure.endian)
            if blocks:
                samples = int.from_bytes(head[376:380], structure.endian) or samples
                blocks = int.from_bytes(head[396:398], structure.endian) or blocks
            if not samples:
                return None
            places.append((at, data := at + TRACE_HEADER_BYTES * (1 + blocks), samples))
            at = data + samples * structure.sample_bytes
    if at != structure.stop or not places:
        return None
    table = np.array(places, np.int64)
    return replace(structure, samples=int(table[:, 2].max()), uneven=table)


def _as_segy(path: Path, endian: Endian, options: RecordOptions) -> Iterator[FileStructure]:
    """What the headers suggest, with the standard's own reading first."""
    label, size = LABEL_BYTES * (bytes_at(path, 5, 3) in (b"SY1", b"SY2")), path.stat().st_size

    def word(byte: int, size: int = 2, signed: bool = False) -> int:
        return word_at(path, label + byte, endian, size, signed)

    code = options.sample_format or word(3225)
    if code not in FORMATS or size < label + FILE_HEADER_BYTES:
        return
    if options.sample_format and not options.endian:  # A wrong code still shows the byte order.
        other: Endian = "little" if endian == "big" else "big"
        if word_at(path, label + 3225, other) in FORMATS:
            return
    # The major revision is the first byte, but many write it as a number of two.
    major, minor = bytes_at(path, label + 3501, 2)
    revision = {1: 1, 2: 2}.get(major or minor, 0)
    starts, stops, extensions, lengths = [], [size], [0], [word(3221)]
    if revision == 2:
        if word(3297, 4) in SWAPPED_PAIRS:
            raise InputError(f"{path} has its bytes swapped in pairs. Export it as big-endian.")
        starts = [word(3521, 8)] if word(3521, 8) else []
        lengths.insert(0, word(3269, 4))
        # Revision 2.1 halved this word.
        extensions = [n for n in (word(3507, 4), word(3507)) if 0 < n <= MOST_HEADERS] or [0]
        trailers = word(3529, 4, signed=True)
        counts = range(MOST_HEADERS) if trailers == -1 else [max(trailers, 0)]
        stops = [size - TEXT_BYTES * n for n in counts if TEXT_BYTES * n < size] or [size]
    first = label + FILE_HEADER_BYTES
    texts = _count_text(path, first) if word(3505) == 0xFFFF else max(word(3505, signed=True), 0)
    if revision or text_of(bytes_at(path, first + 1, TEXT_BYTES)).count(" ") > 100:
        starts.append(first + TEXT_BYTES * texts)  # Before revision 1 the count's bytes were free.
    starts += [first, first + TEXT_BYTES * texts * (texts <= MOST_HEADERS)]
    for start, stop, blocks in product(dict.fromkeys(starts), stops, extensions):
        extended = word_at(path, start + 377, endian, 4) if blocks else 0
        stated = dict.fromkeys(
            filter(None, [*lengths, extended, word_at(path, start + 115, endian)])
        )
        for samples in [options.samples] if options.samples else stated:
            yield FileStructure(start, stop, endian, code, samples, revision, label, blocks)


def _count_text(path: Path, first: int) -> int:
    for number in range(MOST_HEADERS):
        if "endtext))" in text_of(bytes_at(path, first + 1 + TEXT_BYTES * number, 3200)).lower():
            return number + 1
    return 0


def _as_su(path: Path, endian: Endian, options: RecordOptions) -> FileStructure:
    samples = options.samples or word_at(path, 115, endian)
    return FileStructure(0, path.stat().st_size, endian, IEEE, samples)


def _is_su(path: Path, structure: FileStructure, options: RecordOptions) -> bool:
    if structure.count == 1 and path.suffix.lower() != ".su" and not options.samples:
        return False  # Any file of the right size would pass.
    return _agreement(path, structure) == 1


def _plausible(path: Path, structure: FileStructure) -> bool:
    """Floats in the wrong byte order scatter over every exponent."""
    raw = np.fromfile(path, structure.dtype("u4"), structure.samples, offset=TRACE_HEADER_BYTES)
    exponents = (raw[raw != 0].astype(np.int64) >> 23) & 0xFF
    return bool(len(exponents) and np.median(exponents) > 0 and np.std(exponents) < 30)
