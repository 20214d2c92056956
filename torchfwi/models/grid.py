"""A model with a value at every node."""

import torch
from torch import Tensor, nn

from torchfwi.core.parameters.fields import Fields
from torchfwi.models.base import Model


class GridModel(Model):
    """A value of each parameter at every node of a grid. Calling it returns its fields by name.

    The fields that are given choose the physics. Each inverted parameter is an attribute, such as
    ``model.velocity``.

    Args:
        velocity: The starting values in m/s, ``[z, x]`` or ``[z, y, x]``. They are copied. With
            anisotropy it is the vertical velocity.
        grid: Where the nodes lie.
        density: The density in kg/m3, or ``"gardner"`` to tie it to the velocity.
        epsilon: Thomsen's epsilon, for acoustic VTI. It must not lie below ``delta``.
        delta: Thomsen's delta, for acoustic VTI.
        invert: The parameters to update, one at most for each field: ``velocity``, ``slowness``,
            ``squared_slowness`` or ``horizontal_velocity``; ``density`` or ``impedance``;
            ``epsilon`` or ``eta``; ``delta``; ``shear_velocity``, ``shear_ratio`` (over the P
            velocity) or ``shear_factor`` (over the mudrock line). The default is every field but
            delta and Q, with S as that factor.
        hold: The form in which another field keeps its starting values, if not as itself.
            ``gardner`` makes the density follow the velocity's fourth root.
        bounds: The lowest and highest velocity that any trial model may hold, or such a pair for
            each name in ``invert``. Those of a slowness are in m/s too. The default is 0.75 times
            the start's least value to 1.25 times its greatest.
        fixed_depth: Nodes shallower than this many metres are never updated. It is one depth, or
            one for each surface position, as for a sea floor.
        free_surface: The model's top row reflects waves, as the sea's surface does. Otherwise they
            are absorbed there, as on the other sides.
        ground_depth: For topography in 2D: the ground's z in metres, at each column. It is a free
            surface. The nodes above it are never updated, and their values are not used.
        q_frequency: The frequency in Hz at which the velocities hold, since attenuation disperses
            waves. The default is the wavelet's peak.
        physics: The name of the wave equation, if it is not the simplest that reads the fields.
        others: Further fields by name. ``shear_velocity`` in m/s, or ``"mudrock"``, makes the model
            elastic. It is zero in water, and the density then follows Gardner's relation unless you
            give one. ``q`` is the quality factor, and water has no loss.

    >>> from torchfwi import Grid
    >>> model = GridModel(torch.full((20, 30), 2000.0), Grid((20, 30), 25.0), density=2100.0)
    >>> model.physics, model.inverted
    ('variable_density', ('velocity', 'density'))
    """

    def _build(self) -> None:
        for name, values in zip(self.inverted, self.start_values(), strict=True):
            self.register_parameter(name, nn.Parameter(values.clone()))

    def values(self) -> Tensor:
        return torch.stack([self.get_parameter(name) for name in self.inverted])

    @torch.no_grad()
    def assign(self, values: Tensor) -> None:
        for name, part in zip(self.inverted, values, strict=True):
            self.get_parameter(name).copy_(part)

    def restart(self, fields: Fields) -> None:
        """Take these as the start, before an inversion has begun. The bounds stay."""
        for name, values in fields.items():
            self.restate(name, values)
        self.assign(self.start_values())

    def confine(self) -> None:
        self.assign(self.project(self.current()))
