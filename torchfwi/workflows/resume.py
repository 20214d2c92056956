"""Going on with a stored inversion."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from torchfwi.core.errors import InputError
from torchfwi.core.public import public
from torchfwi.io.files import PathLike
from torchfwi.training.monitors.progress import Monitor
from torchfwi.workflows.appraise import Appraisal, run_appraisal
from torchfwi.workflows.config.keywords import compose_keywords
from torchfwi.workflows.config.resolve import completed, resolve
from torchfwi.workflows.config.shipped import option_keys
from torchfwi.workflows.invert import Inversion, run_inversion
from torchfwi.workflows.job import started
from torchfwi.workflows.runs.stored import open_run, script_folders


@public
def resume(
    folder: PathLike,
    *,
    monitors: Sequence[Monitor] = (),
    verbose: bool = True,
    distributed: bool = False,
    **settings: Any,
) -> Inversion | Appraisal:
    """Continue an inversion or an appraisal in its folder, whether Python or the command began it.

    A finished run takes no further step, and returns its result.

    Args:
        folder: The folder of the run to continue.
        monitors: Functions that are called after each further iteration.
        verbose: Print what is read and chosen, and show a progress bar.
        distributed: Share the shots among the ranks of `torch.distributed`'s default group.
        settings: Further ``bands`` or ``iterations``, inputs that have moved, and any objects that
            the run was given, such as a filter of your own.
    """
    place = Path(folder).expanduser().absolute()
    given, objects = compose_keywords("invert", settings)
    run = open_run(place, completed(given, objects), objects, script_folders())
    task = run.composition["task._target_"]
    if task not in (_target("invert"), _target("appraise")):
        raise InputError(f"resume: {place} holds no inversion. Run its task again instead.")
    resolved = resolve(run.composition, run.objects)
    with started(resolved, place, verbose, distributed, run.checkpoint) as job:
        if task == _target("invert"):
            return run_inversion(job, monitors)
        if monitors:
            raise InputError("resume: an appraisal takes no monitors. Leave them out.")
        return run_appraisal(job)


def _target(task: str) -> str:
    return option_keys("task", task)["task"]["_target_"]
