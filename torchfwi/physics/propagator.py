"""Modelling as a differentiable module."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from torchfwi.core.arrays import Array, as_tensor, constant
from torchfwi.core.autograd.links import linked, refusal
from torchfwi.core.autograd.transforms import transformable
from torchfwi.core.errors import InputError, one_of
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.public import public
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.physics.equation import equation_named
from torchfwi.physics.jacobian import Jacobian
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.operator import Shots, WaveOperator
from torchfwi.physics.settings import ModellingSettings, combined, lists_settings
from torchfwi.physics.shots.autograd import traces
from torchfwi.physics.shots.simulations import Simulations
from torchfwi.physics.shots.snapshots import snapshots

NO_Q = "modelling cannot be differentiated in q. Give it detached."


class Propagator(WaveOperator):
    """Acoustic or elastic modelling.

    By default it solves ``u_tt / v^2 - laplacian(u) = wavelet(t) delta(x - source)``, on the
    cheapest mesh, order and time step that meet ``tolerance``. Shots run side by side. Up to
    2 GB of their wavefields are kept for the backward pass, which models the others again. It has
    first and second derivatives in both of autograd's modes, and works under `torch.func`.

    Args:
        grid: The grid of the velocity models that it will be called with.
        survey: Sources and receivers, anywhere inside that grid.
        wavelet: The source signature. If its samples are a `torch.nn.Parameter`, they become the
            module's parameter ``wavelet``.
        settings: The duration, the range of velocities and the accuracy. Each field of
            `ModellingSettings` may be given as a keyword instead.
        physics: ``scalar``, ``variable_density``, ``vti``, ``viscoacoustic`` or ``elastic``. The
            last is 2D, and records what the survey's components say.
        density_range: The least and greatest density to allow, in kg/m3, if there is a density.
            Elastic physics needs none.
        exact_gradient: Use Deepwave's autograd at every time step. It is exact to rounding,
            but slower, and stores every step of the shots in flight. Elastic physics has none.
        q_frequency: The frequency in Hz at which the velocities hold, if there is a ``q``. The
            default is the wavelet's peak.

    >>> import torch
    >>> grid, survey = Grid((20, 40), 25.0), Survey([[10, 100]], [[[10, 500], [10, 900]]])
    >>> propagator = Propagator(
    ...     grid, survey, Wavelet.ricker(8.0, dt=0.004), duration=1.0, dt=0.004,
    ...     velocity_range=(2000, 2000),
    ... )
    >>> propagator(torch.full(grid.shape, 2000.0)).shape
    torch.Size([1, 2, 251])
    """

    @public
    @lists_settings
    def __init__(
        self,
        grid: Grid,
        survey: Survey,
        wavelet: Wavelet,
        settings: ModellingSettings | None = None,
        *,
        physics: str = "scalar",
        density_range: tuple[float, float] | None = None,
        exact_gradient: bool = False,
        q_frequency: float | None = None,
        **keywords: Any,
    ) -> None:
        equation = equation_named(physics)(density_range=density_range, q_frequency=q_frequency)
        if exact_gradient:
            equation.require("autograd", "exact_gradient", "Leave it out.")
        settings = combined(settings, keywords)
        super().__init__(SimulationPlan(grid, survey, wavelet, settings, equation))
        self.exact_gradient = exact_gradient

    @public
    def forward(
        self,
        velocity: Array,
        shots: Shots = None,
        *,
        density: Array | float | None = None,
        epsilon: Array | float | None = None,
        delta: Array | float | None = None,
        wavelets: Array | None = None,
        **others: Array | float | None,
    ) -> Tensor:
        """``[*batch, shot, receiver, time]``. Shots with fewer receivers end in rows of zeros.

        Args:
            velocity: The P velocity in m/s, as ``[*batch, *grid]``. The result follows its dtype
                and device.
            shots: Indices of the shots to model. The default is all. An entry that is a list fires
                those shots' sources together, if they have the same receivers.
            density: The density in kg/m3, as one number or in the velocity's shape.
            epsilon: Thomsen's epsilon for ``vti``, as one number or in the velocity's shape. The
                default is zero.
            delta: Thomsen's delta for ``vti``, as one number or in the velocity's shape. The
                default is zero.
            wavelets: Samples that replace those of the operator's wavelet, on its times. They are
                ``[time]``, or ``[*batch, shot, time]`` with a row for each of the survey's shots.
            others: Further fields by name: ``shear_velocity`` in m/s, which is zero in water, and
                the quality factor ``q``, which cannot be differentiated.
        """
        given = {"density": density, "epsilon": epsilon, "delta": delta} | others
        return self._forward(velocity, self._shots(shots), self._or_own(wavelets), **given)

    @transformable
    def _forward(
        self, velocity: Array, shots: Shots, wavelets: Array | None, **given: Any
    ) -> Tensor:
        operator, fields = self._operator_for(velocity, given)
        linear = operator._wavelets(wavelets, fields["velocity"])
        simulations = operator._simulations(shots, linear)
        result = traces(simulations, [operator._media(fields), *linear.values()])
        if "q" in fields:
            zero = linked([result.new_zeros(())], refusal([fields["q"]], NO_Q))[0]
            result = result + zero
        return self._batched(result, fields["velocity"])

    @public
    def jacobian(
        self,
        velocity: Array,
        shots: Shots = None,
        *,
        of: str | Sequence[str] = "velocity",
        wavelets: Array | None = None,
        **others: Array | float | None,
    ) -> Jacobian:
        """The derivative of `forward` in this model, as a linear operator with its adjoint.

        Args:
            velocity: The P velocity in m/s. The operator keeps a copy, as a constant.
            shots: Indices of the shots, as in `forward`.
            of: The field that changes. With a list of names, a change has a first axis for them.
            wavelets: Samples that replace the wavelet's, as in `forward`.
            others: The model's other fields, as in `forward`.
        """
        operator, fields = self._operator_for(velocity, others)
        fields = {name: values.detach().clone() for name, values in fields.items()}
        names: list[Any] = list(of) if isinstance(of, list | tuple) and of else [of]
        model = torch.stack([fields[one_of("of", n, fields.keys() - {"q"})] for n in names])
        linear = operator._wavelets(self._or_own(wavelets), velocity := fields["velocity"])
        simulations, batch = (
            operator._simulations(shots, linear),
            velocity.shape[: -self._solver.grid.ndim],
        )

        def to_media(values: Tensor) -> Tensor:
            changed = zip(names, values.view_as(model), strict=True)
            return operator._media(fields | dict(changed))

        shape = (*batch, len(simulations.shots), self._rows, len(self._solver.times))
        stated = model[0] if isinstance(of, str) else model
        return Jacobian(simulations, to_media, stated, list(linear.values()), shape)

    @transformable
    def snapshots(
        self,
        velocity: Array,
        shot: int | Sequence[int] = 0,
        times: Sequence[float] | Array | None = None,
        *,
        wavelets: Array | None = None,
        **others: Array | float | None,
    ) -> Tensor:
        """One shot's pressure as ``[*batch, time, *grid]``. It cannot be differentiated.

        It is what a hydrophone at each node would record. With ``vti`` it is the vertical stress.

        Args:
            velocity: The P velocity in m/s, as ``[*batch, *grid]``.
            shot: The shot's index, or a list of those that fire together.
            times: The snapshots' times in seconds. The default is those of the traces.
            wavelets: Samples that replace the wavelet's, as in `forward`.
            others: The model's other fields, as in `forward`.
        """
        (operator, fields), (sources,) = self._operator_for(velocity, others), self._shots([shot])
        end = self.settings.duration
        wanted = self._solver.times if times is None else constant(times, "the times")
        if (
            wanted.ndim != 1
            or not len(wanted)
            or not (wanted.abs() <= end + 1e-9).all()
            or (wanted < 0).any()
        ):
            raise InputError(f"times is a list of seconds from 0 to {end:g}, not {times!r:.80}.")
        media = operator._media(fields)
        linear = operator._wavelets(self._or_own(wavelets), fields["velocity"])
        frames = []
        with torch.no_grad():
            for index, medium in enumerate(media.detach()):
                own = linear["wavelets"][index].detach() if linear else None
                frames.append(
                    snapshots(operator._solver.firing(sources, own), medium, sources[0], wanted)
                )
        message = "snapshots cannot be differentiated. Put receivers where they are needed."
        result = linked(
            [torch.stack(frames)], refusal([*fields.values(), *linear.values()], message)
        )
        return self._batched(result[0], fields["velocity"])

    def _simulations(self, shots: Shots, linear: dict[str, Tensor]) -> Simulations:
        return Simulations(self._solver, self._shots(shots), list(linear), self.exact_gradient)

    def _operator_for(self, velocity: Array, given: dict[str, Any]) -> tuple["Propagator", Fields]:
        """All the fields, and the operator whose mesh suits their surface."""
        plan = self._solver.plan
        fields = plan.equation.complete(as_tensor(velocity, "the velocity"), given)
        plan.equation.check(fields)
        is_stated = plan.equation.surface_of(fields, plan.surface) is plan.surface
        return self if is_stated else self._on_land, fields

    @cached_property
    def _on_land(self) -> "Propagator":
        """For models whose top is rock. Only their values tell, and they need another mesh."""
        plan = self._solver.plan
        settings = replace(self.settings, ground_depth=plan.model.origin[0])
        options: dict[str, Any] = {
            "physics": plan.equation.name,
            "q_frequency": plan.equation.q_frequency,
        }
        return Propagator(plan.model, plan.survey, plan.source.wavelet, settings, **options)
