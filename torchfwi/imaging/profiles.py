"""The S velocity under a land line, from its dispersion image and the first arrivals' velocity.

The whole image is fitted, and no curve is picked (Forbriger, 2003). Over stiff ground or a shallow
water table the strongest ridge passes from one mode to another, and a fit of the fundamental mode
to that ridge is far too fast at depth.
"""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from torchfwi.core.arrays import Values
from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.ground import draped
from torchfwi.imaging.dispersion import VELOCITIES, DispersionImage
from torchfwi.imaging.layers import head_waves, love_response, surface_response

LAYERS, FREQUENCIES, WAVENUMBERS = 12, 16, 96
# Vp / Vs is at least this.
LEAST_RATIO = 1.5
# Of soil. It only sets how wide the modelled ridges are, and how soon the slow modes fade.
Q = 20.0
# A surface wave is coherent at this many of the image's frequencies.
FEWEST_FREQUENCIES = 8
# A Rayleigh wave has at most this share of the first arrival's speed. But noise may hide the true
# first arrival, so a wave whose speed varies by the second share is taken for one anyway.
FASTEST, DISPERSED = 0.7, 0.25
# So many profiles are tried. The best few are refined for so many steps, and the best of those
# for so many more at each place along the line.
TRIALS, KEPT, STEPS, LOCAL_STEPS = 512, 6, 70, 25
# Weights on the logarithm of a profile: on its curvature, on its falls with depth, on its excess
# over what the P velocity allows, and on its departure from the whole line's.
SMOOTHING, FALLS, EXCESS, LOCAL = 0.1, 0.05, 0.1, 0.1
# The weight on changes of Vp / Vs with depth. Where the image says nothing, S then follows P.
RATIO = 0.03


def fitted_shear(
    image: DispersionImage, velocity: Tensor, grid: Grid, ground: Tensor
) -> tuple[Tensor, float]:
    """The S velocity on the grid, and the correlation of its own image with the records'."""
    fit = _Fit(image, draped(velocity, grid, 2 * grid.origin[0] - ground), grid)
    if not image.love:
        _check_surface_wave(image, fit)
    whole, local = slice(1), slice(1, None)
    with torch.no_grad():
        trials = fit.trials()
        costs = torch.cat([fit.cost(some, whole) for some in trials.split(32)])
    best = trials[costs.nan_to_num(math.inf).argsort()[:KEPT]]
    best = _descend(lambda values: fit.cost(values, whole), best, STEPS, 0.06)
    best = best[fit.cost(best, whole).nan_to_num(math.inf).argmin()]
    profiles = _descend(
        lambda values: fit.cost(values, local) + LOCAL * (values - best).square().sum(1),
        best.repeat(len(image.places), 1),
        LOCAL_STEPS,
        0.02,
    )
    tops, depths = fit.tops.numpy(), (grid.coordinates(0) - grid.origin[0]).numpy()
    middles = tops + np.diff(tops, append=2 * tops[-1] - tops[-2]) / 2
    columns = np.array([np.interp(depths, middles, speeds) for speeds in profiles.exp().numpy()])
    rows = [np.interp(grid.coordinates(1).numpy(), image.places, row) for row in columns.T]
    shear = draped(torch.tensor(np.array(rows)).float(), grid, ground)
    return shear, float(fit.correlation(profiles, local).mean())


def _descend(cost: Callable[[Tensor], Tensor], values: Tensor, steps: int, rate: float) -> Tensor:
    values = values.clone().requires_grad_()
    optimiser = torch.optim.Adam([values], betas=(0.7, 0.9))
    with torch.enable_grad():
        for step in range(steps):
            optimiser.param_groups[0]["lr"] = rate * (1 - step / steps) ** 2 + 0.002
            values.grad = torch.autograd.grad(cost(values).sum(), values)[0].nan_to_num(0, 0, 0)
            optimiser.step()
    return values.detach()


