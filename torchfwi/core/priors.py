"""Users' own knowledge of the model: a penalty on its fields, or a step that denoises them."""

from collections.abc import Callable, Collection, Mapping
from functools import partial

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.parameters.fields import Fields, bad_values_in, refuse_bad_values

# From the fields by name to a number, which is added to the misfit.
Prior = Callable[[Fields], Tensor]
# From the fields by name to those that it changes. A tensor alone is the velocity.
Denoiser = Callable[[Fields], Mapping[str, Tensor] | Tensor]


def name_of(function: object) -> str:
    """The same in every process, so that a resumed run can compare it."""
    function = function.func if isinstance(function, partial) else function
    return getattr(function, "__name__", type(function).__name__)


def check_callable(name: str, function: object) -> None:
    if isinstance(function, type) or not (function is None or callable(function)):
        raise InputError(
            f"{name} is a function or a module that takes the fields by name, not {function!r}."
        )


def penalty_of(prior: Prior, fields: Fields) -> Tensor:
    """It is given copies, so that it cannot change the model."""
    penalty = prior({name: values.clone() for name, values in fields.items()})
    if not isinstance(penalty, Tensor) or penalty.numel() != 1:
        found = f"shape {tuple(penalty.shape)}" if isinstance(penalty, Tensor) else repr(penalty)
        raise InputError(
            f"the regularisation {name_of(prior)} must return a tensor of one number, not {found}."
        )
    if not penalty.requires_grad and penalty.item():
        raise InputError(
            f"the regularisation {name_of(prior)} has no gradient in the inverted fields, so it "
            "would do nothing. Do not detach them, or give it as a denoiser."
        )
    return penalty.reshape(())


@torch.no_grad()
def denoised(denoiser: Denoiser, fields: Fields, inverted: Collection[str]) -> Fields:
    """All the fields, of which the denoiser may change those that are ``inverted``."""
    who = f"the denoiser {name_of(denoiser)}"
    given = denoiser({name: values.clone() for name, values in fields.items()})
    changed = named_fields(given, fields, who)
    for name in changed.keys() - set(inverted):
        if not torch.equal(changed[name], fields[name]):
            raise InputError(f"{who} changes {name}, which is not inverted. Leave it out.")
    refuse_bad_values(bad_values_in(changed), f"the result of {who}")
    return fields | changed


def named_fields(given: object, like: Fields, who: str) -> Fields:
    """What users' code returned, as some of the fields ``like``. Axes of length 1 may lead."""
    named = {"velocity": given} if isinstance(given, Tensor) else given
    if not isinstance(named, Mapping) or not all(isinstance(v, Tensor) for v in named.values()):
        raise InputError(
            f"{who} must return the velocity, or a dictionary of tensors by field, not "
            f"{type(given).__name__}."
        )
    for name, values in named.items():
        if name not in like:
            raise InputError(f"{who} returns {name!r}. The model's fields are {', '.join(like)}.")
        if values.squeeze().shape != like[name].shape:
            raise InputError(
                f"{who} returns a {name} of shape {tuple(values.shape)}, not the grid's "
                f"{tuple(like[name].shape)}."
            )
    return {name: values.squeeze().to(like[name]) for name, values in named.items()}
