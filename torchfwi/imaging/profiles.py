"""A 1D start for a land line, from its dispersion image and its first arrivals.

The whole image is fitted, and no curve is picked (Forbriger, 2003). Over stiff ground or a shallow
water table the strongest ridge passes from one mode to another, and a fit of the fundamental mode
to that ridge is far too fast at depth.
"""

import math

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.records import Records
from torchfwi.core.signal.first_breaks import first_breaks
from torchfwi.data.spectrum import evenly_spread
from torchfwi.imaging.dispersion import (
    SHOTS,
    VELOCITIES,
    DispersionImage,
    receiver_interval,
    vertical_traces,
)
from torchfwi.imaging.layers import Profile, Values, head_waves, surface_response

LAYERS, FREQUENCIES, WAVENUMBERS = 12, 16, 96
# Vp / Vs is at least the first, and is the second where the records say nothing.
LEAST_RATIO, USUAL_RATIO = 1.6, 2.0
# Of soil. It only sets how wide the modelled ridges are, and how soon the slow modes fade.
Q = 20.0
# A surface wave has this coherence, at this many of the image's frequencies.
COHERENT, FEWEST_FREQUENCIES = 0.15, 8
# A Rayleigh wave has at most this share of the first arrival's speed. But noise may hide the true
# first arrival, so a wave whose speed varies by the second share is taken for one anyway.
FASTEST, DISPERSED = 0.7, 0.25
# So many profiles are tried. The best few are then refined, for so many steps.
TRIALS, KEPT, STEPS = 512, 6, 90
# Weights on the first arrivals, the S profile's curvature and an unusual Vp / Vs.
ARRIVALS, SMOOTHING, PRIOR = 0.2, 0.1, 0.01


def fitted_profile(records: Records, image: DispersionImage) -> tuple[Profile, float]:
    """The profile, and the correlation of its own image with the records'."""
    offsets, times = _first_arrivals(records)
    _check_surface_wave(image, offsets, times)
    fit = _Fit(image, offsets, times)
    with torch.no_grad():
        trials = fit.trials()
        costs = torch.cat([fit.cost(some) for some in trials.split(32)])
    best = trials[costs.nan_to_num(math.inf).argsort()[:KEPT]].requires_grad_()
    optimiser = torch.optim.Adam([best], betas=(0.7, 0.9))
    with torch.enable_grad():
        for step in range(STEPS):
            optimiser.param_groups[0]["lr"] = 0.06 * (1 - step / STEPS) ** 2 + 0.002
            best.grad = torch.autograd.grad(fit.cost(best).sum(), best)[0].nan_to_num(0, 0, 0)
            optimiser.step()
    with torch.no_grad():
        p, s = fit.speeds(best[fit.cost(best).nan_to_num(math.inf).argmin()][None])
        profile = Profile(*(column.double().numpy() for column in (fit.tops, p[0], s[0])))
        return profile, float(fit.correlation(p, s))


