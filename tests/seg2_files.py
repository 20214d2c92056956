"""SEG-2 files, written byte by byte from the standard (Pullan, 1990)."""

import struct

import numpy as np

TYPES = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}


def _strings(keywords, order):
    texts = [f"{name} {value}".encode() + b"\0" for name, value in keywords.items()]
    block = b"".join(struct.pack(order + "H", len(text) + 2) + text for text in texts) + b"\0\0"
    return block + b"\0" * (-len(block) % 4)


def _samples(trace, code, order):
    if code != 3:
        return np.asarray(trace).astype(order + TYPES[code]).tobytes()
    values = np.asarray(trace, np.int64).reshape(-1, 4)
    exponents = np.ceil(np.log2(np.maximum(np.abs(values) / 2**14, 1))).astype(np.int64)
    mantissas = values >> exponents
    packed = (exponents << np.arange(0, 16, 4)).sum(1, keepdims=True)
    return np.hstack([packed, mantissas - (mantissas < 0)]).astype(order + "u2").tobytes()


def write_seg2(path, traces, code=4, order="<", **keywords):
    """A keyword has one value, or a list with one for each trace."""
    keywords = {
        "SAMPLE_INTERVAL": 0.001,
        "CHANNEL_NUMBER": list(range(1, len(traces) + 1)),
    } | keywords
    blocks = []
    for row, trace in enumerate(traces):
        own = {k: v[row] if isinstance(v, list) else v for k, v in keywords.items()}
        text, samples = _strings(own, order), _samples(trace, code, order)
        head = struct.pack(order + "HHIIB", 0x4422, 32 + len(text), len(samples), len(trace), code)
        blocks.append(head.ljust(32, b"\0") + text + samples)
    shared = _strings({"ACQUISITION_DATE": "07/MAY/2020", "ACQUISITION_TIME": "12:00:00"}, order)
    sizes = [32 + 4 * len(traces) + len(shared), *map(len, blocks[:-1])]
    head = struct.pack(order + "4H6B", 0x3A55, 1, 4 * len(traces), len(traces), 1, 0, 0, 1, 10, 0)
    places = np.cumsum(sizes).astype(order + "u4").tobytes()
    path.write_bytes(head.ljust(32, b"\0") + places + shared + b"".join(blocks))
    return path


def write_line(folder, gathers, sources, receivers, **keywords):
    """A file for each shot, and the tables of their ``(z, x)`` positions."""
    (folder / "shots").mkdir(parents=True)
    for number, traces in enumerate(gathers, 1):
        write_seg2(folder / "shots" / f"{number}.dat", np.asarray(traces), **keywords)
    for name, key, points in (("sources", "file", sources), ("receivers", "channel", receivers)):
        suffix = ".dat" * (key == "file")
        rows = [f"{n}{suffix},{x},{0 - z}" for n, (z, x) in enumerate(np.asarray(points), 1)]
        (folder / f"{name}.csv").write_text("\n".join([f"{key},x,elevation", *rows]))
    return {name: str(folder / f"{name}.csv") for name in ("sources", "receivers")}
