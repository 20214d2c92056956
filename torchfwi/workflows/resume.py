"""Going on with a stored inversion."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from torchfwi.core.errors import InputError
from torchfwi.io.files import PathLike
from torchfwi.training.monitors.progress import Monitor
from torchfwi.workflows.inputs.keywords import complete, settings_from
from torchfwi.workflows.invert import Inversion, run_inversion
from torchfwi.workflows.job import started
from torchfwi.workflows.runs.stored import open_run
from torchfwi.workflows.settings.defaults import option_keys


def resume(
    folder: PathLike,
    *,
    monitors: Sequence[Monitor] = (),
    verbose: bool = True,
    distributed: bool = False,
    **settings: Any,
) -> Inversion:
    """Continue an inversion in its folder, whether `invert` or the command began it.

    A finished run takes no further step, and returns its result.

    Args:
        folder: The folder of the run to continue.
        monitors: Functions that are called after each further iteration.
        verbose: Print what is read and chosen, and show a progress bar.
        distributed: Share the shots among the ranks of `torch.distributed`'s default group.
        settings: Further ``bands`` or ``iterations``, inputs that have moved, and any objects that
            the run was given, such as a filter of your own.
    """
    place, given = Path(folder).expanduser().absolute(), settings_from("invert", settings)
    implied = tuple(f"{group}=" for group in ("experiment", "recipe") if not settings.get(group))
    given.overrides = [own for own in given.overrides if not own.startswith(implied)]
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    run = open_run(place, given, [Path.cwd(), *([Path(script).parent] if script else [])])
    if run.settings["task._target_"] != option_keys("task", "invert")["task"]["_target_"]:
        raise InputError(f"resume: {place} holds no inversion. Run its task again instead.")
    complete(run.settings)
    with started(run.settings, place, verbose, distributed, run.checkpoint) as job:
        return run_inversion(job, monitors)
