"""Sensitivity kernels of one source and one receiver."""

import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from torchfwi.core.angles import ALL_ANGLES, AngleBand
from torchfwi.core.errors import InputError, finite, positive
from torchfwi.core.grid import per_axis
from torchfwi.core.public import public
from torchfwi.imaging.kernels import Kernel, kernel_parts
from torchfwi.imaging.radiation import by_parameter, patterns
from torchfwi.io.files import PathLike
from torchfwi.io.models.writer import write_array
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.models.base import Model
from torchfwi.plots.kernels import kernel_figure
from torchfwi.plots.panels import save
from torchfwi.plots.parameters import radiation_figure
from torchfwi.schedules.groups import check_filter_suits
from torchfwi.workflows.config.explain import announce_unused
from torchfwi.workflows.config.keywords import ModelLike, resolve_keywords
from torchfwi.workflows.inputs.models import load_start
from torchfwi.workflows.inputs.velocity_model import NODE_BYTES, VelocityModel
from torchfwi.workflows.job import Job, Result, started
from torchfwi.workflows.method import build_model

log = logging.getLogger(__name__)

# Where each convention has transmission, and where back-scatter.
CONVENTIONS = {"deflection": (0, 180), "opening": (180, 0), "reflection": (90, 0)}
# A kernel oscillates at up to twice the wave's own wavenumber.
NODES_PER_WAVELENGTH = 4


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Kernels(Result):
    """The result of `kernel`.

    Attributes:
        kernels: Each panel's values on the model's grid, by its title.
    """

    kernels: dict[str, Tensor]


@public
def kernel(
    start: ModelLike = None,
    *,
    folder: PathLike | None = None,
    verbose: bool = True,
    **settings: Any,
) -> Kernels:
    """A sensitivity kernel for each frequency and cut-off angle, as ``task=kernel`` draws them.

    With density or anisotropy there is a row for each parameter, and their radiation patterns.

    Args:
        start: The model, as for `invert`.
        folder: Where the command's files are written. None writes nothing.
        verbose: Print what is read and found.
        settings: The keys of ``conf/task/kernel.yaml``, such as ``frequency`` in Hz and ``source``
            and ``receiver`` as ``[z, x]`` in metres, and the command's others, such as ``filter``.
    """
    with started(resolve_keywords("kernel", {"start": start} | settings), folder, verbose) as job:
        return run_kernel(job)


def run_kernel(job: Job) -> Kernels:
    announce_unused(job.config, "kernel", ("filter", "parameters"))
    model = load_start(job.reader())
    size, what = NODE_BYTES * model.velocity.numel(), f"a kernel on {model.grid.shape} nodes"
    with job.resources.less(size, what, "Use a coarser model", torch.device("cpu")).in_force():
        return _kernels(job, model)