class _Fit:
    """The cost of the logarithms of S velocities, as ``[trial, layer]``.

    Its ``places`` are the whole line, and then each of the image's.

    Args:
        image: The records'.
        velocity: That of the first arrivals, whose rows are depths below the ground.
        grid: Its spacing and its columns.

    Attributes:
        p: ``[place, layer]``.
    """

    def __init__(self, image: DispersionImage, velocity: Tensor, grid: Grid) -> None:
        rows = image.coherent().nonzero()[0]
        if len(rows) < FEWEST_FREQUENCIES:
            raise _refusal("no wave lines up across the spread")
        rows = rows[np.linspace(0, len(rows) - 1, FREQUENCIES).round().astype(int)]
        self._frequencies = torch.tensor(image.frequencies[rows]).float()
        self._ridge, self._love = image.ridge()[rows], image.love
        lengths = self._ridge / image.frequencies[rows]
        first = lengths.min() / 7
        self.tops = torch.tensor(
            [0, *np.geomspace(first, max(lengths.max() / 2, 8 * first), LAYERS - 1)]
        )
        self.tops = self.tops.float()
        self.p = _layered(velocity, grid, self.tops, image.places)

        shortest, longest = image.wavelengths
        k = 2 * math.pi / shortest * 1.25 * (np.arange(WAVENUMBERS) + 0.5) / WAVENUMBERS
        x, shown = image.offsets, k[(k > 2 * math.pi / longest) & (k < 2 * math.pi / shortest)]
        taper = np.sin(np.pi / 2 * ((1 - k / k[-1]) / 0.2).clip(max=1)) ** 2
        self._wavenumbers = torch.tensor(k).float()
        self._to_traces = torch.tensor(taper[:, None] * np.cos(k[:, None] * x), dtype=torch.cfloat)
        self._to_image = torch.tensor(np.exp(1j * x[:, None] * shown), dtype=torch.cfloat)
        speeds = 2 * math.pi * image.frequencies[:, None] / shown
        observed = [
            [np.interp(speeds[row], VELOCITIES, coherence[row]) for row in rows]
            for coherence in (image.coherence, *image.local)
        ]
        self._observed = normalize(torch.tensor(np.array(observed)).float(), dim=2)
        weights = torch.tensor(image.strength[rows] ** 0.25).float()
        self._weights = weights / weights.sum()

    def trials(self) -> Tensor:
        """Power laws of depth, half of them with a step, and a few with a stiff top."""
        draws = torch.quasirandom.SobolEngine(6, scramble=True, seed=0).draw(TRIALS).T[..., None]
        top, power, knee, step, level, crust = draws
        depths, slowest = self.tops / self.tops[-1], float(np.quantile(self._ridge, 0.1))
        s = math.log(0.5 * slowest) + 0.9 * top + 0.6 * power * (depths / (0.3 * 0.1**knee)).log1p()
        layers = torch.linspace(0, 1, LAYERS)
        s = s + (2 * step - 1).clamp(min=0) * (layers > level)
        return s + (4 * crust - 3.4).clamp(min=0) * (layers < level / 2)

    def correlation(self, values: Tensor, places: slice) -> Tensor:
        s, sampling = values.exp(), (self._frequencies, self._wavenumbers, Q)
        if self._love:
            waves = love_response(self.tops, s, *sampling)
        else:
            p = self.p[places].maximum(LEAST_RATIO * s)
            waves = surface_response(self.tops, p, s, *sampling)
        stack = (waves @ self._to_traces).sgn() @ self._to_image
        image = normalize(stack.abs() ** 2 - len(self._to_image), dim=2)
        return (image * self._observed[places]).sum(2) @ self._weights

    def cost(self, values: Tensor, places: slice) -> Tensor:
        most = self.p[places] / (1 if self._love else LEAST_RATIO)
        excess = (values - most.log()).clamp(min=0)
        penalties = SMOOTHING * values.diff(n=2).square().sum(1) + EXCESS * excess.square().sum(1)
        falls = -values.diff().clamp(max=0).sum(1)
        changes = ((values - self.p[places].log()).diff() ** 2 + 0.1**2).sqrt().sum(1)
        return 1 - self.correlation(values, places) + penalties + FALLS * falls + RATIO * changes


def _layered(velocity: Tensor, grid: Grid, tops: Tensor, places: Values) -> Tensor:
    """``[place, layer]``: the mean by travel time, over the whole line and about each place."""
    x, width = grid.coordinates(1).numpy(), grid.extent[1] / len(places)
    weights = np.vstack([1 + 0 * x, np.exp(-(((x - places[:, None]) / width) ** 2)) + 1e-6])
    profiles = (weights / weights.sum(1, keepdims=True)) @ (1 / velocity.numpy().T)
    edges = np.append(tops.numpy(), 1.5 * float(tops[-1]))
    depths = np.linspace(edges[:-1], edges[1:], 9)
    rows = grid.spacing[0] * np.arange(grid.shape[0])
    return torch.tensor(
        1 / np.array([np.interp(depths, rows, s).mean(0) for s in profiles])
    ).float()


def _check_surface_wave(image: DispersionImage, fit: _Fit) -> None:
    found, offsets = image.ridge()[image.coherent()], torch.tensor(image.offsets).float()
    times = head_waves(fit.tops, fit.p[:1].cummax(1).values, offsets)[0]
    slowness = float((times.diff() / offsets.diff()).nanmedian())
    dispersed = np.ptp(np.log(np.quantile(found, [0.2, 0.8]))) > DISPERSED
    if np.median(found) * slowness > FASTEST and not dispersed:
        raise _refusal(f"the strongest wave, at {np.median(found):.0f} m/s, is the first arrival")


def _refusal(reason: str) -> InputError:
    return InputError(
        f"the records hold no usable surface waves: {reason}. Check the positions and the "
        "channels with task=inspect. If the surface waves were muted, use task=tomography, or "
        "physics=scalar."
    )
