"""SEG-Y of any revision, written byte by byte from the standard, with no library."""

import math
import struct

import numpy as np

TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 16: "u1"}
SHORT = {29, 69, 71, 89, 109, 169, 215}


def ibm(value):
    if not value:
        return 0
    power = math.floor(math.log2(abs(value)) / 4) + 1
    return (value < 0) << 31 | (power + 64) << 24 | int(abs(value) / 16.0**power * 2**24)


def samples(trace, code, order):
    if code == 1:
        return struct.pack(f"{order}{len(trace)}I", *map(ibm, map(float, trace)))
    if code in (7, 15):
        ending = "big" if order == ">" else "little"
        return b"".join(int(value).to_bytes(3, ending, signed=code == 7) for value in trace)
    return np.asarray(trace).astype(order + TYPES[code]).tobytes()


def block(size, first, order, words):
    """``words`` maps a byte to a `struct` letter and a value."""
    raw = bytearray(size)
    for byte, (kind, value) in words.items():
        struct.pack_into(order + kind, raw, byte - first, value if kind in "fd" else round(value))
    return raw


def write(
    path,
    traces,
    words,
    *,
    revision=1,
    order=">",
    code=5,
    interval=4000,
    binary=None,
    extended=None,
    text="",
    texts=0,
    trailers=0,
    label=False,
):
    """``words`` and ``extended``, of the first additional header, have a value for each trace."""

    def own(table, row):
        return {byte: np.broadcast_to(values, len(traces))[row] for byte, values in table.items()}

    length = len(traces[0]) * (len(traces[0]) < 2**16)
    head = {3217: ("H", interval), 3221: ("H", length), 3225: ("h", code), 3505: ("h", texts)}
    if revision == 2:
        head |= {3297: ("I", 0x01020304), 3507: ("i", extended is not None), 3529: ("i", trailers)}
    head = block(400, 3201, order, head | (binary or {}))
    head[300] = revision
    parts = [b"   1SY2.0RECORD".ljust(128)] * label
    parts += [text.ljust(3200).encode("cp037"), head, *[b"((notes))".ljust(3200)] * texts]
    for row, trace in enumerate(traces):
        header = {115: ("H", len(trace) * (len(trace) < 2**16)), 117: ("H", interval)}
        header |= {byte: ("h" if byte in SHORT else "i", v) for byte, v in own(words, row).items()}
        parts.append(block(240, 1, order, header))
        if extended is not None:
            more = {b: ({17: "q", 137: "I"}.get(b, "d"), v) for b, v in own(extended, row).items()}
            parts.append(block(232, 1, order, more) + b"SEG00001")
        parts.append(samples(trace, code, order))
    path.write_bytes(b"".join([*parts, *[b"((end))".ljust(3200)] * trailers]))
    return path
