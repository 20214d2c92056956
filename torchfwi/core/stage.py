"""What one iteration of an inversion works on."""

from dataclasses import dataclass, field, replace
from typing import Any

from torch import nn

from torchfwi.core.angles import ALL_ANGLES, AngleBand
from torchfwi.core.errors import InputError, count, non_negative, positive
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.priors import Denoiser, Prior, check_callable, name_of
from torchfwi.core.regularisation import Regularisation

# Traces begin to fade at this share of a stage's max_offset.
FADED = 0.8
# The fields that limit or weight the traces, and how a description words each.
LIMITS = {
    "min_offset": "from {:.0f} m",
    "max_offset": "to {:.0f} m",
    "window": "window {:.3g} s",
    "damping": "damping {:.3g} s",
    "balance": "balanced",
}


@dataclass(frozen=True, kw_only=True)
class Stage:
    """The scheduled settings of an iteration.

    A change in anything but the angles and the denoiser sets the misfit up afresh, and restarts
    the optimiser.

    Args:
        band: The frequencies that are compared.
        angles: The scattering angles that the filter lets update the model.
        parameter_angles: Pairs of a parameter's name and its own angles, which overrule ``angles``.
        misfit: Compares the traces, in place of the objective's own misfit.
        objective: Replaces the trainer's objective in this stage.
        stack: The angles of the image that the reflection objective demigrates. The default is
            reflection angles up to 20 degrees.
        min_offset: Traces below this offset, in metres, are left out.
        max_offset: Traces beyond this offset, in metres, are left out. They fade over its last
            fifth.
        window: Only this many seconds around each trace's modelled first arrival count.
        damping: Samples are damped by ``1 / e`` this many seconds from that arrival.
        balance: Arrivals stronger than this share of a trace's typical peak are turned down to
            about that level, so that a direct wave does not drown the rest.
        regularisation: Replaces the trainer's regularisation in this stage.
        denoiser: Replaces the trainer's denoiser in this stage.
        vertical_time: Update the model at fixed vertical travel times, not at fixed depths.
            Reflectors then move with the velocity above them.
        edit: Changes the model once, as the stage begins. The salt recipe floods it that way.
        round: Counts rounds, so that a stage can be set up afresh although nothing else changes.
    """

    band: FrequencyBand
    angles: AngleBand = ALL_ANGLES
    parameter_angles: tuple[tuple[str, AngleBand], ...] = ()
    misfit: nn.Module | None = None
    objective: Any = None
    stack: AngleBand | None = None
    min_offset: float | None = None
    max_offset: float | None = None
    window: float | None = None
    damping: float | None = None
    balance: float | None = None
    regularisation: Regularisation | Prior | None = field(default=None, hash=False)
    denoiser: Denoiser | None = field(default=None, hash=False)
    vertical_time: bool = False
    round: int = 0
    edit: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameter_angles", tuple(dict(self.parameter_angles).items()))
        kinds: dict[str, Any] = {
            "band": FrequencyBand,
            "angles": AngleBand,
            "vertical_time": bool,
            "misfit": nn.Module | None,
            "stack": AngleBand | None,
        }
        check_callable("a stage's regularisation", self.regularisation)
        check_callable("a stage's denoiser", self.denoiser)
        for name, kind in kinds.items():
            if not isinstance(value := getattr(self, name), kind):
                wanted = getattr(kind, "__args__", [kind])[0].__name__
                raise InputError(f"a stage's {name} must be of type {wanted}, not {value!r}.")
        for name, value in self.limits.items():
            (non_negative if name == "min_offset" else positive)(f"a stage's {name}", value)
        if self.max_offset is not None and self.max_offset <= (self.min_offset or 0):
            raise InputError(f"a stage's max_offset must exceed its min_offset, {self.min_offset}.")
        count("a stage's round", self.round, 0)
        for frequency in getattr(self.misfit, "frequencies", ()):
            if not self.band.low < frequency < self.band.high:
                raise InputError(
                    f"the misfit's {frequency:g} Hz lies outside the band {self.band}."
                )

    @property
    def limits(self) -> dict[str, float]:
        """Those of `LIMITS` that are set."""
        return {name: value for name in LIMITS if (value := getattr(self, name)) is not None}

    def angles_of(self, parameter: str) -> AngleBand:
        return dict(self.parameter_angles).get(parameter, self.angles)

    def shares_misfit(self, other: "Stage") -> bool:
        """Whether they differ in nothing but their angles and their denoiser."""
        angles: dict[str, Any] = {"angles": self.angles, "parameter_angles": self.parameter_angles}
        return self == replace(other, denoiser=self.denoiser, **angles)

    def __str__(self) -> str:
        parts: list[object] = [self.band]
        if not (self.parameter_angles and self.angles.is_full):
            parts.append(self.angles)
        parts += [f"{name} {angles}" for name, angles in self.parameter_angles]
        parts.append(self.objective)
        if self.stack is not None:
            parts.append("stack {:.4g}-{:.4g} deg".format(*self.stack.reflections))
        parts.append(self.misfit and str(self.misfit).removesuffix("()"))
        parts += [LIMITS[name].format(value) for name, value in self.limits.items()]
        parts.append(self.edit)
        parts.append(f"round {self.round + 1}" if self.round else None)
        return ", ".join(str(part) for part in parts if part is not None)

    def as_dict(self) -> dict[str, Any]:
        """The stage in plain values, for a summary. What is not set is left out."""
        penalty = self.regularisation
        extras = {
            "parameter_deflections": {
                name: [angles.min_deflection, angles.max_deflection]
                for name, angles in self.parameter_angles
            },
            "objective": self.objective and str(self.objective),
            "stack": self.stack and list(self.stack.reflections),
            "misfit_type": self.misfit and str(self.misfit),
            "regularisation": penalty
            and (vars(penalty) if isinstance(penalty, Regularisation) else name_of(penalty)),
            "denoiser": self.denoiser and name_of(self.denoiser),
            "vertical_time": self.vertical_time,
            "round": self.round,
            "edit": self.edit and str(self.edit),
        }
        return {
            "band": [self.band.low, self.band.high],
            "deflection": [self.angles.min_deflection, self.angles.max_deflection],
            **self.limits,
            **{name: value for name, value in extras.items() if value},
        }
