"""A 1D start for a land line: S velocity from the dispersion, and P from the first arrivals."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import draped
from torchfwi.core.records import Records
from torchfwi.core.signal.first_breaks import first_breaks
from torchfwi.data.spectrum import evenly_spread
from torchfwi.imaging.dispersion import (
    SHOTS,
    VELOCITIES,
    DispersionImage,
    Values,
    receiver_interval,
    vertical_traces,
)

LAYERS = 14
# Vp / Vs is at least the first, and is the second where the first arrivals say nothing.
LEAST_RATIO, USUAL_RATIO = 1.6, 2.0
# A pick needs this coherence, and lies within this factor of the curve that guides it.
COHERENT, WINDOW = 0.12, 1.2
FEWEST_PICKS = 8
# The weight on the S profile's curvature, against errors in the phase velocity as shares.
SMOOTHING = 0.06


@dataclass(frozen=True)
class Profile:
    """Layers over a half-space, in m/s. ``tops`` are depths below the ground, from zero."""

    tops: Values
    p: Values
    s: Values

    @classmethod
    def mean(cls, fields: Fields, grid: Grid, ground: Tensor) -> "Profile":
        """Of a model along its line, with a layer for each row below the ground."""
        rows = max(2, int((grid.end[0] - float(ground.max())) / grid.spacing[0]) + 1)
        level = (
            draped(fields[n], grid, 2 * grid.origin[0] - ground)
            for n in ("velocity", "shear_velocity")
        )
        p, s = (own[:rows].double().mean(1).numpy() for own in level)
        return cls((grid.spacing[0] * (np.arange(rows) - 0.5)).clip(0), p, s)

    def rayleigh(self, frequencies: Values) -> Values:
        """The fundamental mode's phase velocity at rising frequencies. NaN where it has none."""
        from disba import DispersionError, PhaseDispersion  # Numba is slow to import.

        thickness, density = np.diff(self.tops, append=2 * self.tops[-1]), 310 * self.p**0.25
        layers = np.array([thickness, self.p, self.s, density]) / 1000
        speeds = np.full(len(frequencies), np.nan)
        try:
            found = PhaseDispersion(*layers, dc=float(self.s.min()) / 2e5)(1 / frequencies[::-1])
        except DispersionError:
            return speeds
        speeds[: len(found.velocity)] = 1000 * found.velocity
        return speeds[::-1]

    def first_arrivals(self, offsets: Values) -> Values:
        """The earliest of the head waves. The P velocity must not fall with depth."""
        slowness = 1 / self.p
        vertical = np.sqrt((slowness[:-1] ** 2 - slowness[:, None] ** 2).clip(0))
        return (2 * vertical @ np.diff(self.tops) + offsets[:, None] * slowness).min(1)

    def at(self, depths: Values) -> tuple[Values, Values]:
        """The P and the S velocity, without the steps between the layers."""
        middles = self.tops + np.diff(self.tops, append=2 * self.tops[-1] - self.tops[-2]) / 2
        return np.interp(depths, middles, self.p), np.interp(depths, middles, self.s)


def fitted_profile(records: Records, image: DispersionImage) -> tuple[Profile, Values]:
    """The profile, and the phase velocities that were picked, with NaN for none."""
    picks = _picks(image, _best_power_law(image))
    offsets, times = _first_arrivals(records)
    _check_surface_wave(image, picks, offsets, times)
    lengths = (picks / image.frequencies)[~np.isnan(picks)]
    tops = np.r_[0, np.geomspace(lengths.min() / 6, lengths.max() / 1.5, LAYERS - 1)]
    # A Rayleigh wave travels at about 0.9 of the S velocity a third of its wavelength down.
    order = lengths.argsort()
    s = np.maximum.accumulate(
        np.interp(tops, lengths[order] / 3, picks[~np.isnan(picks)][order] / 0.9)
    )
    profile = _fit_s(Profile(tops, USUAL_RATIO * s, s), image, picks)
    if len(offsets) >= 4:
        profile = _fit_p(profile, offsets, times)
    picks = _picks(image, _fit_s(profile, image, picks).rayleigh(image.frequencies))
    return _fit_s(profile, image, picks), picks


def _best_power_law(image: DispersionImage) -> Values:
    """Of all curves for ``v (1 + z / d)^power``. Those of one power differ only by two scales."""
    tops, scaled = np.r_[0, np.geomspace(0.1, 300, 30)], np.geomspace(3e-3, 10, 60)
    speeds, depths = np.geomspace(45, 1500, 90), image.wavelengths[0] * np.geomspace(0.05, 8, 12)
    curves = []
    for power, depth in itertools.product((0.0, 0.15, 0.3, 0.45, 0.6), depths):
        if depth == depths[0]:
            s = 100 * (1 + 1.15 * tops) ** power
            shape = Profile(tops, USUAL_RATIO * s, s).rayleigh(100 * scaled) / 100
        own = image.frequencies * depth / speeds[:, None]
        curves.append(speeds[:, None] * np.interp(np.log(own), np.log(scaled), shape))
    stacked = np.concatenate(curves)
    return stacked[(image.along(stacked) @ image.strength).argmax()]