def _kernels(job: Job, model: VelocityModel) -> Kernels:
    config, equation = job.config, job.config.equation()
    if "shear_velocity" in model.others:
        raise InputError(f"task=kernel is acoustic, and does not work with {equation}.")
    keys = "frequency", "source", "receiver", "cutoffs", "convention", "high_pass", "reflector"
    frequency, source, receiver, cutoffs, convention, high_pass, reflector = (
        config.task[key] for key in keys
    )
    several = build_model(config, job.objects, model).cpu() if model.others else None
    frequencies = [drawable(model, value) for value in _listed(frequency)]
    points = [
        per_axis(f"task.{k}", p, model.grid.ndim)
        for k, p in (("source", source), ("receiver", receiver))
    ]
    cuts = {
        f"{convention} {'to' if not high_pass else 'from'} {cutoff}°": _angles(
            convention, cutoff, high_pass
        )
        for cutoff in _listed(cutoffs)
    }
    angle_filter = job.objects.build(config.filter, spacing=model.grid.spacing)
    if angle_filter is None:
        cuts = {"unfiltered": ALL_ANGLES}
    check_filter_suits(angle_filter, model.grid.ndim, equation)

    reflectivity = None if reflector is None else _reflectivity(model, reflector)
    medium, kernels = (model.velocity, model.grid), {}
    if config.task["parts"]:
        equation.require("born", "task.parts")
        if reflectivity is None or len(frequencies) > 1:
            raise InputError("task.parts needs one frequency, and task.reflector set to a depth.")
        kernels, columns = kernel_parts(*medium, frequencies[0], source, receiver, reflectivity), 2
    else:
        for value in frequencies:
            whole = Kernel(*medium, value, source, receiver, reflectivity)
            if several is None:
                for name, angles in cuts.items():
                    kernels[f"{value:g} Hz, {name}"] = whole.filtered(angle_filter, angles)
                continue
            for row, part in by_parameter(several, whole.by_field(several.start_fields())).items():
                for name, angles in cuts.items():
                    kernels[f"{row}, {value:g} Hz, {name}"] = whole.cut(part, angle_filter, angles)
        columns = len(cuts) if len(kernels) > len(cuts) else min(3, len(cuts))
    summary: dict[str, Any] = {"panels": list(kernels)}
    draw, folder = partial(kernel_figure, kernels, model.grid, points, columns), job.output_folder()
    summary = stamped(summary | (_radiation(several, folder) if several else {}))
    if folder:
        save(draw(), folder / "kernel.png")
        write_array(folder / "kernel.npy", torch.stack(list(kernels.values())))
        write_summary(folder, summary)
        log.info("wrote %s", folder / "kernel.png")
    return Kernels(kernels=kernels, summary=summary, folder=job.folder, _draw=draw)


def _radiation(model: Model, folder: Path | None) -> dict[str, Any]:
    degrees = torch.arange(0.0, 90.5, 2.5, dtype=torch.float64)
    reflected, transmitted = (by_parameter(model, part) for part in patterns(degrees))
    if folder:
        save(radiation_figure(degrees, reflected, transmitted), folder / "radiation.png")
        log.info("wrote %s", folder / "radiation.png")
    curves = {name: values.tolist() for name, values in reflected.items()}
    return {"radiation": {"deflection": (180 - 2 * degrees).tolist(), **curves}}


def _reflectivity(model: VelocityModel, reflector: float | list[float]) -> Tensor:
    """A flat reflector at a depth, or a point scatterer at a position, on the nearest nodes."""
    grid, reflectivity = model.grid, torch.zeros_like(model.velocity)
    place = per_axis("task.reflector", reflector, grid.ndim if isinstance(reflector, list) else 1)
    index = tuple(round((x - grid.origin[i]) / grid.spacing[i]) for i, x in enumerate(place))
    if not all(0 < node < nodes - 1 for node, nodes in zip(index, grid.shape, strict=False)):
        raise InputError(f"task.reflector = {reflector} m must lie inside the model.")
    reflectivity[index] = 0.1
    return reflectivity


def _listed(value: float | list[float]) -> list[float]:
    if value == []:
        raise InputError("task.frequency and task.cutoffs each need at least one value.")
    return value if isinstance(value, list) else [value]


def drawable(model: VelocityModel, frequency: float) -> float:
    """``frequency``, if the model's grid is fine enough to draw its waves on."""
    needed = float(model.velocity.min()) / (
        NODES_PER_WAVELENGTH * positive("task.frequency", frequency)
    )
    if max(model.grid.spacing) > needed:
        raise InputError(
            f"at {frequency:g} Hz the model needs a spacing of at most {needed:.3g} m. "
            "Lower task.frequency, or use a finer model."
        )
    return frequency


def _angles(convention: str, cutoff: float, high_pass: bool) -> AngleBand:
    if convention not in CONVENTIONS:
        raise InputError(f"task.convention is one of {', '.join(CONVENTIONS)}, not {convention!r}.")
    low_end, high_end = CONVENTIONS[convention]
    end = high_end if high_pass else low_end
    return getattr(AngleBand, convention)(*sorted([end, finite("task.cutoffs", cutoff)]))
