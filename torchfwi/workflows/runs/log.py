"""Where a job's messages go when it is called from Python."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

FORMAT = "[%(asctime)s][%(name)s][%(levelname)s] - %(message)s"


class _Console(logging.Handler):
    """Hands the caller's own logging what it asks for, and prints the rest if that is wanted."""

    def __init__(self, logger: logging.Logger, verbose: bool) -> None:
        super().__init__()
        self._asked = logger.getEffectiveLevel()
        self._heard, self._passed_on = logger.hasHandlers(), logger.propagate
        self._printed = logging.INFO if verbose else max(logging.WARNING, self._asked)

    def emit(self, record: logging.LogRecord) -> None:
        if self._heard and record.levelno >= self._asked:
            if self._passed_on and logging.root.handlers:
                logging.root.callHandlers(record)
        elif record.levelno >= self._printed:
            tqdm.write(record.getMessage(), sys.stderr)


@contextmanager
def logging_to(file: Path | None, verbose: bool) -> Iterator[None]:
    """To a run's log file, and to the console. Without ``verbose`` that gets only warnings."""
    logger = logging.getLogger("torchfwi")
    handlers: list[logging.Handler] = [_Console(logger, verbose)]
    if file:
        handlers.append(logging.FileHandler(file, encoding="utf-8"))
        handlers[-1].setFormatter(logging.Formatter(FORMAT))
    level, propagate = logger.level, logger.propagate
    logger.setLevel(min(logging.INFO, logger.getEffectiveLevel()))
    logger.propagate = False
    for handler in handlers:
        logger.addHandler(handler)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.propagate = propagate
        for handler in handlers:
            logger.removeHandler(handler)
            handler.close()
