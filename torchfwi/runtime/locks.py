"""Locks that end with their process, however that ends."""

import errno
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from uuid import uuid4

# Without flock, the holder rewrites the file every so many seconds. It counts as dead once it has
# missed this many beats.
BEAT, MISSED = 0.5, 10


@contextmanager
def held(path: Path) -> Iterator[bool]:
    """Whether this process now holds the lock. It does not wait for another."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        locked = _flock(descriptor)
        if locked is not None:
            yield locked
        elif _beats(path):
            yield False
        else:
            with _beating(path):
                yield True
    finally:
        os.close(descriptor)


def _flock(descriptor: int) -> bool | None:
    """None where the system or the file system has no flock."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, NotImplementedError):
        return None
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def _beats(path: Path) -> bool:
    first = path.read_bytes()
    for _ in range(MISSED * bool(first)):
        time.sleep(BEAT)
        if (now := path.read_bytes()) != first:
            return bool(now)
    return False


@contextmanager
def _beating(path: Path) -> Iterator[None]:
    done, name = threading.Event(), uuid4().hex

    def write(number: int) -> None:
        with suppress(OSError), path.open("r+b") as file:  # It is never empty while it is held.
            file.write(f"{name} {number}\n".encode())

    def beat() -> None:
        for number in count(1):
            if done.wait(BEAT):
                return
            write(number)

    write(0)
    (thread := threading.Thread(target=beat, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        with suppress(OSError):
            os.truncate(path, 0)
