"""First-arrival tomography in 2D, by Gauss-Newton steps on the logarithm of the slowness.

The unknowns lie in rows that follow the ground. A 1D profile is fitted first, and the section is
then kept smooth about that. Picks that miss by far count for little, so wrong ones do no harm.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from torchfwi.core.arrays import Values
from torchfwi.core.grid import Grid
from torchfwi.core.picks import Picks
from torchfwi.physics.rays import RayGraph


@dataclass(frozen=True)
class Settings:
    """Lengths are in receiver intervals, and misses in the picks' own errors."""

    top_row: float = 0.25  # The thickness of the first row.
    row_growth: float = 0.2  # Deeper rows are thicker by this share of their depth.
    most_columns: int = 120
    outlier: float = 2.5  # A pick that misses by this counts half.
    lateral: float = 3.0  # How many times more a slope along the line counts than one downwards.
    profile_weight: float = 0.1  # On the profile's roughness, beside the mean squared miss.
    weights: tuple[float, ...] = (30, 10, 3, 1, 0.5, 0.5, 0.3, 0.3)  # On the section's, by step.
    profile_steps: int = 10
    largest_step: float = 0.5  # In the logarithm.
    velocities: tuple[float, float] = (60.0, 7000.0)


SETTINGS = Settings()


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


def fit_picks(picks: Picks, grid: Grid, ground: Values, delay: float = 0.0) -> Tomogram:
    """The smoothest velocity that fits the picks to their errors, as far as they allow.

    Args:
        picks: One with an infinite error only gets its time.
        grid: The velocity's.
        ground: Its z at each column.
        delay: The usual size of a trigger error, in seconds. At 0 none is fitted.
    """
    fit = _Fit(picks, RayGraph.of(picks, grid, ground), delay)
    x, below = grid.coordinates(1).numpy(), (grid.depths().numpy() - ground).clip(min=0)
    rows = [0.0]
    while rows[-1] < below.max():
        rows.append(rows[-1] + SETTINGS.top_row * picks.interval + SETTINGS.row_growth * rows[-1])
    depths, down = np.array(rows), _hats(below.ravel(), np.array(rows))

    known = picks[np.isfinite(picks.errors)]
    roughness = _slopes(len(depths)) * np.sqrt(SETTINGS.profile_weight * len(known))
    profile = -np.log(_gradient_model(known, depths))
    for _ in range(SETTINGS.profile_steps):
        profile = fit.step(down, profile, roughness, 0 * profile, _rising)

    count = min(round(np.ptp(x) / picks.interval), SETTINGS.most_columns) + 1
    along = _hats(np.tile(x, grid.shape[0]), np.linspace(x[0], x[-1], max(count, 2)))
    basis = _by_rows(down, along)
    roughness = sparse.vstack(
        [
            sparse.kron(_slopes(len(depths)), sparse.eye(along.shape[1])),
            sparse.kron(sparse.eye(len(depths)), _slopes(along.shape[1])) * SETTINGS.lateral,
        ]
    )
    section = layered = profile.repeat(along.shape[1])
    for weight in SETTINGS.weights:
        section = fit.step(basis, section, roughness * np.sqrt(weight), layered)
        if fit.mean_square() < 1:
            break
    slowness = np.exp(basis @ section)
    delays = dict(zip(fit.shots.tolist(), fit.delays.tolist(), strict=True))
    depth = float(below.ravel()[np.asarray(fit.paths.sum(0)) > 0].max())
    return Tomogram(1 / slowness.reshape(grid.shape), fit.paths @ slowness, delays, depth)


class _Fit:
    """The rays and the delays of the latest model."""

    def __init__(self, picks: Picks, rays: RayGraph, delay: float) -> None:
        self._picks, self._rays, self._delay = picks, rays, delay
        self._known = np.isfinite(picks.errors)
        self.shots, self._shot = np.unique(picks.shots, return_inverse=True)
        self.delays, self._misses = np.zeros(len(self.shots)), np.zeros(0)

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
        slowness, size, errors = np.exp(basis @ values), len(values), self._picks.errors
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
        slopes = sparse.hstack([self.paths @ (sparse.diags_array(slowness) @ basis), by_delay])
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
        before, limits = cost(values, self._misses, self.delays), -np.log(SETTINGS.velocities)
        for share in (1.0, 0.5, 0.2, 0.05):
            trial = (values + share * change[:size]).clip(limits[1], limits[0])
            trial = confine(trial)
            delays = self.delays + share * self._delay * change[size:]
            paths, misses = self._trace(np.exp(basis @ trial), delays)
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


def _gradient_model(picks: Picks, depths: Values) -> Values:
    """The velocity, rising evenly with depth, whose diving waves fit best."""
    some = picks[:: 1 + len(picks) // 500]
    reach = float(some.distances.max())
    top = np.geomspace(*SETTINGS.velocities, 50)[:, None, None]
    slope = top * np.geomspace(0.05, 100, 40)[:, None] / reach
    times = 2 / slope * np.arcsinh(slope * some.distances / (2 * top))
    i, j = np.unravel_index(np.abs(times - some.times).mean(2).argmin(), times.shape[:2])
    deepest = np.hypot(top[i, 0, 0], slope[i, j, 0] * reach / 2)  # Where the longest ray turns.
    return (top[i, 0, 0] + slope[i, j, 0] * depths).clip(max=min(deepest, SETTINGS.velocities[1]))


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
