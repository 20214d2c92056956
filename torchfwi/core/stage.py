"""What one iteration of an inversion works on."""

from dataclasses import dataclass
from typing import Any

from torch import nn

from torchfwi.core.angles import ALL_ANGLES, AngleBand
from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import FrequencyBand


@dataclass(frozen=True, kw_only=True)
class Stage:
    """The scheduled settings of an iteration.

    Args:
        band: The frequencies that are compared.
        angles: The scattering angles that the filter lets update the model.
        misfit: Compares the traces, in place of the objective's own misfit.
        objective: Takes the place of the trainer's objective.
        stack: The angles of the image that the reflection objective demigrates.
            The default is reflection angles up to 20 degrees.
    """

    band: FrequencyBand
    angles: AngleBand = ALL_ANGLES
    misfit: nn.Module | None = None
    objective: Any = None
    stack: AngleBand | None = None

    def __post_init__(self) -> None:
        kinds = {"band": FrequencyBand, "angles": AngleBand, "stack": AngleBand}
        for name, kind in kinds.items():
            value = getattr(self, name)
            if not isinstance(value, kind) and (name, value) != ("stack", None):
                raise InputError(
                    f"a stage's {name} must be of type {kind.__name__}, not {value!r}."
                )
        for frequency in getattr(self.misfit, "frequencies", ()):
            if not self.band.low < frequency < self.band.high:
                raise InputError(
                    f"the misfit's {frequency:g} Hz lies outside the band {self.band}."
                )

    def _extras(self) -> dict[str, Any]:
        """What sets it apart from a conventional stage."""
        extras: dict[str, Any] = {}
        if self.objective is not None:
            extras["objective"] = str(self.objective)
        if self.stack is not None:
            extras["stack"] = list(self.stack.reflections)
        if self.misfit is not None:
            extras["misfit_type"] = str(self.misfit)
        return extras

    def __str__(self) -> str:
        extras = self._extras()
        if "stack" in extras:
            extras["stack"] = "stack {:.4g}-{:.4g} deg".format(*extras["stack"])
        return ", ".join([str(self.band), str(self.angles), *extras.values()])

    def as_dict(self) -> dict[str, Any]:
        """The stage in plain values, for a summary."""
        return {
            "band": [self.band.low, self.band.high],
            "deflection": [self.angles.min_deflection, self.angles.max_deflection],
            **self._extras(),
        }
