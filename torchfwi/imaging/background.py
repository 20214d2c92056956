"""A model that is smooth enough to migrate in."""

import logging

from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.water import from_below
from torchfwi.core.signal.fourier import ramp
from torchfwi.core.signal.separable import gaussian_smoothing

log = logging.getLogger(__name__)

# Smoothing over this share of a wavelength leaves a few percent of a reflection.
WAVELENGTHS = 0.2
# A model holds reflectors if that smoothing changes it by this share, in the RMS.
ROUGHNESS = 0.002
# The beds under the sea floor shape its multiples, so smoothing fades in between so many lengths.
UNDER_FLOOR = (1.5, 4.0)


def background(
    fields: Fields, grid: Grid, water: Tensor, frequency: float, length: float | None
) -> Fields:
    """The model with its slowness smoothed over ``length`` metres, below the ``water``.

    Reflections that the background itself produces are missing from an image. With no
    ``length``, a model that would reflect at ``frequency`` is smoothed until it does not.
    """
    rock = ~water.to(fields["velocity"].device)
    filled = {name: from_below(values, rock) for name, values in fields.items()}
    if not (length := _length(filled["velocity"], grid, frequency, length)):
        return fields
    below = grid.spacing[0] * rock.cumsum(0).to(fields["velocity"])
    share = ramp(below / length, *UNDER_FLOOR) if water.any() else 1.0
    return {
        name: fields[name] + share * (_smoothed(values, grid, length) - fields[name])
        for name, values in filled.items()
    }


def _length(velocity: Tensor, grid: Grid, frequency: float, length: float | None) -> float:
    if length is None:
        length = WAVELENGTHS * float(velocity.mean()) / frequency
        if (_smoothed(velocity, grid, length) / velocity - 1).square().mean().sqrt() < ROUGHNESS:
            return 0.0
    if length:
        log.info("migrating in the model smoothed over %.0f m", length)
    return length


def _smoothed(values: Tensor, grid: Grid, length: float) -> Tensor:
    # Smoothing would bend a trend in depth at the surface, where every wave passes.
    depth = (grid.depths() - grid.depths().mean()).to(values)
    slope = (depth * values).mean() / depth.square().mean()
    trend = (values.mean() + slope * depth).clamp(min=values.min() / 2)
    return trend / gaussian_smoothing(trend / values, grid.spacing, length)
