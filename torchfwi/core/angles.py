"""Bands of scattering angle, in any of the three conventions."""

import math
from dataclasses import dataclass

from torchfwi.core.errors import InputError, finite


@dataclass(frozen=True, kw_only=True)
class AngleBand:
    """A range of scattering angles. Build it with the convention you think in.

    | Convention | Transmission | Back-scatter |
    |------------|--------------|--------------|
    | deflection | 0            | 180          |
    | opening    | 180          | 0            |
    | reflection | 90           | 0            |

    Args:
        min_deflection: The smallest deflection in the band, in degrees.
        max_deflection: The largest deflection in the band, in degrees.

    >>> AngleBand.deflection(0, 30) == AngleBand.opening(150, 180) == AngleBand.reflection(75, 90)
    True
    """

    min_deflection: float
    max_deflection: float

    def __post_init__(self) -> None:
        _check("deflection", self.min_deflection, self.max_deflection, 180)
        # Rounded, so that the same band in two conventions compares equal.
        object.__setattr__(self, "min_deflection", round(float(self.min_deflection), 9))
        object.__setattr__(self, "max_deflection", round(float(self.max_deflection), 9))

    @classmethod
    def deflection(cls, low: float, high: float) -> "AngleBand":
        """Degrees between the incident and the scattered direction.

        Args:
            low: The smallest deflection angle, in degrees from 0.
            high: The largest deflection angle, in degrees up to 180.
        """
        return cls(min_deflection=low, max_deflection=high)

    @classmethod
    def opening(cls, low: float, high: float) -> "AngleBand":
        """Degrees between the directions to the source and to the receiver.

        Args:
            low: The smallest opening angle, in degrees from 0.
            high: The largest opening angle, in degrees up to 180.
        """
        _check("opening", low, high, 180)
        return cls.deflection(180 - high, 180 - low)

    @classmethod
    def reflection(cls, low: float, high: float) -> "AngleBand":
        """Degrees from the reflector's normal: half the opening angle.

        Args:
            low: The smallest reflection angle, in degrees from 0.
            high: The largest reflection angle, in degrees up to 90.
        """
        _check("reflection", low, high, 90)
        return cls.opening(2 * low, 2 * high)

    @property
    def is_full(self) -> bool:
        return self.min_deflection == 0 and self.max_deflection == 180

    @property
    def reflections(self) -> tuple[float, float]:
        """Its least and greatest reflection angle."""
        return 90 - self.max_deflection / 2, 90 - self.min_deflection / 2

    def wavenumbers(self, backscatter: float) -> tuple[float, float]:
        """The smallest and the largest model wavenumber that this band updates, in rad/m.

        Args:
            backscatter: The wavenumber that back-scattering updates, ``2 omega / v``, in rad/m.
        """
        low, high = (math.radians(a) / 2 for a in (self.min_deflection, self.max_deflection))
        return backscatter * math.sin(low), backscatter * math.sin(high)

    def __str__(self) -> str:
        return f"deflection {self.min_deflection:.4g}-{self.max_deflection:.4g} deg"


def _check(convention: str, low: float, high: float, limit: float) -> None:
    name = f"a {convention} angle"
    if not 0 <= finite(name, low) < finite(name, high) <= limit:
        raise InputError(
            f"{convention} angles must rise within 0 to {limit} degrees, not {low:g} to {high:g}."
        )


ALL_ANGLES = AngleBand.deflection(0, 180)
