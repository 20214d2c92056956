"""Modelling as a differentiable module."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from torch import Tensor

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.grid import Grid
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.physics.equation import equation_named
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.operator import WaveOperator
from torchfwi.physics.settings import ModellingSettings, combined, lists_settings
from torchfwi.physics.shots.autograd import over_shots
from torchfwi.physics.shots.shot import model_shot, stored_shot


class Propagator(WaveOperator):
    """Acoustic or elastic modelling.

    By default it solves ``u_tt / v^2 - laplacian(u) = wavelet(t) delta(x - source)``, on the
    cheapest mesh, order and time step that meet ``tolerance``. Shots run side by side. The
    backward pass models each shot again, so memory does not grow with the number of shots.

    Args:
        grid: The grid of the velocity models that it will be called with.
        survey: Sources and receivers, anywhere inside that grid.
        wavelet: The source signature.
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

    def forward(
        self,
        velocity: Array,
        shots: Sequence[int] | None = None,
        *,
        density: Array | float | None = None,
        epsilon: Array | float | None = None,
        delta: Array | float | None = None,
        **others: Array | float | None,
    ) -> Tensor:
        """``[*batch, shot, receiver, time]``. Shots with fewer receivers end in rows of zeros.

        Args:
            velocity: The P velocity in m/s, as ``[*batch, *grid]``. The result follows its dtype
                and device.
            shots: Indices of the shots to model. The default is all.
            density: The density in kg/m3, as one number or in the velocity's shape.
            epsilon: Thomsen's epsilon for ``vti``, as one number or in the velocity's shape. The
                default is zero.
            delta: Thomsen's delta for ``vti``, as one number or in the velocity's shape. The
                default is zero.
            others: Further fields by name: ``shear_velocity`` in m/s, which is zero in water, and
                the quality factor ``q``, which gets no gradient.
        """
        plan, velocity = self._solver.plan, as_tensor(velocity, "the velocity")
        given = {"density": density, "epsilon": epsilon, "delta": delta} | others
        plan.equation.check(fields := plan.equation.complete(velocity, given))
        if plan.equation.surface_of(fields, plan.surface) is not plan.surface:
            return self._on_land(fields.pop("velocity"), shots, **fields)
        gradient, chosen = None if self.exact_gradient else self._gradient, self._shots(shots)
        results = []
        for medium in self._media(fields):
            kept = self._solver.storage(medium) if medium.requires_grad else None
            workers = kept.workers if kept else self._solver.forward_workers
            results.append(
                over_shots(
                    self._shot, chosen, medium, rows=self._rows, gradient=gradient, workers=workers
                )
            )
        return self._batched(results, velocity)

    @cached_property
    def _on_land(self) -> Callable[..., Tensor]:
        """For models whose top is rock. Only their values tell, and they need another mesh."""
        plan = self._solver.plan
        settings = replace(self.settings, ground_depth=plan.model.origin[0])
        options: dict[str, Any] = {
            "physics": plan.equation.name,
            "q_frequency": plan.equation.q_frequency,
        }
        return Propagator(plan.model, plan.survey, plan.source.wavelet, settings, **options).forward

    def _shot(self, shot: int, medium: Tensor) -> Tensor:
        return model_shot(self._solver, medium, shot)

    def _gradient(self, shot: int, residual: Tensor, medium: Tensor) -> list[Tensor]:
        wave = stored_shot(self._solver, medium, shot)
        return [wave.gradient(residual[: len(wave.traces)])]
