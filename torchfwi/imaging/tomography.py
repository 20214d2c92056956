"""First-arrival tomography in 2D, by Gauss-Newton steps on the logarithm of the slowness.

The unknowns lie in rows that follow the ground or the sea floor. A 1D profile comes first, and the
section is kept smooth about that. Picks that miss by far count for little, and do no harm.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from torchfwi.core.arrays import Values
from torchfwi.core.grid import Grid
from torchfwi.core.picks import Picks
from torchfwi.core.surface import nodes_above
from torchfwi.imaging.trends import Trend, trend_on_land
from torchfwi.physics.rays import RayGraph


@dataclass(frozen=True)
class Settings:
    """Lengths are in receiver intervals, and misses in the picks' own errors."""

    top_row: float = 0.25  # The thickness of the first row.
    row_growth: float = 0.2  # Deeper rows are thicker by this share of their depth.
    column: float = 1.0  # The distance between the columns.
    most_columns: int = 120
    outlier: float = 2.5  # A pick that misses by this counts half.
    lateral: float = 3.0  # How many times more a slope along the line counts than one downwards.
    damping: float = 0.0  # On the departure from the profile itself, beside its slopes.
    profile_weight: float = 0.1  # On the profile's roughness, beside the mean squared miss.
    weights: tuple[float, ...] = (30, 10, 3, 1, 0.5, 0.5, 0.3, 0.3)  # On the section's, by step.
    profile_steps: int = 10
    largest_step: float = 0.5  # In the logarithm.
    velocities: tuple[float, float] = (60.0, 7000.0)


SETTINGS = Settings()
# Under the sea the profile is the trend, which must also hold below the rays.
AT_SEA = Settings(
    top_row=1.0,
    row_growth=0.1,
    column=3.6,
    lateral=2.0,
    damping=0.1,
    weights=(300, 100, 50, 30, 30, 30),
    profile_steps=0,
    velocities=(1400.0, 7000.0),
)


class Sea(NamedTuple):
    """The water's velocity, the trend below it, and the metres that count as an interval."""

    velocity: float
    trend: Trend
    interval: float


class Tomogram(NamedTuple):
    """A velocity on the grid, whose air has the ground's values.

    Attributes:
        times: Of each pick in that velocity, without any delay.
        delays: Each shot's trigger error by its number, if those were free.
        depth: Metres below the ground that the rays reach.
    """

    velocity: Values
    times: Values
    delays: dict[int, float]
    depth: float


def fit_picks(
    picks: Picks, grid: Grid, ground: Values, delay: float = 0.0, sea: Sea | None = None
) -> Tomogram:
    """The smoothest velocity that fits the picks to their errors, as far as they allow.

    Args:
        picks: One with an infinite error only gets its time.
        grid: The velocity's.
        ground: Its z at each column.
        delay: The usual size of a trigger error, in seconds. At 0 none is fitted.
        sea: With it, ``ground`` is the sea floor, and the rays also cross the water.
    """
    settings, interval = (AT_SEA, sea.interval) if sea else (SETTINGS, picks.interval)
    if sea:
        rays = RayGraph.at_sea(picks, grid, interval)
        water = nodes_above(grid, ground).numpy().ravel() / sea.velocity
    else:
        rays, water = RayGraph.of(picks, grid, ground), np.zeros(math.prod(grid.shape))
    fit = _Fit(picks, rays, delay, water, settings)
    x, below = grid.coordinates(1).numpy(), (grid.depths().numpy() - ground).clip(min=0)
    rows = [0.0]
    while rows[-1] < below.max():
        rows.append(rows[-1] + settings.top_row * interval + settings.row_growth * rows[-1])
    depths, down = np.array(rows), _hats(below.ravel(), np.array(rows))

    known = picks[np.isfinite(picks.errors)]
    roughness = _slopes(len(depths)) * np.sqrt(settings.profile_weight * len(known))
    trend = sea.trend if sea else trend_on_land(known, *settings.velocities)
    profile = -np.log(trend(depths))
    for _ in range(settings.profile_steps):
        profile = fit.step(down, profile, roughness, 0 * profile, _rising)

    count = min(round(np.ptp(x) / interval / settings.column), settings.most_columns) + 1
    along = _hats(np.tile(x, grid.shape[0]), np.linspace(x[0], x[-1], max(count, 2)))
    basis = _by_rows(down, along)
    roughness = sparse.vstack(
        [
            sparse.kron(_slopes(len(depths)), sparse.eye(along.shape[1])),
            sparse.kron(sparse.eye(len(depths)), _slopes(along.shape[1])) * settings.lateral,
            sparse.eye(basis.shape[1]) * settings.damping,
        ]
    )
    section = layered = profile.repeat(along.shape[1])
    for weight in settings.weights:
        section = fit.step(basis, section, roughness * np.sqrt(weight), layered)
        if fit.mean_square() < 1:
            break
    slowness = fit.slowness(basis @ section)
    delays = dict(zip(fit.shots.tolist(), fit.delays.tolist(), strict=True))
    depth = float(below.ravel()[np.asarray(fit.paths.sum(0)) > 0].max())
    return Tomogram(1 / slowness.reshape(grid.shape), fit.paths @ slowness, delays, depth)


