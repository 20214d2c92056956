"""The S velocity, and the forms that it is inverted in."""

import math

import torch.nn.functional as F
from torch import Tensor

from torchfwi.core.parameters.fields import FIELDS, Fault, Field, Relation
from torchfwi.core.parameters.parameterisations import (
    PARAMETERISATIONS,
    power_of,
    product_of,
)

# Vs / Vp at which the bulk modulus vanishes.
IMPOSSIBLE = math.sqrt(3) / 2
# The range of Vs / Vp that the mudrock line is kept within. Softer mud would need a finer mesh.
MUDROCK = (0.4, 0.6)
ROUNDING = 50.0  # m/s


def mudrock(velocity: Tensor, fixed: Tensor | None = None) -> Tensor:
    """The line of Castagna, Batzle & Eastwood (1985), turning smoothly into `MUDROCK`'s ends."""
    line, (low, high) = 0.862 * velocity - 1172, (ratio * velocity for ratio in MUDROCK)
    return low + F.softplus(line - low, 1 / ROUNDING) - F.softplus(line - high, 1 / ROUNDING)


def _negative(name: str, values: Tensor) -> Fault:
    return Fault(values < 0, values, "a negative shear velocity", "Give it in m/s, and 0 in water.")


FIELDS.add(
    shear_velocity=Field(
        names=("shear_velocity", "vs"),
        inverted_as="shear_factor",
        faults=_negative,
        relation=Relation("mudrock", mudrock),
        speed="shear_velocity",
        vanishes=True,
        kilo_below=10.0,
    )
)
PARAMETERISATIONS.add(
    shear_velocity=power_of("shear_velocity", "m/s"),
    shear_ratio=product_of("shear_velocity", "", "velocity", lambda v: 1 / v),
    # With this, an update of the P velocity takes the S velocity along as it would in most
    # sediments. The factor is inverted too, so the rock need not follow the line.
    shear_factor=product_of("shear_velocity", "", "velocity", lambda v: 1 / mudrock(v)),
)
