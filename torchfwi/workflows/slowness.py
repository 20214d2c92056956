"""The directions in which a wave travels, by local slant stacks."""

import logging
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor

from torchfwi.core.errors import InputError, positive
from torchfwi.core.public import public
from torchfwi.core.survey import Survey
from torchfwi.filters.slant_stack import SlantStack
from torchfwi.imaging.monochromatic import Monochromatic
from torchfwi.io.files import PathLike
from torchfwi.io.models.writer import write_array
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.plots.kernels import slowness_figure
from torchfwi.plots.panels import save
from torchfwi.workflows.config.explain import announce_unused
from torchfwi.workflows.config.keywords import ModelLike, resolve_keywords
from torchfwi.workflows.inputs.models import load_start, load_velocity
from torchfwi.workflows.job import Job, Result, started
from torchfwi.workflows.kernel import drawable

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Slownesses(Result):
    """The result of `slowness`.

    Attributes:
        scans: ``[point, z slowness, x slowness]``, out to the summary's ``slowness_limit``.
    """

    scans: Tensor


@public
def slowness(
    start: ModelLike = None,
    *,
    folder: PathLike | None = None,
    verbose: bool = True,
    **settings: Any,
) -> Slownesses:
    """The directions in which a wave crosses some points, as ``task=slowness`` draws them.

    Args:
        start: A 2D model, as for `invert`. If a ``truth`` is given, the waves run in that.
        folder: Where the command's files are written. None writes nothing.
        verbose: Print what is read and found.
        settings: ``frequency`` in Hz, ``source`` and ``points`` as ``[z, x]`` in metres, and the
            ``window`` in wavelengths.
    """
    with started(resolve_keywords("slowness", {"start": start} | settings), folder, verbose) as job:
        return run_slowness(job)


def run_slowness(job: Job) -> Slownesses:
    reader, keys = job.reader(), ("frequency", "source", "points", "window")
    frequency, source, points, window = (job.config.task[key] for key in keys)
    announce_unused(job.config, "slowness")
    model = load_velocity(reader, job.config.truth) or load_start(reader)
    if model.grid.ndim != 2:
        raise InputError("task=slowness is 2D only. Give it a [z, x] model.")
    Survey([source], [points]).check_inside(model.grid)
    window = positive("task.window", window)
    waves = Monochromatic(model.velocity, model.grid, drawable(model, frequency), [source])
    limit = 1.3 / float(model.velocity.min())
    speeds, scans = [], []
    for z, x in map(waves.node, points):
        speeds.append(float(waves.velocity[z, x]))
        stack = SlantStack(waves.fields[0], waves.grid.spacing, window * speeds[-1] / frequency)
        scans.append(
            stack.scan((z, x), 2 * math.pi * frequency, torch.linspace(-limit, limit, 161))
        )
    field, stacked = waves.crop(waves.fields[0].real), torch.stack(scans)
    draw = partial(
        slowness_figure, model.velocity, field, model.grid, points, speeds, stacked, limit
    )
    summary = stamped({"points": points, "velocities": speeds, "slowness_limit": limit})
    if folder := job.output_folder():
        save(draw(), folder / "slowness.png")
        write_array(folder / "slowness.npy", stacked)
        write_summary(folder, summary)
        log.info("wrote %s", folder / "slowness.png")
    return Slownesses(scans=stacked, summary=summary, folder=job.folder, _draw=draw)
