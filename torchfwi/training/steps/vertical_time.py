"""Updates that keep each reflector's vertical travel time (Plessix's pseudo-time)."""

from torch import Tensor, arange, searchsorted, where

from torchfwi.core.signal.separable import gaussian_smoothing
from torchfwi.models.base import Model


class VerticalTime:
    """Takes a model's values at the vertical travel times of its nodes back to depth.

    At fixed depths, a change in the background spoils the fit of every reflector below it, so
    reflections resist the very update that would correct their moveout. Here a layer that gets
    faster also gets thicker, and what lies below moves down with it.

    Args:
        model: Its velocity as it now is sets the travel times. That velocity maps to itself.
        length: The stretch is averaged sideways over this many metres, to keep layers unbroken.
    """

    def __init__(self, model: Model, length: float) -> None:
        self._model, self._start = model, model.values().detach()
        self._velocity = model.fields(self._start)["velocity"]
        self._across, self._length = model.grid.spacing[1:], length

    def __call__(self, values: Tensor) -> Tensor:
        gain = self._model.fields(values)["velocity"] / self._velocity - 1
        stretch = 1 + gaussian_smoothing(gain, self._across, self._length)
        # The new depth of each old node, and from it the old place of each new one, in cells.
        depths = (stretch.cumsum(0) - (stretch + stretch[:1]) / 2).movedim(0, -1).contiguous()
        last = len(stretch) - 1
        nodes = arange(last + 1).to(values).expand_as(depths).contiguous()
        cell = (searchsorted(depths.detach(), nodes) - 1).clamp(0, last - 1)
        above, below = depths.gather(-1, cell), depths.gather(-1, cell + 1)
        places = (cell + (nodes - above) / (below - above)).clamp(0, last)
        moved = _cubic(values.movedim(1, -1), places.expand(len(values), *places.shape))
        return where(self._model.free, self._model.project(moved.movedim(-1, 1)), self._start)


def _cubic(values: Tensor, places: Tensor) -> Tensor:
    """Catmull and Rom's interpolation along the last axis. Its slope is continuous at nodes."""
    cell, last = places.detach().floor().long(), values.shape[-1] - 1
    a, b, c, d = (values.gather(-1, (cell + shift).clamp(0, last)) for shift in (-1, 0, 1, 2))
    t = places - cell
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
