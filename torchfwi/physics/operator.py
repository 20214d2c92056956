"""What the modelling modules share."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from torchfwi.core.errors import InputError
from torchfwi.core.parameters.fields import Fields
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.settings import ModellingSettings
from torchfwi.physics.shots.solver import solver_for


class WaveOperator(nn.Module):
    """A survey's simulations in one band. It holds no weights, so it follows its inputs."""

    def __init__(self, plan: SimulationPlan) -> None:
        super().__init__()
        self._solver = solver_for(plan)
        self._rows = max(map(len, plan.survey.receivers))

    @property
    def settings(self) -> ModellingSettings:
        """Those that it was built with, for another operator to share."""
        return self._solver.plan.settings

    @property
    def dt(self) -> float:
        """Seconds between the samples returned."""
        return self._solver.dt

    def bandpass(self, traces: Tensor, dt: float) -> Tensor:
        """Recorded traces, band-passed and resampled as `forward` would return them.

        Args:
            traces: ``[..., time]``, with the first sample at time zero.
            dt: Their sample interval, in seconds.
        """
        band = self._solver.source.band
        if band is None:
            raise InputError("this operator has no band. Build it with band=FrequencyBand(...).")
        times = dt * torch.arange(traces.shape[-1], dtype=torch.float64)
        return traces @ band.matrix(times, self._solver.times).to(traces)

    def extra_repr(self) -> str:
        return f"{len(self._solver.survey)} shots, mesh {self._solver.scheme}"

    def _shots(self, shots: Sequence[int] | None) -> Sequence[int]:
        total = len(self._solver.survey)
        chosen = range(total) if shots is None else [int(shot) for shot in shots]
        if not chosen or not all(-total <= shot < total for shot in chosen):
            raise InputError(f"shots must be some of the indices 0 to {total - 1}, not {chosen}.")
        return chosen

    def _media(self, fields: Fields) -> list[Tensor]:
        """Each model of a batch on the mesh, if the solver was set up for such values."""
        solver, velocity = self._solver, fields["velocity"]
        shape = solver.mesh.model.shape
        if velocity.shape[-len(shape) :] != shape or not velocity.numel():
            raise InputError(
                f"the velocity has shape {tuple(velocity.shape)}, not the grid's {shape}. "
                "A batch's axes come before those."
            )
        if velocity.dtype not in (torch.float32, torch.float64):
            raise InputError(f"the velocity must be float32 or float64, not {velocity.dtype}.")
        fields = {name: solver.mesh.filled(values) for name, values in fields.items()}
        solver.plan.equation.check_values(fields)
        if (fastest := solver.plan.equation.fastest(fields)) > solver.fastest * (1 + 1e-5):
            raise InputError(
                f"the velocity reaches {fastest:g} m/s, above velocity_range's "
                f"{solver.fastest:g}. Clamp the model, or widen velocity_range."
            )
        models = zip(*map(self._unbatched, fields.values()), strict=True)
        named = [dict(zip(fields, model, strict=True)) for model in models]
        for model in named:
            solver.plan.equation.check_positions(solver.survey, model, solver.mesh.model)
        return [solver.medium(**model) for model in named]

    def _unbatched(self, field: Tensor) -> Tensor:
        return field.reshape(-1, *self._solver.mesh.model.shape)

    def _batched(self, results: Sequence[Tensor], velocity: Tensor) -> Tensor:
        batch = velocity.shape[: -self._solver.grid.ndim]
        return torch.stack(list(results)).unflatten(0, batch) if batch else results[0]
