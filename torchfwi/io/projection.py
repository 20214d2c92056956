"""From map coordinates to the model's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid

Column = NDArray[np.float64]

# A line is too crooked for 2D if positions stray from it by this share of its length, RMS.
CROOKED = 0.05
# A line within this many degrees of the x axis, and inside the model, keeps its x.
ALIGNED = 2.0


class Frame(NamedTuple):
    """The map position ``[x, y]`` of a model's x = 0, and its x axis's azimuth in degrees."""

    origin: Sequence[float] | None = None
    azimuth: float | None = None

    @property
    def along(self) -> Column:
        turn = math.radians(90 if self.azimuth is None else self.azimuth)
        return np.array([math.sin(turn), math.cos(turn)])

    def on_map(self, x: Column, y: Column | float = 0.0) -> Column:
        """``[point, (easting, northing)]``, from the model's axes."""
        across = np.array([-self.along[1], self.along[0]])
        return np.array(self.origin or (0, 0)) + np.outer(x, self.along) + np.outer(y, across)

    def is_near(self, points: Column) -> bool:
        """Whether these lie on its map, and not in coordinates of their own."""
        middle = points.mean(0)
        return self.origin is not None and bool(
            math.dist(middle, self.origin)
            < max(math.hypot(*middle), 2 * np.ptp(points, axis=0).max())
        )


def is_crooked(points: Column) -> bool:
    """Whether they stray too far from a straight line for 2D."""
    centred = points - points.mean(0)
    across, along = np.linalg.eigh(centred.T @ centred)[1].T @ centred.T
    return bool(across.std() > CROOKED * np.ptp(along))


def into_model(
    source: Column, receiver: Column, frame: Frame, grid: Grid | None, notes: set[str]
) -> tuple[Column, Column, Frame | None]:
    """``[trace, (z, y, x)]`` on the map, in the order shot, to ``[trace, axis]`` in the model.

    Without a model, a survey that is no line stays 3D. The last result is where the model then
    lies on the map, if the survey has one.
    """
    both = np.concatenate([source, receiver])
    points = both[:, :0:-1]
    _check_not_degrees(points)
    along = _direction(source[:, :0:-1], receiver[:, :0:-1])
    across = (points - points.mean(0)) @ np.array([-along[1], along[0]])
    areal = is_crooked(points)
    ndim = grid.ndim if grid else 2 + bool(areal)
    if ndim == 2 and areal:
        raise InputError(
            f"its positions stray up to {np.abs(across).max():.0f} m from a straight line. "
            "Give a 3D model, or keep one line."
        )
    if ndim == 2 and np.abs(across).max() > 1:
        notes.add(f"positions up to {np.abs(across).max():.3g} m off the line are moved onto it")

    if frame.azimuth is not None:
        along = frame.along
    elif ndim == 3 or _keeps_x(points, along, grid):
        along = np.array([1.0, 0.0])
    else:
        azimuth = math.degrees(math.atan2(*along)) % 360
        notes.add(f"x rises the way the line was shot, at azimuth {azimuth:.2f} (data.azimuth)")
    origin = np.zeros(2) if frame.origin is None else np.array(frame.origin, dtype=float)
    if ndim == 2 and frame.origin is None and along[0] < 1:
        origin = points[(points @ along).argmin()]
        notes.add(
            f"x = 0 is the line's first position, [{origin[0]:.2f},{origin[1]:.2f}] (data.origin)"
        )
    y, x = (points - origin) @ np.array([-along[1], along[0]]), (points - origin) @ along
    placed = np.column_stack([both[:, 0], y, x] if ndim == 3 else [both[:, 0], x])
    if ndim == 2:
        origin = origin + y.mean() * np.array([-along[1], along[0]])
    lies = Frame(tuple(origin.tolist()), math.degrees(math.atan2(*along)))
    return placed[: len(source)], placed[len(source) :], lies if points[:, 1].any() else None


def _check_not_degrees(points: Column) -> None:
    """As lengths, they would make a tiny survey that lies far from its origin."""
    sizes, extent = np.abs(points).max(0), np.ptp(points, axis=0).max()
    fits = 0 < sizes.min() <= 90 and sizes.max() <= 360
    if fits and 0 < extent < min(1, sizes.max() / 20):
        raise InputError(
            f"its positions span only {extent:.2g} about [{points[0, 0]:.6g},{points[0, 1]:.6g}], "
            "as degrees of longitude and latitude would. Project them to a map in metres."
        )


def _direction(source: Column, receiver: Column) -> Column:
    """The unit vector of the best straight line, from the first shot towards the last."""
    points = np.concatenate([source, receiver])
    if not np.ptp(points[:, 1]):
        return np.array([1.0, 0.0])
    along = np.linalg.eigh(np.cov((points - points.mean(0)).T))[1][:, -1]
    moving = source if np.ptp(source, axis=0).any() else receiver
    order = np.arange(len(moving)) - (len(moving) - 1) / 2
    return along if order @ ((moving - moving.mean(0)) @ along) >= 0 else -along


def _keeps_x(points: Column, along: Column, grid: Grid | None) -> bool:
    if grid is None or not along[1]:
        return abs(along[1]) < math.sin(math.radians(ALIGNED))
    slack = grid.spacing[-1]
    inside = (
        grid.origin[-1] - slack <= points[:, 0].min() <= points[:, 0].max() <= grid.end[-1] + slack
    )
    return bool(inside and abs(along[1]) < math.sin(math.radians(ALIGNED)))
