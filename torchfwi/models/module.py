"""A model that is any module of the user's."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from torchfwi.core.arrays import Array
from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.priors import name_of, named_fields
from torchfwi.core.public import public
from torchfwi.models.computed import ComputedModel


class ModuleModel(ComputedModel):
    """The fields that a module returns, within the bounds. Train its parameters with `torch.optim`.

    Args:
        module: Called without arguments, it returns the velocity in m/s on the grid, or a
            dictionary with every field that is inverted. It is updated in place.
        grid: Where the nodes lie.
        start: The velocity that gives the fixed nodes and the default bounds, and that
            `Regularisation` measures from. The default is what the module first returns.
        options: `GridModel`'s other arguments.

    >>> class Layers(nn.Module):
    ...     def __init__(self):
    ...         super().__init__()
    ...         self.km_per_s = nn.Parameter(torch.full((20, 1), 2.0))
    ...
    ...     def forward(self):
    ...         return 1000 * self.km_per_s.expand(20, 30)
    >>> ModuleModel(Layers(), Grid((20, 30), 25.0))()["velocity"].shape
    torch.Size([20, 30])
    """

    @public
    def __init__(
        self, module: nn.Module, grid: Grid, start: Array | None = None, **options: Any
    ) -> None:
        if not isinstance(module, nn.Module) or not any(
            w.requires_grad for w in module.parameters()
        ):
            raise InputError(f"the model must be an nn.Module with parameters, not {module!r:.80}.")
        if start is None:
            with torch.no_grad():
                first = _called(module)
            named = dict(first) if isinstance(first, Mapping) else {"velocity": first}
            named = {n: v.squeeze() if isinstance(v, Tensor) else v for n, v in named.items()}
            start, options = named.pop("velocity", None), named | options
        super().__init__(start, grid, **options)
        self.module = module.to(self.start.device)
        with torch.enable_grad():
            values = self._unbounded()
        if not values.requires_grad:
            raise InputError(f"{self._who} returns what has no gradient in its parameters.")
        self.check_units(values, self._who)

    @property
    def _who(self) -> str:
        return f"the model {name_of(self.module)}"

    def _unbounded(self) -> Tensor:
        start = self.start_fields()
        given = named_fields(_called(self.module), start, self._who)
        inverted = {PARAMETERISATIONS[name].field for name in self.inverted}
        if differing := inverted ^ given.keys():
            name = min(differing)
            verb, remedy = (
                ("lacks", "Return it") if name in inverted else ("returns", "Leave it out")
            )
            raise InputError(
                f"{self._who} {verb} {name}, and the inverted fields are "
                f"{', '.join(sorted(inverted))}. {remedy}, or change parameters.{name}.fixed."
            )
        return self.values_of(start | given)

    def values(self) -> Tensor:
        return self.project(self._unbounded())


def _called(module: nn.Module) -> Any:
    try:
        return module()
    except TypeError as error:
        raise InputError(
            f"the model {name_of(module)} is called without arguments ({error}). Keep its input as "
            "a buffer or a parameter."
        ) from error
