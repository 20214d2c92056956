"""Naming what a model file holds, where that is plainly not a velocity with depth down."""

import logging
import re
from pathlib import Path

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.parameters.water import WATER

log = logging.getLogger(__name__)

# A reading is refused if another is this many times smoother, or has as much more of a trend.
SUSPICIOUS = 3.0
# Half of any P velocity model lies above this, in m/s, and half of most Q models below it.
SLOW = 300.0


def check_quantity(file: Path, values: Tensor) -> None:
    """Refuse a Q or a density that would pass for a velocity in m/s."""
    words, middle = set(re.findall("[a-z]+", file.stem.lower())), float(values.median())
    if words & {"v", "vp", "vs", "vel", "velocity"}:
        words = set()
    if values.min() >= 5 and middle < (1000 if words & {"q", "qp", "qs"} else SLOW):
        what, key = "a quality factor Q", "q"
    elif words & {"rho", "density"} and values.min() > 900 and values.max() < 3500:
        what, key = "a density", "density"
    else:
        return
    raise InputError(
        f"{file} looks like {what}, with a median of {middle:.4g}. Give that as <model>.{key}, or "
        "set <model>.unit=m/s if it is a velocity."
    )


def unit_on_grid_in_feet(file: Path, values: Tensor) -> str | None:
    """Such a model is in feet a second, unless its values rule that out."""
    if WATER[0] <= values[0].min() <= values[0].max() <= WATER[1] or values.max() < 500:
        return None
    log.warning("  assumed: %s is in ft/s, as its grid is in feet (start.unit)", file)
    return "ft/s"


def check_not_batched(file: Path, shape: tuple[int, ...]) -> None:
    """``[model, channel, z, x]``, as networks have it, would squeeze to one 3D model."""
    if len(shape) > 3 and shape[0] > 1 and (shape[1] == 1 or min(shape) > 1):
        raise _batch(file, shape)


def _batch(file: Path, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"{file} looks like a batch of {shape[0]} models, with its shape {tuple(shape)}. Save one "
        "of them, or set <model>.axes if it is one 3D model."
    )


def check_upright(file: Path, velocity: Tensor, order: str) -> None:
    """Velocity rises with depth. Refuse a model in which it does so only along another axis.

    Args:
        file: For the message.
        velocity: With depth first.
        order: The file's axes, as they were taken to be.
    """
    down, rising = _trend(velocity, 0)
    if velocity.ndim == 3 and order == "zyx":
        second, rise = _trend(velocity, 1)
        if rise > 0.7 and not abs(rising) > 0.7 and second.std() > down.std() + 0.01 * down.mean():
            raise _batch(file, tuple(velocity.shape))
    across, rise = _trend(velocity, -1)
    if abs(rise) > 0.7 and across.std() > SUSPICIOUS * down.std() + 0.01 * across.mean():
        if rise < 0 and not _is_water(across[-1:]):
            return
        other = "xyz or yxz" if order == "zyx" else order.translate(str.maketrans("zx", "xz"))
        raise InputError(
            f"{file} looks transposed: its velocity changes along x as it should with depth. "
            f"Set <model>.axes={other} if that axis is depth, or {order} if it is right as it is."
        )


def check_top(file: Path, velocity: Tensor, order: str, stated: bool) -> None:
    """Refuse a model that is upside down. If the user ``stated`` its axes, only water shows it."""
    rows, rising = _trend(velocity, 0)
    sunk = _is_water(velocity[-1]) and rows[0] > 1.1 * rows[-1]
    if not sunk and not (rising < -0.8 and rows[0] > 1.2 * rows[-1]):
        return
    message = (
        f"{file} looks upside down: it has {rows[0]:.0f} m/s at its top and {rows[-1]:.0f} at its "
        f"bottom. Set <model>.axes={order.replace('z', '-z')} to turn it over, or "
        f"{order.replace('z', '+z')} if it is right as it is."
    )
    if sunk or not stated:
        raise InputError(message)
    log.warning("WARNING: %s", message.replace("<model>.", ""))


def _is_water(values: Tensor) -> bool:
    least, most = map(float, values.aminmax())
    return WATER[0] <= least <= most <= min(WATER[1], 1.001 * least)


def _trend(velocity: Tensor, axis: int) -> tuple[Tensor, float]:
    """The mean at each place along an axis, and its correlation with that place."""
    means = velocity.movedim(axis, 0).flatten(1).double().mean(1)
    return means, float(torch.corrcoef(torch.stack([means, torch.arange(len(means))]))[0, 1])