def _picks(image: DispersionImage, guide: Values) -> Values:
    """The ridge that lies near a curve."""
    near = np.abs(np.log(VELOCITIES / guide[:, None])) < np.log(WINDOW)
    columns = np.where(near, image.coherence, -1).argmax(1).clip(1, len(VELOCITIES) - 2)
    inside = (near[np.arange(len(near)), columns + by] for by in (-1, 1))
    picks = VELOCITIES[columns]
    return np.where((image.along(picks) > COHERENT) & np.logical_and(*inside), picks, np.nan)


def _first_arrivals(records: Records) -> tuple[Values, Values]:
    """The median time at each distance, as far as most traces show one."""
    step, shots = receiver_interval(records.survey), evenly_spread(len(records), SHOTS)
    pairs = [vertical_traces(records, shot) for shot in shots]
    offsets = np.concatenate([own.abs().numpy() for _, own in pairs])
    breaks = np.concatenate([first_breaks(traces.numpy()) for traces, _ in pairs])
    times, bins, rows = records.start_time + records.dt * breaks, (offsets / step).round(), []
    for own in (bins == index for index in np.unique(bins[offsets > step / 4])):
        if (picked := own & ~np.isnan(times)).sum() > own.sum() / 2:
            rows.append([np.median(offsets[picked]), np.median(times[picked])])
    table = np.array(rows).reshape(-1, 2)
    return table[:, 0], table[:, 1]


def _check_surface_wave(
    image: DispersionImage, picks: Values, offsets: Values, times: Values
) -> None:
    found = picks[~np.isnan(picks)]
    if len(found) < FEWEST_PICKS:
        reason = "no wave lines up across the spread"
    elif (
        len(offsets) >= 4
        and np.median(found) * np.median(np.diff(times) / np.diff(offsets)) > 0.85
        and np.ptp(np.log(np.quantile(found, [0.2, 0.8]))) < 0.1
    ):
        reason = f"the strongest wave, at {np.median(found):.0f} m/s, is the first arrival"
    else:
        return
    raise InputError(
        f"the records hold no usable surface waves: {reason}. Check the positions and the "
        "channels with task=inspect. If the surface waves were muted, give start.path with "
        "physics=scalar."
    )


def _fit_s(profile: Profile, image: DispersionImage, picks: Values) -> Profile:
    used = ~np.isnan(picks)
    weights = np.sqrt(image.along(picks)[used] * image.strength[used])

    def trial(logs: Values) -> Profile:
        return replace(profile, s=np.exp(logs), p=profile.p.clip(LEAST_RATIO * np.exp(logs)))

    def errors(logs: Values) -> Values:
        misses = np.nan_to_num(
            np.log(trial(logs).rayleigh(image.frequencies[used]) / picks[used]), nan=0.5
        )
        slopes = np.diff(logs)
        return np.r_[
            weights * misses,
            SMOOTHING * np.diff(slopes),
            SMOOTHING * slopes[-1],
            3 * SMOOTHING * slopes.clip(max=0),
        ]

    return trial(
        least_squares(
            errors, np.log(profile.s), diff_step=1e-3, max_nfev=25, loss="soft_l1", f_scale=0.03
        ).x
    )


def _fit_p(profile: Profile, offsets: Values, times: Values) -> Profile:
    """The unknowns are the source's delay, the first log velocity and each rise in it."""
    scale, shear = 0.05 * np.median(times - times.min()) + 1e-4, np.log(profile.s)

    def trial(values: Values) -> Profile:
        return replace(profile, p=np.exp(values[1:].cumsum()))

    def errors(values: Values) -> Values:
        misses = (trial(values).first_arrivals(offsets) - times) / scale + values[0]
        ratios = values[1:].cumsum() - shear
        too_slow = 10 * (ratios - np.log(LEAST_RATIO)).clip(max=0)
        return np.r_[
            misses, 0.2 * values[0], too_slow, 0.2 * (ratios - np.log(USUAL_RATIO)), values[2:]
        ]

    def fit(ratio: float) -> tuple[float, Values]:
        first = np.r_[0, shear[0] + np.log(ratio), np.diff(shear).clip(0.01)]
        lowest = np.r_[-np.inf, -np.inf, np.zeros(LAYERS - 1)]
        found = least_squares(errors, first, bounds=(lowest, np.inf), loss="soft_l1")
        return found.cost, found.x

    best = trial(min(map(fit, (2.0, 3.5, 6.0)), key=lambda own: own[0])[1])
    return replace(best, p=best.p.clip(LEAST_RATIO * profile.s))