class _Fit:
    """The rays and the delays of the latest model. ``water`` is its slowness, or 0 in rock."""

    def __init__(
        self, picks: Picks, rays: RayGraph, delay: float, water: Values, settings: Settings
    ) -> None:
        self._water, self._limits = water, -np.log(settings.velocities)
        self._picks, self._rays, self._delay = picks, rays, delay
        self._known = np.isfinite(picks.errors)
        self.shots, self._shot = np.unique(picks.shots, return_inverse=True)
        self.delays, self._misses = np.zeros(len(self.shots)), np.zeros(0)

    def slowness(self, logarithm: Values) -> Values:
        return np.where(self._water > 0, self._water, np.exp(logarithm))

    def _trace(self, slowness: Values, delays: Values) -> tuple[sparse.csr_array, Values]:
        paths, picks = self._rays.trace(slowness), self._picks
        return paths, (picks.times - delays[self._shot] - paths @ slowness) / picks.errors

    def mean_square(self) -> float:
        return float(np.mean(_robust(self._misses[self._known])))

    def step(
        self,
        basis: sparse.csr_array,
        values: Values,
        roughness: sparse.csr_array,
        smooth: Values,
        confine: Callable[[Values], Values] = np.asarray,
    ) -> Values:
        """Better values of the unknowns, whose departure from ``smooth`` is penalised."""
        slowness, size, errors = self.slowness(basis @ values), len(values), self._picks.errors
        if not len(self._misses):
            self.paths, self._misses = self._trace(slowness, self.delays)

        # While the model is poor, all picks miss by far, and that must not count against them.
        scale = max(1.0, 1.5 * float(np.median(np.abs(self._misses[self._known]))))

        def cost(values: Values, misses: Values, delays: Values) -> float:
            rough = roughness @ (values - smooth)
            data = scale**2 * _robust(misses / scale).sum()
            return float(data + rough @ rough + _robust(self._scaled(delays)).sum())

        roots = np.sqrt(_weights(self._misses / scale))
        by_delay = sparse.eye_array(len(self.shots), format="csr")[self._shot] * self._delay
        by_value = self.paths @ (sparse.diags_array(slowness - self._water) @ basis)
        slopes = sparse.hstack([by_value, by_delay])
        slopes = sparse.diags_array(roots / errors) @ slopes
        held = _weights(self._scaled(self.delays))
        # A delay that all shots share cannot be told from a thin, slow layer, so there is none.
        on_delays = np.diag(held) + 100 * np.outer(held, held)
        penalty = sparse.block_diag([roughness.T @ roughness, on_delays])
        state = np.r_[values - smooth, self._scaled(self.delays)]
        system = (slopes.T @ slopes + penalty).toarray() + 1e-3 * np.eye(len(state))
        change = linalg.solve(
            system, slopes.T @ (roots * self._misses) - penalty @ state, assume_a="pos"
        )
        change[:size] = change[:size].clip(-SETTINGS.largest_step, SETTINGS.largest_step)
        before, limits = cost(values, self._misses, self.delays), self._limits
        for share in (1.0, 0.5, 0.2, 0.05):
            trial = (values + share * change[:size]).clip(limits[1], limits[0])
            trial = confine(trial)
            delays = self.delays + share * self._delay * change[size:]
            paths, misses = self._trace(self.slowness(basis @ trial), delays)
            if cost(trial, misses, delays) < before:
                self.paths, self._misses, self.delays = paths, misses, delays
                return trial
        return values

    def _scaled(self, delays: Values) -> Values:
        return delays / (self._delay or 1.0)


def _robust(misses: Values) -> Values:
    """Cauchy's cost, which is the square for a small miss."""
    return SETTINGS.outlier**2 * np.log1p((misses / SETTINGS.outlier) ** 2)


def _weights(misses: Values) -> Values:
    return 1 / (1 + (misses / SETTINGS.outlier) ** 2)


def _rising(profile: Values) -> Values:
    """A slow layer under a fast one leaves no trace in first arrivals, and would trap the fit."""
    return (np.minimum.accumulate(profile) + np.maximum.accumulate(profile[::-1])[::-1]) / 2


def _slopes(size: int) -> sparse.csr_array:
    return sparse.csr_array(np.diff(np.eye(size), axis=0))


def _hats(places: Values, knots: Values) -> sparse.csr_array:
    """``[place, knot]``: linear interpolation, with two entries in each row."""
    cells = np.interp(places, knots, np.arange(len(knots)))
    first = cells.astype(int).clip(max=len(knots) - 2)
    entries = np.stack([first + 1 - cells, cells - first], 1).ravel()
    columns, starts = (first[:, None] + [0, 1]).ravel(), 2 * np.arange(len(places) + 1)
    return sparse.csr_array((entries, columns, starts), (len(places), len(knots)))


def _by_rows(down: sparse.csr_array, along: sparse.csr_array) -> sparse.csr_array:
    """The bilinear interpolation that two of `_hats` make."""
    entries = down.data.reshape(-1, 2, 1) * along.data.reshape(-1, 1, 2)
    columns = down.indices.reshape(-1, 2, 1) * along.shape[1] + along.indices.reshape(-1, 1, 2)
    shape = down.shape[0], down.shape[1] * along.shape[1]
    return sparse.csr_array((entries.ravel(), columns.ravel(), 2 * down.indptr), shape)
