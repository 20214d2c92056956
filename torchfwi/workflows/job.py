"""What every workflow is given, and what each returns."""

import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from torchfwi.core.errors import InputError
from torchfwi.io.files import PathLike
from torchfwi.runtime.interrupts import interrupting
from torchfwi.runtime.resources import Resources
from torchfwi.workflows.config.explain import announce, tracing_presets
from torchfwi.workflows.config.objects import Objects
from torchfwi.workflows.config.resolve import Resolved
from torchfwi.workflows.config.schema import Config
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.runs.folder import (
    LOG,
    check_unused,
    claimed,
    clear,
    sparing_inputs,
    write_as_hydra,
    write_resolved,
)
from torchfwi.workflows.runs.log import logging_to


@dataclass(frozen=True)
class Job:
    """The config and the place of one run. The command makes one, and so does `started`.

    Attributes:
        folder: The run's, which has been claimed. None writes nothing.
        distributed: The shots are shared among the ranks of `torch.distributed`'s default group.
        verbose: Show a progress bar.
        checkpoint: The state to go on from.
    """

    config: Config
    objects: Objects
    folder: Path | None
    distributed: bool = False
    verbose: bool = True
    checkpoint: dict[str, Any] | None = None

    @property
    def resources(self) -> Resources:
        return Resources.of(self.config.memory_gb, self.distributed)

    def reader(self) -> Reader:
        return Reader(self.config, self.objects, self.resources.ranks)

    def output_folder(self) -> Path | None:
        """The folder, cleared of a run that this one overwrites. None if this rank writes nothing.

        Call it once nothing is left that could refuse the run.
        """
        if self.folder is None or not self.resources.ranks.is_main:
            return None
        if self.config.overwrite and self.config.resume is None:
            clear(self.folder, self.config.composition)
        write_resolved(self.folder, self.config.composition)
        return self.folder


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """What a workflow found.

    Attributes:
        summary: The content of ``summary.json``.
        folder: Where it was written, if it was.
    """

    summary: dict[str, Any]
    folder: Path | None
    _draw: Callable[[], Figure] = field(repr=False)

    def plot(self) -> Figure:
        """The run folder's main figure. A notebook shows it, and ``savefig`` writes it."""
        return self._draw()

    def __repr__(self) -> str:
        names = [name for name in vars(self) if not name.startswith("_")]
        return f"{type(self).__name__}({', '.join(names)})"


@contextmanager
def started(
    resolved: Resolved,
    folder: PathLike | None,
    verbose: bool,
    distributed: bool = False,
    checkpoint: dict[str, Any] | None = None,
) -> Iterator[Job]:
    """Claim the folder and begin its log, as Hydra and its callback do for the command."""
    config, ranks = resolved.config, Resources.of(None, distributed).ranks
    place = ranks.broadcast(None if folder is None else Path(folder).expanduser().absolute())
    with ExitStack() as held:

        def claim() -> None:
            if place is None or not ranks.is_main:
                return
            if place.exists() and not place.is_dir():
                raise InputError(f"{place} is a file. Give a folder for the run.")
            held.enter_context(claimed(place, InputError))
            if config.resume is None:
                remedy = "Continue it with resume(), choose another folder, or add overwrite=True."
                check_unused(place, config.overwrite, remedy)
                write_as_hydra(place, config.composition)

        ranks.all_gather(claim)
        file, verbose = place / LOG if place and ranks.is_main else None, verbose and ranks.is_main
        held.enter_context(logging_to(file, verbose))
        announce(config)
        held.enter_context(sparing_inputs(place, config.composition))
        held.enter_context(interrupting(signal.SIGINT))
        held.enter_context(tracing_presets(config.composition))
        yield Job(config, resolved.objects, place, distributed, verbose, checkpoint)
