"""Keeping a run's checkpoint and its latest model on disk."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from torchfwi.core.parameters.fields import Fields
from torchfwi.io.models.writer import write_fields
from torchfwi.training.checkpoint import CHECKPOINT, save_checkpoint
from torchfwi.training.monitors.progress import Progress

# Writing takes at most this share of a run.
SHARE = 0.01


class Keeper:
    """A monitor that writes after an iteration if time allows, and on exit, whatever its cause.

    Args:
        folder: None is for a rank that writes nothing.
        state: Gives what a checkpoint holds. All ranks take part in that.
        with_model: Write the model's own files too.
    """

    def __init__(
        self, folder: Path | None, state: Callable[[], dict[str, Any]], with_model: bool = True
    ) -> None:
        self._folder, self._state, self._due = folder, state, 0.0
        self._with_model = with_model
        self._unwritten: tuple[dict[str, Any], Fields] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        with suppress(*[OSError] if kind else []):  # The first fault is the one to report.
            self._write()

    def __call__(self, progress: Progress) -> None:
        self._unwritten = self._state(), progress.parameters if self._with_model else {}
        if (began := time.perf_counter()) >= self._due:
            self._write()
            self._due = began + (time.perf_counter() - began) / SHARE

    def _write(self) -> None:
        if self._folder and self._unwritten:
            state, parameters = self._unwritten
            save_checkpoint(self._folder / CHECKPOINT, state)
            write_fields(self._folder, parameters)
        self._unwritten = None
