"""An inversion that has run, opened again for a task that works on its result."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from torchfwi.core.errors import InputError
from torchfwi.models.base import Model
from torchfwi.workflows.config.keys import override_key
from torchfwi.workflows.config.resolve import resolve
from torchfwi.workflows.config.schema import Config
from torchfwi.workflows.inputs.load import Inputs, load
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.refit import refitted
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.job import Job
from torchfwi.workflows.method import build_model
from torchfwi.workflows.runs.fingerprints import Fingerprints, with_first_origin
from torchfwi.workflows.runs.stored import open_run, script_folders

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class FinishedRun:
    """The run's own settings and inputs, and its model as the checkpoint has it."""

    folder: Path
    config: Config
    inputs: Inputs
    model: Model
    checkpoint: dict[str, Any]

    def result(self) -> VelocityModel:
        fields = {name: values.cpu() for name, values in self.model.current_fields().items()}
        return replace(self.inputs.start, velocity=fields.pop("velocity"), others=fields)


def open_finished(job: Job) -> FinishedRun:
    """The one in ``task.run``. The job's other keys may change what a resumed run may."""
    folder = Path(str(job.config.task["run"])).expanduser().absolute()
    if job.folder and job.folder.resolve() == folder.resolve():
        raise InputError(f"task.run={folder} would be overwritten. Choose another run folder.")
    try:
        return _opened(job, folder)
    except InputError as error:
        raise InputError(str(error).replace("resume: ", "task.run: ", 1)) from None


def _opened(job: Job, folder: Path) -> FinishedRun:
    given, ranks = job.config.composition, job.resources.ranks
    others = [o for o in given.overrides if override_key(o).partition(".")[0] != "task"]
    run = open_run(folder, replace(given, overrides=tuple(others)), job.objects, script_folders())
    if run.checkpoint is None or "members" in run.checkpoint:
        raise InputError(f"task.run: {folder} holds no inversion. Give one with a checkpoint.pt.")
    config, objects = resolve(run.composition, run.objects)
    if run.checkpoint["format_version"] == 1:
        config = with_first_origin(Reader(config, objects), run.checkpoint["fingerprints"])
    inputs = refitted(reader := Reader(config, objects, ranks), load(reader, ranks), ranks)
    model = build_model(config, objects, inputs.start)
    Fingerprints(config, inputs, model).check(run.checkpoint["fingerprints"], ranks)
    model.load_state_dict(run.checkpoint["model"])
    iterations = len(run.checkpoint["history"])
    log.info("the model is that of %s, after %d iterations", folder, iterations)
    if not (folder / "summary.json").exists():
        log.warning("WARNING: that run has not finished")
    return FinishedRun(folder, config, inputs, model, run.checkpoint)
