"""What the modelling modules share."""

import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral

import torch
from torch import Tensor, nn

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.autograd.transforms import transformable
from torchfwi.core.errors import InputError, positive
from torchfwi.core.parameters.fields import Fields
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.settings import ModellingSettings
from torchfwi.physics.shots.one_shot import Sources
from torchfwi.physics.shots.solver import solver_for

# Each is an index into the survey, or several whose sources fire together.
Shots = Sequence[int | Sequence[int]] | None

# A model is in another unit if all of it is below this share of velocity_range's slowest.
OTHER_UNIT = 0.05
# Its waves are dispersed if any of it is below this share.
TOO_SLOW = 0.7
# The share of a wavelet's energy that may lie above the frequencies that are modelled.
UNMODELLED = 0.01


class WaveOperator(nn.Module):
    """A survey's simulations in one band. It follows the dtype and device of its inputs."""

    def __init__(self, plan: SimulationPlan) -> None:
        super().__init__()
        self._solver = solver_for(plan)
        self._rows = max(map(len, plan.survey.receivers))
        self.wavelet = plan.source.wavelet.live  # A Parameter becomes the module's own.

    @property
    def settings(self) -> ModellingSettings:
        """Those that it was built with, for another operator to share."""
        return self._solver.plan.settings

    @property
    def dt(self) -> float:
        """Seconds between the samples returned."""
        return self._solver.dt

    @transformable
    def bandpass(self, traces: Tensor, dt: float) -> Tensor:
        """Recorded traces, band-passed and resampled as `forward` would return them.

        Args:
            traces: ``[..., time]``, with the first sample at time zero.
            dt: Their sample interval, in seconds.
        """
        band, traces = self._solver.source.band, as_tensor(traces, "traces")
        if band is None:
            raise InputError("this operator has no band. Build it with band=FrequencyBand(...).")
        times = positive("dt", dt) * torch.arange(traces.shape[-1], dtype=torch.float64)
        return traces @ band.matrix(times, self._solver.times).to(traces)

    def extra_repr(self) -> str:
        return f"{len(self._solver.survey)} shots, mesh {self._solver.scheme}"

    def _shots(self, shots: Shots) -> list[Sources]:
        survey, total = self._solver.survey, len(self._solver.survey)
        entries = _listed(range(total) if shots is None else shots)
        chosen = [_listed(entry) or [entry] for entry in entries]
        indices = [index for sources in chosen for index in sources]
        if not indices or not all(
            isinstance(i, Integral) and -total <= int(i) < total for i in indices
        ):
            raise InputError(
                f"shots must be a list of some of the indices 0 to {total - 1}, not {shots!r}."
            )
        for first, *others in chosen:
            for other in others:
                same = torch.equal(survey.receivers[first], survey.receivers[other])
                if not (same and torch.equal(survey.sensors(first), survey.sensors(other))):
                    raise InputError(
                        f"shots {first} and {other} cannot fire together, since their receivers "
                        "differ. Give both the same."
                    )
        return [tuple(map(int, sources)) for sources in chosen]

    def _media(self, fields: Fields) -> Tensor:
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
        self._check_values({name: values.detach() for name, values in fields.items()})
        models = zip(*map(self._unbatched, fields.values()), strict=True)
        named = [dict(zip(fields, model, strict=True)) for model in models]
        for model in named:
            solver.plan.equation.check_positions(solver.survey, model, solver.mesh.model)
        return torch.stack([solver.medium(**model) for model in named])

    def _check_values(self, fields: Fields) -> None:
        equation, (least, most) = self._solver.plan.equation, self.settings.velocity_range
        equation.check_values(fields)
        if (fastest := equation.fastest(fields)) > most * (1 + 1e-5):
            raise InputError(
                f"the velocity reaches {fastest:g} m/s, above velocity_range's {most:g}. Clamp the "
                "model, or widen velocity_range."
            )
        if fastest < OTHER_UNIT * least:
            raise InputError(
                f"the velocity reaches only {fastest:g}, and velocity_range begins at {least:g} "
                "m/s. Give it in m/s, not in km/s or normalised."
            )
        if equation.slowest(fields) < TOO_SLOW * least:
            warnings.warn(
                f"the model is far slower in places than velocity_range's {least:g} m/s, so its "
                "waves are dispersed there. Clamp the model, or widen velocity_range.",
                stacklevel=2,
            )

    def _or_own(self, wavelets: Array | None) -> Array | None:
        return self.wavelet if wavelets is None else wavelets

    def _wavelets(self, wavelets: Array | None, velocity: Tensor) -> dict[str, Tensor]:
        """As the input of `Simulations` by that name, if any are given."""
        if wavelets is None:
            return {}
        source, wavelets = self._solver.source, as_tensor(wavelets, "wavelets").to(velocity)
        batch = velocity.shape[: -self._solver.grid.ndim]
        shape = (*batch, len(self._solver.survey), len(source.wavelet.samples))
        sizes = zip(reversed(wavelets.shape), reversed(shape), strict=False)
        fits = wavelets.ndim <= len(shape) and all(size in (1, full) for size, full in sizes)
        if not fits or wavelets.shape[-1:] != shape[-1:]:
            raise InputError(
                f"wavelets has shape {tuple(wavelets.shape)}, not {shape[-1:]} or {shape}. They "
                "have the times of its own wavelet, and a row for each shot of the survey."
            )
        if not wavelets.isfinite().all():
            raise InputError("the wavelets must be finite.")
        if source.band is None and source.share_above(wavelets.detach()) > UNMODELLED:
            warnings.warn(
                f"the wavelets are cut above {source.top:.3g} Hz, where the operator's own ends. "
                "Build it with a wavelet that reaches higher, or give it a band.",
                stacklevel=2,
            )
        return {"wavelets": wavelets.expand(shape).reshape(-1, *shape[-2:]).clone()}

    def _unbatched(self, field: Tensor) -> Tensor:
        return field.reshape(-1, *self._solver.mesh.model.shape)

    def _batched(self, results: Tensor, velocity: Tensor) -> Tensor:
        return results.reshape(*velocity.shape[: -self._solver.grid.ndim], *results.shape[1:])


def _listed(values: object) -> list:  # type: ignore[type-arg]
    """Empty for what is no sequence."""
    values = values.tolist() if hasattr(values, "tolist") else values
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
