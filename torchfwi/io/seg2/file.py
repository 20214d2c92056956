"""One SEG-2 file (Pullan, 1990). Its samples stay on disk until they are asked for."""

import math
import re
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError

SUFFIXES = (".sg2", ".seg2")
# The first two bytes, for each byte order.
MARKS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
TRACE_MARK, BLOCK = 0x4422, 32
# Each format's name, NumPy's type, and the bytes that four samples take.
FORMATS = {
    1: ("16-bit integers", "i2", 8),
    2: ("32-bit integers", "i4", 16),
    3: ("20-bit floats", "i2", 10),
    4: ("32-bit floats", "f4", 16),
    5: ("64-bit floats", "f8", 32),
}


class Trace(NamedTuple):
    """Where its samples begin, and its keywords. Those of the file stand in for missing ones."""

    start: int
    samples: int
    format: int
    keywords: dict[str, str]

    @property
    def size(self) -> int:
        whole = 4 * math.ceil(self.samples / 4) if self.format == 3 else self.samples
        return FORMATS[self.format][2] * whole // 4


def is_seg2(head: bytes) -> bool:
    """SEG-Y's text may begin with the same two bytes, so the revision number must follow."""
    order = MARKS.get(head[:2])
    return order is not None and (len(head) < 8 or struct.unpack(order + "H", head[2:4])[0] < 256)


class Seg2File:
    """Its traces are read in millivolts for one blow, if it says how to descale them."""

    def __init__(self, path: Path) -> None:
        self.path, self._size = path, path.stat().st_size
        with path.open("rb") as file:
            head = self._read(file, 0, BLOCK, "its header")
            if not is_seg2(head):
                raise self._damaged("it does not begin as SEG-2 does")
            self._order = MARKS[head[:2]]
            self._terminator = head[9 : 9 + head[8]] if head[8] in (1, 2) else b"\0"
            room, self.count = struct.unpack(self._order + "HH", head[4:8])
            if not 0 < 4 * self.count <= room:
                raise self._damaged(f"its header lists {self.count} traces in {room} bytes")
            listed = self._read(file, BLOCK, 4 * self.count, "its list of traces")
            places = np.frombuffer(listed, self._order + "u4").tolist()
            if min(places) < BLOCK + 4 * self.count or len(set(places)) < self.count:
                raise self._damaged("its list of traces points to no trace")
            file.seek(BLOCK + room)
            shared = self._keywords(file.read(max(0, min(min(places) - BLOCK - room, 2**16))))
            self.traces = [self._trace(file, n, at, shared) for n, at in enumerate(places, 1)]
        self.samples = max(trace.samples for trace in self.traces)
        stacks = np.maximum(self.numbers("STACK", 1.0), 1)
        polarity = np.where(self.numbers("POLARITY", 1.0) < 0, -1, 1)
        factors = self.numbers("DESCALING_FACTOR", 1.0)
        self._gains = polarity * np.where(factors == 0, 1, factors) / stacks

    def __str__(self) -> str:
        return f"SEG-2, {FORMATS[self.traces[0].format][0]}"

    def _damaged(self, fault: str) -> InputError:
        return InputError(f"{self.path} is damaged: {fault}. Copy it again, or leave it out.")

    def _check_holds(self, end: int, what: str) -> None:
        if end > self._size:
            raise InputError(
                f"{self.path} is cut short or damaged: {what} would end at byte {end}, and the "
                f"file has {self._size}. Copy it again, or leave it out."
            )

    def _read(self, file: BinaryIO, start: int, size: int, what: str) -> bytes:
        self._check_holds(start + size, what)
        file.seek(start)
        if len(content := file.read(size)) < size:
            raise self._damaged("it has changed since it was opened")
        return content

    def _trace(self, file: BinaryIO, number: int, place: int, shared: dict[str, str]) -> Trace:
        name = f"trace {number}"
        head = self._read(file, place, BLOCK, name)
        mark, block, size, samples, code = struct.unpack(self._order + "HHIIB", head[:13])
        if mark != TRACE_MARK or block < BLOCK:
            raise self._damaged(f"{name} does not begin at byte {place}, where it should")
        if code not in FORMATS:
            raise self._damaged(f"{name} has the sample format {code}, and SEG-2 has 1 to 5")
        keywords = self._keywords(self._read(file, place + BLOCK, block - BLOCK, name))
        trace = Trace(place + block, samples, code, shared | keywords)
        if not samples or 0 < size < trace.size:
            raise self._damaged(f"{name} claims {samples} samples in {size} bytes")
        self._check_holds(trace.start + trace.size, name)
        return trace

    def _keywords(self, block: bytes) -> dict[str, str]:
        """Each string follows the number of bytes to the next."""
        found, place = {}, 0
        while place + 2 < len(block):
            (length,) = struct.unpack_from(self._order + "H", block, place)
            if length < 2:
                break
            raw = block[place + 2 : place + length]
            if self._terminator.strip():  # Stale bytes may follow it.
                raw = raw.partition(self._terminator)[0]
            text = re.sub(r"[\x00-\x20]+", " ", raw.decode("latin-1"))
            name, _, value = text.strip().partition(" ")
            found[name.upper()], place = value.rstrip(" ;,"), place + length
        return found

    def values(self, row: int, keyword: str) -> list[float]:
        """The numbers after a trace's keyword. Some recorders write decimal commas."""
        text = self.traces[row].keywords.get(keyword, "")
        words = (text.replace(",", " ") if "." in text else text.replace(",", ".")).split()
        try:
            values = [float(word) for word in words]
        except ValueError:
            values = [math.nan]
        if not all(abs(value) < 1e12 for value in values):
            raise self._damaged(
                f"trace {row + 1} has {keyword} {text[:30]!r}, which is not a number"
            )
        return values

    def numbers(self, keyword: str, default: float) -> NDArray[np.float64]:
        """The first of `values`, for each trace."""
        return np.array([[*self.values(row, keyword), default][0] for row in range(self.count)])

    def read(self, rows: NDArray[np.intp]) -> NDArray[np.float32]:
        traces = np.zeros((len(rows), self.samples), np.float32)
        with self.path.open("rb") as file, np.errstate(all="ignore"):
            for result, row in zip(traces, rows.tolist(), strict=True):
                trace = self.traces[row]
                content = self._read(file, trace.start, trace.size, f"trace {row + 1}")
                values = np.frombuffer(content, self._order + FORMATS[trace.format][1])
                values = _twenty_bit(values) if trace.format == 3 else values
                result[: trace.samples] = values[: trace.samples] * self._gains[row]
        return traces


def _twenty_bit(words: NDArray[np.int16]) -> NDArray[np.float64]:
    """Four exponents share a word, and four mantissas in one's complement follow it."""
    groups = words.reshape(-1, 5).astype(np.int64)
    exponents, mantissas = (groups[:, :1] >> np.arange(0, 16, 4)) & 15, groups[:, 1:]
    return np.ldexp(mantissas + (mantissas < 0), exponents).ravel()
