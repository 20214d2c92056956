"""Compressed files, which are unpacked to temporary ones that last as long as the program."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from torchfwi.core.errors import InputError
from torchfwi.io.files import PACKED, PathLike, existing, first_bytes

# A file may expand to this many bytes, or to this many times its own size if that is more.
FREE_BYTES, MOST_EXPANSION = 2**28, 100
CHUNK = 2**20
_STREAMS: dict[bytes, Any] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_OTHERS = {b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR"}
_ORIGINALS: dict[str, str] = {}


def check_expansion(path: Path, unpacked: float, packed: float | None = None) -> None:
    if unpacked > max(FREE_BYTES, MOST_EXPANSION * (packed or path.stat().st_size)):
        raise InputError(
            f"{path} is compressed, and expands past the limit of {FREE_BYTES >> 20} MB and "
            f"{MOST_EXPANSION} times its size. If it is sound, store it without compression."
        )


@contextmanager
def original_names() -> Iterator[None]:
    """Errors name the files that the user gave, and not their unpacked copies."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for copy, original in _ORIGINALS.items():
            message = message.replace(copy, original)
        raise InputError(message) from None


def unpacked(path: PathLike) -> Path:
    """The file itself, or a plain copy of it."""
    file = existing(path)
    return _unpacked(file, file.resolve(), file.stat().st_mtime_ns, file.stat().st_size)[0]


@cache
def _unpacked(file: Path, *identity: object) -> tuple[Path, object]:
    head = first_bytes(file)
    for mark, name in _OTHERS.items():
        if head.startswith(mark):
            raise InputError(f"{file} is compressed by {name}. Unpack it, or use gzip.")
    try:
        with file.open("rb") as packed:
            name, stream = _opened(file, head, packed)
            if stream is None:
                return file, None
            folder = TemporaryDirectory(prefix="torchfwi-")
            try:
                with (copy := Path(folder.name, name)).open("wb") as plain:
                    while chunk := stream.read(CHUNK):
                        check_expansion(file, plain.tell() + len(chunk), packed.tell())
                        plain.write(chunk)
                if not copy.stat().st_size or first_bytes(copy)[257:262] == b"ustar":
                    raise InputError(f"{file} is empty, or a tar archive. Unpack it first.")
            except BaseException:
                folder.cleanup()
                raise
    except (
        EOFError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        RuntimeError,
        OSError,
    ) as error:
        if getattr(error, "errno", None):
            raise
        raise InputError(f"{file} is compressed, and damaged ({error}). Copy it again.") from None
    _ORIGINALS[str(copy)] = str(file)
    return copy, folder


def _opened(file: Path, head: bytes, packed: IO[bytes]) -> tuple[str, IO[bytes] | None]:
    """The name and the stream of what it holds. NumPy's and PyTorch's archives stay as they are."""
    for mark, opener in _STREAMS.items():
        if re.match(mark, head):
            return file.stem if file.suffix.lower() in PACKED else file.name, opener(packed)
    if head.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(packed)
        names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/", n)]
        if not all(n.endswith(".npy") for n in names) and not any(
            n.endswith(".pkl") for n in names
        ):
            if len(names) > 1:
                raise InputError(f"{file} is a compressed folder. Unpack it first.")
            return f"unpacked{Path(names[0]).suffix}", archive.open(names[0])
    return file.name, None
