"""The units that files state, and velocities from those that models come in."""

import logging
import re
from pathlib import Path

from torch import Tensor

from torchfwi.core.errors import InputError, one_of

log = logging.getLogger(__name__)

# Metres and seconds in each unit, as files spell them in small letters.
LENGTHS = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "kft": 304.8}
LENGTHS |= dict.fromkeys(("ft", "feet", "foot", "usft", "ftus"), 0.3048)
LENGTHS |= {
    f"{prefix}{name}": size
    for prefix, size in (("", 1.0), ("kilo", 1e3), ("centi", 1e-2))
    for name in ("metre", "metres", "meter", "meters")
}
TIMES = {
    f"{prefix}{name}": size
    for prefixes, size in (([""], 1.0), (["m", "milli"], 1e-3), (["u", "\u03bc", "micro"], 1e-6))
    for prefix in prefixes
    for name in ("s", "sec", "secs", "second", "seconds")
}
# The velocity in m/s is the factor times the value to the power.
UNITS = {
    "m/s": (1.0, 1.0),
    "km/s": (1000.0, 1.0),
    "ft/s": (0.3048, 1.0),
    "s/m": (1.0, -1.0),
    "s/km": (1000.0, -1.0),
    "s2/m2": (1.0, -0.5),
    "s2/km2": (1000.0, -0.5),
}
# For each unit, the ranges of the least and the greatest value that no other unit could give.
BEYOND_DOUBT = {
    "m/s": ((0, 4500), (50, 9000)),
    "km/s": ((0.9, 9), (1.2, 9)),
    "s/m": ((1 / 9000, 1e-3), (1 / 9000, 1e-2)),
    "s2/m2": ((1e-8, 1e-6), (1e-8, 2e-5)),
}
# No rock or soil lies outside these, in m/s.
SLOWEST_PEAK, FASTEST = 50.0, 20000.0


def velocity_unit(text: str | None) -> str | None:
    """Its name in `UNITS`, if this spells one: ``km s-1`` or ``feet/sec``, say."""
    spelt = re.sub(
        r"[\s.*]s\^?-1$| per ", lambda m: "/" if "per" in m[0] else "/s", text or "", flags=re.I
    )
    parts = [part.strip() for part in spelt.lower().replace("^", "").split("/")]
    short = {1.0: "m", 1e3: "km", 0.3048: "ft"}
    names = ["s" if TIMES.get(p) == 1 else short.get(LENGTHS.get(p, 0), p) for p in parts]
    return "/".join(names) if "/".join(names) in UNITS else None


def in_metres_per_second(path: Path, values: Tensor, unit: str | None) -> Tensor:
    """Convert positive values. Without a ``unit``, it is guessed only if beyond doubt."""
    least, most = float(values.min()), float(values.max())
    if unit is None:
        for name, (low, high) in BEYOND_DOUBT.items():
            if low[0] <= least <= low[1] and high[0] <= most <= high[1]:
                unit = name
        if unit is None:
            raise InputError(
                f"{path} runs from {least:.4g} to {most:.4g}, which leaves its unit in doubt. "
                f"Set <model>.unit to one of {', '.join(UNITS)}."
            )
        if unit != "m/s":
            log.info(
                "  assumed: %s is in %s, as it runs from %.4g to %.4g", path, unit, least, most
            )
    spelt = str(unit).lower().replace("^", "").replace("²", "2")
    factor, power = UNITS[one_of("<model>.unit", spelt, UNITS)]
    velocity = (factor * values.double() ** power).float()
    if not SLOWEST_PEAK <= velocity.max() <= FASTEST or not velocity.min() > 0:
        raise InputError(
            f"{path}: read as {unit}, it runs from {velocity.min():.4g} to {velocity.max():.4g} "
            f"m/s, which is not realistic. Set <model>.unit to another of {', '.join(UNITS)}."
        )
    return velocity
