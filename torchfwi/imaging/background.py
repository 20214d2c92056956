"""A model that is smooth enough to migrate in."""

import logging

from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.core.signal.separable import gaussian_smoothing

log = logging.getLogger(__name__)

# Smoothing over this share of a wavelength leaves a few percent of a reflection.
WAVELENGTHS = 0.2
# A model holds reflectors if that smoothing changes it by this share, in the RMS.
ROUGHNESS = 0.002


def background(velocity: Tensor, grid: Grid, frequency: float, length: float | None) -> Tensor:
    """The model with its slowness smoothed over ``length`` metres.

    Reflections that the background itself produces are missing from an image. With no
    ``length``, a model that would reflect at ``frequency`` is smoothed until it does not.
    """
    if length == 0:
        return velocity
    deviation = length or WAVELENGTHS * float(velocity.mean()) / frequency
    # Smoothing would bend a trend in depth at the surface, where every wave passes.
    depth = (grid.depths() - grid.depths().mean()).to(velocity)
    slope = (depth * velocity).mean() / depth.square().mean()
    trend = (velocity.mean() + slope * depth).clamp(min=velocity.min() / 2)
    smooth = trend / gaussian_smoothing(trend / velocity, grid.spacing, deviation)
    if length is None and (smooth / velocity - 1).square().mean().sqrt() < ROUGHNESS:
        return velocity
    log.info("migrating in the model smoothed over %.0f m", deviation)
    return smooth
