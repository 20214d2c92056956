"""The base of a wave equation that a user adds."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, ClassVar, cast

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.parameters.fields import FIELDS, Field, Fields, not_positive
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, power_of
from torchfwi.physics.equation import Equation, Order
from torchfwi.physics.numerics.points import Points
from torchfwi.physics.shots.solver import SIX_CELLS, Observer, Solver

# An equation that torchfwi adds beyond these gives way to a user's of the same name, whose programs
# may be older than it.
RESERVED = ("scalar", "variable_density", "viscoacoustic", "vti", "elastic")


class _Solver(Solver):
    """Its medium is the velocity and then the equation's other fields, in their order."""

    def medium(self, velocity: Tensor, **others: Tensor) -> Tensor:
        rest = [self.mesh.averaged(others[n]) for n in self.plan.equation.fields]
        return torch.stack([self.mesh.velocity(velocity, self.fastest), *rest])

    def shoot(self, shot: int, medium: Tensor) -> dict[str, Any]:
        points, wavelet = self.point_source(shot, medium)
        return {"source_amplitudes": points.spread(wavelet)[None], "source_locations": points.nodes}

    def solve(
        self,
        medium: Tensor,
        sources: dict[str, Any],
        receivers: Points | None = None,
        observers: Sequence[Observer] = (),
        **options: Any,
    ) -> Tensor:
        assert receivers is not None, "only a second solve has none"
        equation = cast(WaveEquation, self.plan.equation)
        return equation.propagate(
            dict(zip(("velocity", *equation.fields), medium, strict=True)),
            sources["source_amplitudes"],
            sources["source_locations"],
            receivers.nodes,
            forward_callback=self.watcher(**{equation.wavefield: observers}),
            **self.settings() | options,
        )


class WaveEquation(Equation):
    """Subclass it to add a wave equation. ``physics=`` then takes the subclass's ``name``.

    torchfwi chooses the mesh and the time step for each band, places the sources and receivers,
    and takes the gradient by autograd. Every side of the model absorbs.

    Args:
        density_range: The lowest and highest density to allow, in kg/m3. torchfwi sets it.
        q_frequency: The frequency in Hz at which the velocities hold. torchfwi sets it.

    Attributes:
        name: What ``physics=`` calls it.
        fields: Those that it needs beside the velocity, which is the speed of its waves. A name
            that torchfwi does not know becomes a new field, whose values must be positive.
        wavefield: Deepwave's name for the wavefield that shows the illumination.
        staggered: Its grid is, as in `deepwave.acoustic` and unlike `deepwave.scalar`.
        stability: The share of a uniform medium's longest stable time step that it can take.
    """

    wavefield: ClassVar[str]
    stability: ClassVar[float] = 1.0

    shipped = False
    solver = _Solver
    reciprocal = False
    first_row = None

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            if cls.name in RESERVED:
                raise InputError(f"torchfwi has a physics={cls.name} already. Choose another name.")
            if not hasattr(cls, "wavefield") or cls.propagate is WaveEquation.propagate:
                raise InputError(f"{cls.__name__} needs a wavefield and a propagate method.")
            if isinstance(cls.fields, str) or not all(
                name != "velocity" and (name in FIELDS or name not in PARAMETERISATIONS)
                for name in cls.fields
            ):
                raise InputError(
                    f"{cls.__name__}.fields is a tuple of the fields beside the velocity, such as "
                    f"('density',), not {cls.fields!r}."
                )
        for name in (name for name in cls.fields if name not in FIELDS):
            check = not_positive("above zero")
            FIELDS[name] = Field(names=(name,), inverted_as=name, bad_values=check)
            PARAMETERISATIONS[name] = power_of(name, "")
        warnings.filterwarnings("ignore", SIX_CELLS, module=re.escape(cls.__module__) + "$")
        super().__init_subclass__()

    def propagate(
        self,
        fields: Fields,
        source_amplitudes: Tensor,
        source_locations: Tensor,
        receiver_locations: Tensor,
        **options: Any,
    ) -> Tensor:
        """Simulate one shot with Deepwave, and return ``[1, receiver, step]``.

        Args:
            fields: Each field on the mesh, by name and in SI units.
            source_amplitudes: ``[1, source, step]``: the wavelet for each unit of volume.
            source_locations: ``[1, source, axis]`` node indices.
            receiver_locations: ``[1, receiver, axis]`` node indices.
            options: Deepwave's numerical arguments, such as ``dt``. Pass them all on.
        """
        raise NotImplementedError

    def courant_number(self, order: Order, ndim: int) -> float:
        return self.stability * super().courant_number(order, ndim)

    def stored_fields(self, ndim: int) -> int:
        return ndim * (1 + len(self.fields)) if self.staggered else 1
