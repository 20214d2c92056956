"""How strongly each parameter scatters, by angle, in Born's approximation.

Amplitudes are those in an isotropic background, relative to that of the velocity.
"""

import torch
from torch import Tensor

from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, to_fields
from torchfwi.models.base import Model


def patterns(degrees: Tensor) -> tuple[Fields, Fields]:
    """Each field's, off a flat bed at these reflection angles, and on along these directions."""
    sine, cosine = degrees.deg2rad().sin() ** 2, degrees.deg2rad().cos() ** 2
    shared = {"velocity": torch.ones_like(sine), "epsilon": sine**2, "delta": sine * cosine}
    return shared | {"density": cosine}, shared | {"density": torch.zeros_like(sine)}


def by_parameter(model: Model, by_field: Fields) -> Fields:
    """What is known for a relative change in each field, for one in each of the parameters."""
    mean = {name: field.double().mean() for name, field in model.start_fields().items()}
    names = [name for name in PARAMETERISATIONS if name in model.inverted + model.held]
    values = {
        name: PARAMETERISATIONS[name].of(mean).cpu().clone().requires_grad_() for name in names
    }
    with torch.enable_grad():
        changes = {
            n: field.log() if PARAMETERISATIONS[n].power else field
            for n, field in to_fields(values).items()
        }
    result = {}
    for name in model.inverted + tuple(name for name in model.held if name != "gardner"):
        size = PARAMETERISATIONS[name].size(values[name].detach()).abs()
        slopes = (
            torch.autograd.grad(change, values[name], retain_graph=True, materialize_grads=True)[0]
            for change in changes.values()
        )
        terms = [
            float(size * slope) * by_field[n] for n, slope in zip(changes, slopes, strict=True)
        ]
        result[name] = torch.stack(terms).sum(0)
    return result
