"""The depth of investigation: where the records, and not the start, set each field.

The records set a patch of the model if a change of it would move them by much, beside what the
model leaves unexplained. `torchfwi.objectives.probes` gives that for all patches at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torchfwi.core.parameters.fields import Fields, fill_water
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.parameters.water import from_below
from torchfwi.core.signal.separable import apply_along_axes, gaussian_weights
from torchfwi.core.stage import Stage
from torchfwi.models.base import Model

# A start may be off by this share.
CHANGE = 0.2


@dataclass(frozen=True)
class Patch:
    """A Gaussian change of the model.

    Attributes:
        down: Its standard deviation in depth, in dominant wavelengths.
        along: The same along the horizontal.
        felt: A `CHANGE` must move the records by this many times one shot's unexplained energy.
        rival: A field is hidden where a change of this size in another would move them as much.
            The dominant waves' speed never is. In dry topsoil the P velocity moves the records
            more than the S velocity does, but the first arrivals set it apart.
    """

    down: float
    along: float
    felt: float
    rival: float


SURFACE_WAVES = Patch(0.15, 0.4, 0.3, 0.1)
# In a lower band. The patch is then a large part of the model, so more is asked of it.
LONG_WAVES = replace(SURFACE_WAVES, felt=6.0)
# It is too smooth to reflect, since a reflection tells little of the velocity. Most of the delay
# that it causes could also come from other places along the rays, so far more is asked of it.
BODY_WAVES = Patch(0.4, 0.8, 20.0, 0.05)


def deeper_stage(model: Model, stages: Sequence[Stage]) -> Stage | None:
    """The last one about an octave down, whose surface waves reach deeper and often fit better."""
    lower = [stage for stage in stages if stage.band.high < 0.45 * stages[-1].band.high]
    return lower[-1] if lower and model.equation.dominant_speed == "shear_velocity" else None


def investigated(
    model: Model, probes: Sequence[Fields], frequency: float, patch: Patch | None = None
) -> Fields:
    """For each inverted field, the free nodes that the records set. They are on the CPU."""
    usual = SURFACE_WAVES if model.equation.dominant_speed == "shear_velocity" else BODY_WAVES
    patch = patch or usual
    names = [PARAMETERISATIONS[name].field for name in model.inverted]
    energies = torch.stack(
        [patch_energies(model, name, probes, frequency, patch) for name in names]
    )
    needed = torch.full_like(energies, patch.felt)
    for index, name in enumerate(names):
        if name != model.equation.dominant_speed:
            needed[index] = (patch.rival**2 * energies.amax(0)).clamp(min=patch.felt)
    felt = CHANGE**2 * energies > needed
    if model.surface.reflects:  # The waves come from above, so nothing under a gap is settled.
        felt = (felt | ~model.free).cumprod(1).bool()
    return dict(zip(names, (felt & model.free).cpu(), strict=True))


def dominant_wavelength(model: Model, frequency: float) -> float:
    speeds = fill_water(model.current_fields())[model.equation.dominant_speed][model.free]
    return 1 / float(speeds.reciprocal().mean()) / frequency


def patch_energies(
    model: Model, name: str, probes: Sequence[Fields], frequency: float, patch: Patch
) -> Tensor:
    """What a relative change of 1 in one field moves, in the patch about each node."""
    grid, values = model.grid, model.current_fields()[name]
    wavelength = dominant_wavelength(model, frequency)
    patches = [
        gaussian_weights(nodes, step, wavelength * (patch.along if axis else patch.down), values)
        for axis, (nodes, step) in enumerate(zip(grid.shape, grid.spacing, strict=True))
    ]
    # A node on the bottom or a side stands for all that lies beyond it.
    inner = torch.zeros_like(model.free)
    inner[(slice(-1), *[slice(1, -1)] * (grid.ndim - 1))] = True
    sizes = PARAMETERISATIONS[name].size(values) * (inner & model.free)
    total = torch.zeros_like(values)
    for probe in probes:
        total += apply_along_axes(patches, probe[name] * sizes) ** 2
    total = apply_along_axes([weights / weights.sum(1, keepdim=True) for weights in patches], total)
    # The sea floor or the ground cuts a patch off, so the top nodes may count as those below them.
    whole = grid.spacing[0] * model.free.cumsum(0) > wavelength * patch.down
    whole[-1] = True
    return total.maximum(from_below(total, whole))
