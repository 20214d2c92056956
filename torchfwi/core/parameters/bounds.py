"""The range that each inverted parameter may take."""

from collections.abc import Mapping, Sequence

from torch import Tensor

from torchfwi.core.errors import InputError, finite, positive
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS

Bounds = tuple[float | None, float | None]


def resolve_bounds(
    given: Bounds | Mapping[str, Bounds], start: Mapping[str, Tensor]
) -> dict[str, tuple[float, float]]:
    """Each parameter's, in its own unit. Those ``given`` for any form of velocity are in m/s."""
    if not isinstance(given, Mapping):
        given = {name: given for name in start if PARAMETERISATIONS[name].field == "velocity"}
    if unused := given.keys() - start.keys():
        raise InputError(
            f"there are bounds for {min(unused)}, but {', '.join(start)} is what is inverted."
        )
    bounds = {name: _resolve(name, given.get(name, (None, None)), start[name]) for name in start}
    if "delta" in bounds and "epsilon" in bounds:
        bounds["delta"] = bounds["delta"][0], min(bounds["delta"][1], bounds["epsilon"][1])
    return bounds


def extremes(name: str, values: Tensor) -> list[float]:
    """A parameter's least and greatest value, in the unit that its bounds are given in."""
    power = PARAMETERISATIONS[name].power or 1
    return sorted(float(end) ** (1 / power) for end in values.aminmax())


def _resolve(name: str, given: Bounds, start: Tensor) -> tuple[float, float]:
    if not isinstance(given, Sequence) or len(given) != 2:
        raise InputError(f"the bounds of {name} are (lowest, highest), not {given!r}.")
    form, (low, high) = PARAMETERISATIONS[name], given
    power, (down, up) = form.power, form.room
    least, most = extremes(name, start)
    if power:
        low = down * least if low is None else positive(f"the lower bound of {name}", low)
        high = up * most if high is None else positive(f"the upper bound of {name}", high)
    else:
        low = least + down if low is None else finite(f"the lower bound of {name}", low)
        high = most + up if high is None else finite(f"the upper bound of {name}", high)
    low, high = max(low, form.limits[0]), min(high, form.limits[1])
    slack = 1e-6 * (most if power else 1)
    if low > least + slack or high < most - slack:
        unit = " m/s" if form.unit and PARAMETERISATIONS[form.field].unit == "m/s" else ""
        raise InputError(
            f"the bounds {low:g}..{high:g}{unit} exclude part of the starting model "
            f"({name}: {least:g}..{most:g}{unit}). Widen them, or leave them unset."
        )
    low, high = sorted(end ** (power or 1) for end in (min(low, least), max(high, most)))
    return low, high