class _Fit:
    """The cost of trial profiles, as ``[trial, unknown]``.

    The unknowns are logarithms: of each layer's S velocity, of Vp / Vs, and of the depth and the
    velocity of a refractor such as the water table.
    """

    def __init__(self, image: DispersionImage, offsets: Values, times: Values) -> None:
        self._offsets, self._times = torch.tensor(offsets).float(), torch.tensor(times).float()
        rows = image.coherent(COHERENT).nonzero()[0]
        rows = rows[np.linspace(0, len(rows) - 1, FREQUENCIES).round().astype(int)]
        self._frequencies = torch.tensor(image.frequencies[rows]).float()
        self._ridge = image.ridge()[rows]
        lengths = self._ridge / image.frequencies[rows]
        first = lengths.min() / 7
        self.tops = torch.tensor(
            [0, *np.geomspace(first, max(lengths.max() / 2, 8 * first), LAYERS - 1)]
        )
        self.tops = self.tops.float()

        shortest, longest = image.wavelengths
        k = 2 * math.pi / shortest * 1.25 * (np.arange(WAVENUMBERS) + 0.5) / WAVENUMBERS
        x, shown = image.offsets, k[(k > 2 * math.pi / longest) & (k < 2 * math.pi / shortest)]
        taper = np.sin(np.pi / 2 * ((1 - k / k[-1]) / 0.2).clip(max=1)) ** 2
        self._wavenumbers = torch.tensor(k).float()
        self._to_traces = torch.tensor(taper[:, None] * np.cos(k[:, None] * x), dtype=torch.cfloat)
        self._to_image = torch.tensor(np.exp(1j * x[:, None] * shown), dtype=torch.cfloat)
        observed = [
            np.interp(
                2 * math.pi * image.frequencies[row] / shown, VELOCITIES, image.coherence[row]
            )
            for row in rows
        ]
        self._observed = torch.nn.functional.normalize(torch.tensor(np.array(observed)).float())
        weights = torch.tensor(image.strength[rows] ** 0.25).float()
        self._weights = weights / weights.sum()

    def trials(self) -> Tensor:
        """Power laws of depth, half of them with a step."""
        draws = torch.quasirandom.SobolEngine(7, scramble=True, seed=0).draw(TRIALS).T[..., None]
        top, power, knee, step, level, ratio, table = draws
        depths, slowest = self.tops / self.tops[-1], float(np.quantile(self._ridge, 0.1))
        s = math.log(0.5 * slowest) + 0.9 * top + 0.6 * power * (depths / (0.3 * 0.1**knee)).log1p()
        s = s + (1.6 * step - 0.8).clamp(min=0) * (torch.linspace(0, 1, LAYERS) > level)
        slopes = self._times.diff() / self._offsets.diff()
        slowness = float(slopes[len(slopes) // 3 :].median()) if len(slopes) >= 3 else 0.0
        fast = math.log(1 / slowness if slowness > 1e-4 else 2 * slowest) + 0 * top
        depth = self.tops[1].log() + table * (self.tops[-1] / self.tops[1]).log()
        return torch.cat([s, math.log(1.7) + 0.4 * ratio, depth, fast], 1)

    def speeds(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """The S velocity never falls with depth: the waveforms are left to find soft layers."""
        s = values[:, :LAYERS].sort(1).values.exp()
        ratio, depth, fast = values[:, LAYERS:, None].exp().unbind(1)
        middles = self.tops + self.tops.diff(append=self.tops[-1:]) / 2
        below, dry = torch.sigmoid(8 * (middles / depth).log()), ratio.clamp(min=LEAST_RATIO) * s
        return 1 / torch.lerp(1 / dry, 1 / dry.maximum(fast), below), s

    def correlation(self, p: Tensor, s: Tensor) -> Tensor:
        waves = surface_response(self.tops, p, s, self._frequencies, self._wavenumbers, Q)
        stack = (waves @ self._to_traces).sgn() @ self._to_image
        image = torch.nn.functional.normalize(stack.abs() ** 2 - len(self._to_image), dim=2)
        return (image * self._observed).sum(2) @ self._weights

    def cost(self, values: Tensor) -> Tensor:
        p, s = self.speeds(values)
        cost = 1 - self.correlation(p, s) + SMOOTHING * s.log().diff(n=2).square().sum(1)
        cost = cost + PRIOR * (values[:, LAYERS] - math.log(USUAL_RATIO)) ** 2
        if len(self._offsets) < 4:
            return cost
        # The blow's own time is not known well enough, so only differences count.
        misses = head_waves(self.tops, p, self._offsets) - self._times
        misses = (misses - misses.median(1, keepdim=True).values) / self._times.std()
        return cost + ARRIVALS * (misses**2 + 0.05**2).sqrt().mean(1)


def _first_arrivals(records: Records) -> tuple[Values, Values]:
    """The median time at each distance, as far as most traces show one."""
    step, shots = receiver_interval(records.survey), evenly_spread(len(records), SHOTS)
    pairs = [vertical_traces(records, shot) for shot in shots]
    offsets = np.concatenate([signed.abs().numpy() for _, signed in pairs])
    breaks = np.concatenate([first_breaks(traces.numpy()) for traces, _ in pairs])
    times, bins, rows = records.start_time + records.dt * breaks, (offsets / step).round(), []
    for in_bin in (bins == index for index in np.unique(bins[offsets > step / 4])):
        if (picked := in_bin & ~np.isnan(times)).sum() > in_bin.sum() / 2:
            rows.append([np.median(offsets[picked]), np.median(times[picked])])
    distances, times = np.array(rows).reshape(-1, 2).T
    # Where the first arrival sinks into the noise, the picks jump to a later and slower wave.
    late = times[1:] > 1.5 * times[:-1] * distances[1:] / distances[:-1]
    kept = ~np.r_[False, late & (np.arange(len(late)) >= 3)].cumsum()[: len(times)].astype(bool)
    return distances[kept], times[kept]


def _check_surface_wave(image: DispersionImage, offsets: Values, times: Values) -> None:
    found = image.ridge()[image.coherent(COHERENT)]
    if len(found) < FEWEST_FREQUENCIES:
        reason = "no wave lines up across the spread"
    elif (
        len(offsets) >= 4
        and np.median(found) * np.median(np.diff(times) / np.diff(offsets)) > FASTEST
        and np.ptp(np.log(np.quantile(found, [0.2, 0.8]))) < DISPERSED
    ):
        reason = f"the strongest wave, at {np.median(found):.0f} m/s, is the first arrival"
    else:
        return
    raise InputError(
        f"the records hold no usable surface waves: {reason}. Check the positions and the "
        "channels with task=inspect. If the surface waves were muted, give start.path with "
        "physics=scalar."
    )
