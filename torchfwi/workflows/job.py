"""What every workflow is given, and what each returns."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from torchfwi.core.errors import InputError
from torchfwi.io.files import PathLike
from torchfwi.runtime.resources import Resources
from torchfwi.workflows.runs.folder import LOG, check_unused, claimed, clear, write_settings
from torchfwi.workflows.runs.log import logging_to
from torchfwi.workflows.settings.tree import Settings


@dataclass(frozen=True)
class Job:
    """The settings and the place of one run. The command makes one, and so does `started`.

    Attributes:
        folder: The run's, which has been claimed. None writes nothing.
        distributed: The shots are shared among the ranks of `torch.distributed`'s default group.
        verbose: Show a progress bar.
        checkpoint: The state to go on from.
    """

    settings: Settings
    folder: Path | None
    distributed: bool = False
    verbose: bool = True
    checkpoint: dict[str, Any] | None = None

    @property
    def resources(self) -> Resources:
        return Resources.of(self.settings["memory_gb"], self.distributed)

    def output_folder(self) -> Path | None:
        """The folder, cleared of a run that this one overwrites. None if this rank writes nothing.

        Call it once nothing is left that could refuse the run.
        """
        if self.folder is None or not self.resources.ranks.is_main:
            return None
        clear(self.settings, self.folder)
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
    settings: Settings,
    folder: PathLike | None,
    verbose: bool,
    distributed: bool = False,
    checkpoint: dict[str, Any] | None = None,
) -> Iterator[Job]:
    """Claim the folder and begin its log, as Hydra and its callback do for the command."""
    ranks = Resources.of(None, distributed).ranks
    place = ranks.broadcast(None if folder is None else Path(folder).expanduser().absolute())
    with ExitStack() as held:

        def claim() -> None:
            if place is None or not ranks.is_main:
                return
            if place.exists() and not place.is_dir():
                raise InputError(f"{place} is a file. Give a folder for the run.")
            held.enter_context(claimed(place, InputError))
            if settings["resume"] is None:
                remedy = "Continue it with resume(), choose another folder, or add overwrite=True."
                check_unused(place, settings["overwrite"], remedy)
                write_settings(place, settings)

        ranks.all_gather(claim)
        file, verbose = place / LOG if place and ranks.is_main else None, verbose and ranks.is_main
        held.enter_context(logging_to(file, verbose))
        yield Job(settings, place, distributed, verbose, checkpoint)
