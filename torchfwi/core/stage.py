"""What one iteration of an inversion works on."""

from dataclasses import dataclass
from typing import Any

from torchfwi.core.angles import ALL_ANGLES, AngleBand
from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import FrequencyBand


@dataclass(frozen=True, kw_only=True)
class Stage:
    """The scheduled settings of an iteration.

    Args:
        band: The frequencies that are compared.
        angles: The scattering angles that the filter lets update the model.
    """

    band: FrequencyBand
    angles: AngleBand = ALL_ANGLES

    def __post_init__(self) -> None:
        for name, kind in (("band", FrequencyBand), ("angles", AngleBand)):
            if not isinstance(getattr(self, name), kind):
                raise InputError(
                    f"a stage's {name} must be a {kind.__name__}, not {getattr(self, name)!r}."
                )

    def __str__(self) -> str:
        return f"{self.band}, {self.angles}"

    def as_dict(self) -> dict[str, Any]:
        """The stage in plain values, for a summary."""
        return {
            "band": [self.band.low, self.band.high],
            "deflection": [self.angles.min_deflection, self.angles.max_deflection],
        }
