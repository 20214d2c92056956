"""Short messages for the errors that bad input raises."""

import errno
import os
import re
import shlex
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from yaml import YAMLError

from torchfwi.core.errors import InputError
from torchfwi.workflows.config.keys import dotted, known_keys, unknown_key
from torchfwi.workflows.config.shipped import CONFIG_FOLDER

VERBOSE = os.environ.get("HYDRA_FULL_ERROR") == "1"
# How PyTorch, the C library and Python's threads say that memory has run out.
NO_MEMORY = (
    r"out of memory|can.?n?o?t allocate|bad_alloc|failed to map segment|can't start new thread"
    r"|unable to mmap|not enough memory"
)


class Refusal(SystemExit):
    """Ends the program with a message about its input."""


@contextmanager
def short_errors(folder: Path | None = None) -> Iterator[None]:
    """End the program on bad input or an interrupt, and say how to take up ``folder``'s run."""

    def advice() -> str:
        if folder is None:
            return ""
        from torchfwi.training.checkpoint import CHECKPOINT  # Here, so that --help does not wait.

        command = f"torchfwi {shlex.quote(f'resume={folder}')}"
        return f"\nContinue with: {command}" if (folder / CHECKPOINT).is_file() else ""

    try:
        yield
    except Exception as error:
        message = explain(error)
        if message is None:
            raise
        if VERBOSE:
            traceback.print_exc()
        passing = isinstance(error, OSError) or _out_of_memory(error)
        raise Refusal(f"error: {message}{advice() if passing else ''}") from None
    except KeyboardInterrupt as interrupt:
        print(f"interrupted{advice()}", file=sys.stderr)
        sys.exit(128 + int(interrupt.args[0] if interrupt.args else signal.SIGINT))


def explain(error: BaseException) -> str | None:
    """What to tell the user, or None if the error is a fault of the program."""
    text = str(error).strip()
    if _out_of_memory(error):
        return (
            "the memory ran out. Set memory_gb lower, so that fewer wavefields are kept at once, "
            "or raise the limit (ulimit -v, or the batch job's)."
        )
    if isinstance(error, InputError | FloatingPointError):
        return text
    if isinstance(error, MissingMandatoryValue):
        return f"{error.full_key} is not set. Add {error.full_key}=... to the command."
    if isinstance(error, OverrideParseException):
        return (
            f"cannot read the argument {error.override!r}. Arguments are key=value. Quote a "
            "value that holds brackets, commas, = or non-ASCII letters: 'start.variable=\"v (1)\"'."
        )
    if isinstance(error, MissingConfigException):
        return text.split("Config search path")[0].strip()
    if isinstance(error, HydraException) and (key := re.match(r"Could not override '(.*?)'", text)):
        if key[1] in _every_key():
            group = key[1].split(".")[0]
            return f"'{key[1]}' does not apply to the chosen {group}. Choose another with {group}=."
        return unknown_key(key[1], _every_key())
    if isinstance(error, HydraException | OmegaConfBaseException | YAMLError):
        return text
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return None


def _out_of_memory(error: BaseException | None) -> bool:
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        told = isinstance(error, RuntimeError | ImportError | OSError)
        if told and re.search(NO_MEMORY, str(error), re.I):
            return True
        error = error.__cause__
    return False


def _every_key() -> list[str]:
    options = [
        f"{file.parent.name}.{key}"
        for file in CONFIG_FOLDER.glob("*/*.yaml")
        for key in re.findall(r"^([a-z]\w*):", file.read_text(encoding="utf-8"), re.M)
    ]
    return [*dotted(known_keys()), *options]
