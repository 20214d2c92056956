"""Finding input files, and writing output files whole or not at all."""

import glob
import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from torchfwi.core.errors import InputError

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]
# What may follow the suffix of a file that is compressed.
PACKED = (".gz", ".bz2", ".xz", ".zip")
# The files that the job reads, which `replacing` leaves as they are.
READ: ContextVar[frozenset[Path]] = ContextVar("inputs", default=frozenset())


def existing(path: PathLike) -> Path:
    """``path``, if it is a regular file with something in it."""
    file = Path(path).expanduser()
    if not file.exists():
        raise InputError(f"{file}: no such file. Relative paths start from {Path.cwd()}.")
    if not file.is_file():
        raise InputError(f"{file} is not a file. Give the path of one file.")
    if file.stat().st_size == 0:
        raise InputError(f"{file} is empty. Copy or export it again.")
    return file


def first_bytes(file: Path) -> bytes:
    """Enough of a file to tell its format by."""
    with file.open("rb") as opened:
        return opened.read(4096)


def expanded(pattern: Path) -> list[Path]:
    """What a glob matches. Its brackets may also be part of a name."""
    for text in (str(pattern).replace("[", "[[]"), str(pattern)):
        if names := glob.glob(text):  # noqa: PTH207
            return list(map(Path, names))
    return []


def matching(
    path: PathLike, suffixes: tuple[str, ...], is_known: Callable[[bytes], bool]
) -> list[Path]:
    """One file, a folder's files with these suffixes, or a glob's matches, in natural order.

    If a folder has none of those, it gives the files whose first bytes ``is_known`` accepts. Others
    that are named like them go along, so that a damaged one is reported and not passed over.
    """
    place = Path(path).expanduser()
    endings = tuple(suffix + more for suffix in suffixes for more in ("", *PACKED))
    if place.is_dir():
        visible = [file for file in place.iterdir() if not file.name.startswith(".")]
        files = [file for file in visible if file.name.lower().endswith(endings)]
        if not files:
            known = {
                _kind(file) for file in visible if file.is_file() and is_known(first_bytes(file))
            }
            files = [file for file in visible if _kind(file) in known]
        if not files:
            raise InputError(
                f"{place} holds no file that ends in {', '.join(suffixes)}. "
                "Give a file, or a pattern such as 'shots/*.dat'."
            )
    elif not place.exists() and glob.has_magic(str(place)):
        files = expanded(place)
        if not files:
            raise InputError(f"{place}: no file matches. Relative paths start from {Path.cwd()}.")
    else:
        files = [place]
    return [existing(file) for file in sorted(files, key=natural)]


def _kind(file: Path) -> str:
    return re.sub(r"[0-9]+", "0", file.name.lower())


def natural(file: Path) -> list[str | int]:
    """A key that sorts 9 before 10."""
    parts = re.split(r"([0-9]+)", str(file))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A path to write to, which takes the place of ``path`` once it is safely on disk."""
    path = Path(path).expanduser()
    partial = path.with_name(f".{path.stem}.partial{path.suffix}")
    try:
        yield partial
        if path.resolve() in READ.get():
            log.info("%s is an input, so it is left as it is", path)
            return
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(
            error.errno, error.strerror or f"cannot write it ({error})", str(path)
        ) from error
    finally:
        partial.unlink(missing_ok=True)
