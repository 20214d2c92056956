"""``task=kernel``."""

import logging
from pathlib import Path
from typing import Any

import torch
from omegaconf import DictConfig
from torch import Tensor

from torchfwi.cli.config import build
from torchfwi.cli.earth import VelocityModel, load_start
from torchfwi.cli.fields import physics
from torchfwi.cli.folder import clear
from torchfwi.cli.parameters import build_model
from torchfwi.core.angles import ALL_ANGLES, AngleBand
from torchfwi.core.errors import InputError, finite, positive
from torchfwi.core.grid import per_axis
from torchfwi.core.model import Model
from torchfwi.core.parameters.fields import check_scalar
from torchfwi.filters.base import check_filter
from torchfwi.imaging.kernels import Kernel, kernel_parts
from torchfwi.imaging.radiation import by_parameter, patterns
from torchfwi.io.models.reader import write_array
from torchfwi.io.runs.summary import write_summary
from torchfwi.plots.kernels import kernel_figure
from torchfwi.plots.panels import save
from torchfwi.plots.parameters import radiation_figure

log = logging.getLogger(__name__)

# Where each convention has transmission, and where back-scatter.
CONVENTIONS = {"deflection": (0, 180), "opening": (180, 0), "reflection": (90, 0)}
# A kernel oscillates at up to twice the wave's own wavenumber.
NODES_PER_WAVELENGTH = 4


def kernel(
    config: DictConfig,
    folder: Path,
    *,
    frequency: float | list[float],
    source: list[float],
    receiver: list[float],
    cutoffs: list[float],
    convention: str,
    high_pass: bool,
    reflector: float | list[float] | None,
    parts: bool,
) -> None:
    """Draw the kernel in the starting model: a panel for each frequency and cut-off angle.

    With density or anisotropy there is a row for each parameter, and their radiation patterns.
    """
    earth = load_start(config)
    several = build_model(config, earth).cpu() if earth.others else None
    frequencies = [resolved(earth, value) for value in _listed(frequency)]
    points = [
        per_axis(f"task.{k}", p, earth.grid.ndim)
        for k, p in (("source", source), ("receiver", receiver))
    ]
    bands = {
        f"{convention} {'to' if not high_pass else 'from'} {cutoff}°": _band(
            convention, cutoff, high_pass
        )
        for cutoff in _listed(cutoffs)
    }
    angle_filter = build(config, "filter", spacing=earth.grid.spacing)
    if angle_filter is None:
        bands = {"unfiltered": ALL_ANGLES}
    check_filter(angle_filter, earth.grid.ndim, physics(config))

    reflectivity = None if reflector is None else _reflectivity(earth, reflector)
    model, kernels = (earth.velocity, earth.grid), {}
    if parts:
        check_scalar(physics(config), "task.parts")
        if reflectivity is None or len(frequencies) > 1:
            raise InputError("task.parts needs one frequency, and task.reflector set to a depth.")
        kernels, columns = kernel_parts(*model, frequencies[0], source, receiver, reflectivity), 2
    else:
        for value in frequencies:
            whole = Kernel(*model, value, source, receiver, reflectivity)
            if several is None:
                for name, band in bands.items():
                    kernels[f"{value:g} Hz, {name}"] = whole.filtered(angle_filter, band)
                continue
            for row, own in by_parameter(several, whole.by_field(several.start_fields())).items():
                for name, band in bands.items():
                    kernels[f"{row}, {value:g} Hz, {name}"] = whole.cut(own, angle_filter, band)
        columns = len(bands) if len(kernels) > len(bands) else min(3, len(bands))
    clear(config, folder)
    save(kernel_figure(kernels, earth.grid, points, columns), folder / "kernel.png")
    write_array(folder / "kernel.npy", torch.stack(list(kernels.values())))
    write_summary(
        folder, {"panels": list(kernels)} | (_radiation(several, folder) if several else {})
    )
    log.info("wrote %s", folder / "kernel.png")


def _radiation(model: Model, folder: Path) -> dict[str, Any]:
    degrees = torch.arange(0.0, 90.5, 2.5, dtype=torch.float64)
    reflected, transmitted = (by_parameter(model, own) for own in patterns(degrees))
    save(radiation_figure(degrees, reflected, transmitted), folder / "radiation.png")
    log.info("wrote %s", folder / "radiation.png")
    curves = {name: values.tolist() for name, values in reflected.items()}
    return {"radiation": {"deflection": (180 - 2 * degrees).tolist(), **curves}}


def _reflectivity(earth: VelocityModel, reflector: float | list[float]) -> Tensor:
    """A flat reflector at a depth, or a point scatterer at a position, on the nearest nodes."""
    grid, reflectivity = earth.grid, torch.zeros_like(earth.velocity)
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


def resolved(earth: VelocityModel, frequency: float) -> float:
    """``frequency``, if the model's grid is fine enough to draw its waves on."""
    needed = float(earth.velocity.min()) / (
        NODES_PER_WAVELENGTH * positive("task.frequency", frequency)
    )
    if max(earth.grid.spacing) > needed:
        raise InputError(
            f"at {frequency:g} Hz the model needs a spacing of at most {needed:.3g} m. "
            "Lower task.frequency, or use a finer model."
        )
    return frequency


def _band(convention: str, cutoff: float, high_pass: bool) -> AngleBand:
    if convention not in CONVENTIONS:
        raise InputError(f"task.convention is one of {', '.join(CONVENTIONS)}, not {convention!r}.")
    end = CONVENTIONS[convention][bool(high_pass)]
    return getattr(AngleBand, convention)(*sorted([end, finite("task.cutoffs", cutoff)]))
