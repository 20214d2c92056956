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
    """

    band: FrequencyBand
    angles: AngleBand = ALL_ANGLES
    misfit: nn.Module | None = None

    def __post_init__(self) -> None:
        for name, kind in (("band", FrequencyBand), ("angles", AngleBand)):
            if not isinstance(getattr(self, name), kind):
                raise InputError(
                    f"a stage's {name} must be a {kind.__name__}, not {getattr(self, name)!r}."
                )
        for frequency in getattr(self.misfit, "frequencies", ()):
            if not self.band.low < frequency < self.band.high:
                raise InputError(
                    f"the misfit's {frequency:g} Hz lies outside the band {self.band}."
                )

    def __str__(self) -> str:
        parts = (self.band, self.angles, self.misfit)
        return ", ".join(str(part) for part in parts if part is not None)

    def as_dict(self) -> dict[str, Any]:
        """The stage in plain values, for a summary."""
        return {
            "band": [self.band.low, self.band.high],
            "deflection": [self.angles.min_deflection, self.angles.max_deflection],
        } | ({"misfit_type": str(self.misfit)} if self.misfit else {})
