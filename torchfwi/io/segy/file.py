"""One SEG-Y or SU file: its header words, its time axis and its traces."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import segyio
from numpy.typing import NDArray

from torchfwi.core.errors import InputError, count, finite, one_of
from torchfwi.io.record_options import METRES, RecordOptions
from torchfwi.io.segy.structure import (
    FORMATS,
    IBM,
    IEEE,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    bytes_at,
    find_structure,
    text_of,
)

Column = NDArray[np.float64]

# Each word's first byte and type in the standard. A user may move these.
WORDS = {
    "shot": (9, "i4"),
    "channel": (13, "i4"),
    "trace_type": (29, "i2"),
    "offset": (37, "i4"),
    "receiver_elevation": (41, "i4"),
    "source_elevation": (45, "i4"),
    "source_depth": (49, "i4"),
    "elevation_scalar": (69, "i2"),
    "coordinate_scalar": (71, "i2"),
    "source_x": (73, "i4"),
    "source_y": (77, "i4"),
    "receiver_x": (81, "i4"),
    "receiver_y": (85, "i4"),
    "coordinate_unit": (89, "i2"),
    "delay": (109, "i2"),
    "interval": (117, "u2"),
    "time_scalar": (215, "i2"),
}
OTHER_WORDS = {"source_water": 61, "receiver_water": 65, "cdp_x": 181, "cdp_y": 185}
# Where revision 2's first additional header has a word again, as a double that needs no scalar.
HEIGHTS = {
    "receiver_elevation": 33,
    "source_elevation": 49,
    "source_depth": 57,
    "source_water": 81,
    "receiver_water": 89,
}
COORDINATES = {"source_x": 97, "source_y": 105, "receiver_x": 113, "receiver_y": 121}
EXTENDED = HEIGHTS | COORDINATES | {"offset": 129, "interval": 145, "cdp_x": 161, "cdp_y": 169}
WORD_TYPES = ("i2", "u2", "i4", "u4", "f4", "i8", "f8")
TIME_SCALARS = [sign * 10**power for sign in (1, -1) for power in range(5)]
# The first word of the text header in the files that torchfwi writes.
OUR_MARK = "TORCHFWI"
# The standard's words begin at these bytes, so the gap to the next is each one's width.
_FIRST_BYTES = {int(field) for field in segyio.TraceField.enums()}


class SegyFile:
    """It holds no file open, so there may be thousands, read from any thread.

    Attributes:
        count: How many traces it has.
        samples: In the longest.
    """

    def __init__(self, path: Path, options: RecordOptions) -> None:
        self.path, self._options = path, options
        for name in options.headers:
            one_of("a key of data.headers", name, WORDS)
        self.structure = find_structure(path, options)
        self.samples, self.count = self.structure.samples, self.structure.count

    def __str__(self) -> str:
        return str(self.structure)

    @property
    def is_su(self) -> bool:
        return not self.structure.start

    @property
    def text(self) -> str:
        """The text header, in capitals."""
        size = 0 if self.is_su else TEXT_BYTES
        return text_of(bytes_at(self.path, self.structure.label + 1, size)).upper()

    def read(self, rows: NDArray[np.intp]) -> NDArray[np.float32]:
        """``[row, sample]``. Shorter traces end in zeros."""
        structure, raw = self.structure, self._samples(rows)
        kind, width = FORMATS[structure.code][0], structure.sample_bytes
        if width == 3:  # They become the high bytes of four.
            low = (0, 1) if structure.endian == "big" else (1, 0)
            raw = np.pad(raw.reshape(len(rows), -1, 3), ((0, 0), (0, 0), low))
            values = raw.view(structure.dtype(f"{kind}4"))[..., 0].astype(np.int64) >> 8
        else:
            values = raw.view(structure.dtype(f"{kind}{width}"))
        with np.errstate(over="ignore", invalid="ignore"):
            if structure.code == IBM:
                return _from_ibm(values)
            if kind == "f":
                return values.astype(np.float32)
            # An integer's last bit is worth two to the power of minus this word.
            powers = self._bytes(structure.places(rows)[:, 0] + 168, 2).view(structure.dtype("i2"))
            return np.ldexp(
                values.astype(np.float32), -powers.astype(np.int32) * (abs(powers) < 64)
            )

    def _samples(self, rows: NDArray[np.intp]) -> NDArray[np.uint8]:
        _, starts, lengths = self.structure.places(rows).T
        width = self.structure.sample_bytes
        return self._bytes(starts, width * self.samples, width * lengths)

    def _bytes(self, starts: Any, width: int, sizes: Any = None) -> NDArray[np.uint8]:
        raw = np.zeros((len(starts), width), np.uint8)
        sizes = [width] * len(starts) if sizes is None else sizes.tolist()
        with self.path.open("rb", buffering=0) as file:
            for start, size, into in zip(starts.tolist(), sizes, raw, strict=True):
                file.seek(start)
                if file.readinto(into[:size].data) != size:
                    raise InputError(f"{self.path} got shorter while it was read. Restore it.")
        return raw

    @cached_property
    def _headers(self) -> NDArray[np.uint8]:
        starts = self.structure.places(np.arange(self.count))[:, 0]
        return self._bytes(starts, TRACE_HEADER_BYTES * (1 + bool(self.structure.extensions)))

    def at(self, byte: int, kind: str = "i4") -> Column:
        """The word of each trace that begins at this byte, counting from 1."""
        dtype = self.structure.dtype(kind)
        raw = np.ascontiguousarray(self._headers[:, byte - 1 : byte - 1 + dtype.itemsize])
        with np.errstate(invalid="ignore"):
            return raw.view(dtype)[:, 0].astype(np.float64)

    def binary(self, byte: int, kind: str = "u2") -> float:
        """A word of the binary header. SU has none."""
        raw = bytes_at(self.path, self.structure.label + byte, int(kind[1]))
        return 0.0 if self.is_su else float(np.frombuffer(raw, self.structure.dtype(kind))[0])

    def word(self, name: str) -> Column:
        """From the standard header, or from where the user says that it is."""
        place: Any = self._options.headers.get(name)
        if place is None:
            return self.at(*WORDS[name]) if name in WORDS else self.at(OTHER_WORDS[name])
        key, place = f"data.headers.{name}", place if isinstance(place, dict) else {"byte": place}
        if place.keys() == {"value"}:
            return np.full(self.count, finite(key, place["value"]))
        if not {"byte"} <= place.keys() <= {"byte", "type"}:
            raise InputError(f"{key} is a byte, {{byte:181,type:f4}} or {{value:10}}, not {place}.")
        byte = count(key, place["byte"])
        kind = place.get("type", "i2" if {byte, byte + 2} <= _FIRST_BYTES else "i4")
        if byte - 1 + int(one_of(f"{key}.type", kind, WORD_TYPES)[1]) > TRACE_HEADER_BYTES:
            raise InputError(f"{key} reaches beyond the trace header's {TRACE_HEADER_BYTES} bytes.")
        return self._sensible(self.at(byte, kind), key, "Check its type.")

    def _sensible(self, values: Column, name: str, remedy: str) -> Column:
        if not np.isfinite(values).all() or np.abs(values).max() > 1e15:
            raise InputError(f"{self.path}: {name} is not a sensible number. {remedy}")
        return values

    def _extended(self, name: str, byte: int, kind: str = "f8") -> Column:
        """A word of the first additional header. Zero leaves it to the standard header."""
        if not self.structure.extensions or self._options.headers.get(name) is not None:
            return np.zeros(self.count)
        title = self._headers[0, 472:].tobytes().strip(b"\0 @")
        if title not in (b"", b"SEG00001", "SEG00001".encode("cp037")):
            return np.zeros(self.count)  # It is the maker's own.
        values = self.at(TRACE_HEADER_BYTES + byte, kind)
        return self._sensible(values, f"the extended {name}", "Export the file again.")

    @property
    def metres(self) -> float:
        """In the unit of its lengths."""
        return METRES[self._options.unit or ("ft" if self.binary(3255) == 2 else "m")]

    def length(self, name: str) -> Column:
        """A word that is a length, in metres."""
        place, values = self._options.headers.get(name), self.word(name)
        if isinstance(place, dict) and "value" in place and name != "offset":
            return values
        if name != "offset":
            scalar = "elevation_scalar" if name in HEIGHTS else "coordinate_scalar"
            values = scaled(values, self.word(scalar))
        extended = self._extended(name, EXTENDED[name])
        return self.metres * np.where(extended != 0, extended, values)

    def words(self, notes: set[str]) -> dict[str, Column]:
        """The words of the geometry, and for each trace whether it is SU's, or torchfwi's."""
        if self.metres != 1 and self._options.unit is None:
            notes.add("positions are in feet, as the binary header says (data.unit)")
        words = {n: self.word(n) for n in ("shot", "channel", "trace_type", "coordinate_unit")}
        numbers = self._extended("shot", 17, "i8")
        words["shot"] = np.where(numbers != 0, numbers, words["shot"])
        words |= {name: self.length(name) for name in (*HEIGHTS, *COORDINATES, "offset")}
        words["receiver_depth"] = self.metres * self._extended("receiver_elevation", 41)
        marks = {"su": self.is_su, "ours": OUR_MARK in self.text[:16]}
        return words | {name: np.full(self.count, float(mark)) for name, mark in marks.items()}

    def sampling(self, kept: NDArray[np.bool_], notes: set[str]) -> tuple[float, Column, Column]:
        """The sample interval, and the start time and the samples of each ``kept`` trace."""
        options, lengths = self._options, self.structure.places(np.flatnonzero(kept))[:, 2]
        dt = self._interval(kept) if options.dt is None else options.dt
        starts = np.full(len(lengths), options.start_time or 0.0, float)
        if options.start_time is None:
            starts = self.delays(notes)[kept] / 1000
        self._check_floats()
        self.__dict__.pop("_headers", None)  # A survey's would add up.
        return dt, starts, lengths.astype(float)

    def intervals(self, kept: NDArray[np.bool_] | slice = slice(None)) -> list[float]:
        """Every interval that the headers state, in their own unit."""
        stated = self.word("interval")[kept].tolist()
        if self._options.headers.get("interval"):
            return sorted({*stated} - {0})
        extended = {*self._extended("interval", EXTENDED["interval"])[kept].tolist()}
        extended |= {self.binary(3273, "f8")} if self.structure.revision == 2 else set()
        return sorted(extended - {0} or {self.binary(3217), *stated} - {0})

    def _interval(self, kept: NDArray[np.bool_]) -> float:
        stated = self.intervals(kept)
        if len(stated) != 1 or not 1e-3 < stated[0] < 1e9:
            listed = " and ".join(f"{value:g}" for value in stated[:3])
            fault = f"sample intervals of {listed} microseconds" if stated else "no sample interval"
            raise InputError(f"{self.path} states {fault}. Set data.dt, in seconds.")
        return stated[0] / 1e6

    def delays(self, notes: set[str]) -> Column:
        """Of each trace's first sample: in milliseconds, or in depth a length."""
        delay, scalar = self.word("delay"), self.word("time_scalar")
        # SU keeps other things in the scalar's bytes, as did SEG-Y before revision 1.
        trusted = self.structure.revision or self._options.headers.get("time_scalar")
        valid = np.isin(scalar, TIME_SCALARS) & bool(trusted)
        if (~valid & (abs(scalar) > 1) & (delay != 0)).any():
            notes.add(
                f"bytes 215-216 are no time scalar here ({self.structure}), so the delay is as it "
                "stands (data.headers.time_scalar=215)"
            )
        return scaled(delay, scalar * valid)

    def _check_floats(self) -> None:
        """IBM floats keep their mantissa's first hexadecimal digit above zero. IEEE's do not."""
        if self.structure.code not in (IBM, IEEE) or self._options.sample_format or self.is_su:
            return
        rows = np.unique(np.linspace(0, self.count - 1, 8).astype(np.intp))
        words = self._samples(rows).view(self.structure.dtype("u4")).astype(np.int64).ravel()
        words = words[words & 0xFFFFFF > 0]
        loose = words & 0xFFFFFF < 0x100000
        if self.structure.code == IBM:
            wrong = loose.sum() >= 20 and 0.03 < loose.mean() < 0.15
        else:
            varied = len(np.unique(words)) >= 300 and len(np.unique(words >> 24 & 0x7F)) > 1
            wrong = not loose.any() and varied and len(np.unique(words >> 31)) == 2
        if wrong:
            said, seems, code = ("IBM", "IEEE", 5) if loose.any() else ("IEEE", "IBM", 1)
            raise InputError(
                f"{self.path} says that it holds {said} floats, but they look like {seems} floats. "
                f"Set data.sample_format={code} if they are, or {self.structure.code} if not."
            )


def scaled(values: Column, scalar: Column) -> Column:
    """A positive scalar multiplies and a negative one divides. Zero does neither."""
    return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


def _from_ibm(words: NDArray[Any]) -> NDArray[np.float32]:
    """A sign, seven bits of a power of 16 that is 64 too high, and a 24-bit fraction."""
    bits = words.astype(np.uint32)
    fraction, power = (bits & 0xFFFFFF).astype(np.float32), ((bits >> 24) & 0x7F).astype(np.int32)
    return np.ldexp(np.where(bits >> 31, -fraction, fraction), 4 * (power - 64) - 24)
