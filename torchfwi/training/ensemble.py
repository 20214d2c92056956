"""Uncertainty and resolution, from inversions whose starts were perturbed at random.

Each perturbation stands for the unknown difference between the truth and the start. What an
inversion leaves of it is then a sample of the result's error (randomised maximum likelihood;
Oliver, He & Reynolds, 1996). A few samples are enough, since their squares are averaged in space.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from scipy.fft import dctn, idctn
from torch import Tensor

from torchfwi.core.arrays import Values
from torchfwi.core.parameters.fields import Fields, fill_water
from torchfwi.core.parameters.ground import fill_air
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.parameters.water import from_below
from torchfwi.core.signal.separable import gaussian_smoothing
from torchfwi.models.grid import GridModel
from torchfwi.training.investigation import dominant_wavelength

# A perturbation's features are this many times as wide as they are thick.
ASPECT = 3.0
# A start is off by at least this share in each octave of scale, even if the run has not moved it.
LEAST_ERROR = 0.01
# Squares are averaged over a Gaussian of this share of the dominant wavelength, in depth.
WINDOW = 0.25
# A Gaussian that halves a wavenumber k has a full width at half height of this over k.
SPREAD = 2.77


class StartError(NamedTuple):
    """That of one parameter.

    Attributes:
        spectrum: The cosine transform of what the update shows of it.
        unseen: The RMS of the rest, in each octave.
        envelope: A factor on both, at each node.
    """

    spectrum: Values
    unseen: Tensor
    envelope: Tensor


class Ensemble:
    """The perturbations of one result, and what their inversions say about it.

    Args:
        model: The result, with its start.
        lit: For each inverted field, the nodes that the records set.
        frequency: The dominant one of the last band, in Hz.
    """

    def __init__(self, model: GridModel, lit: Fields, frequency: float, seed: int) -> None:
        self._model, self._seed, grid = model, seed, model.grid
        self._fields = [PARAMETERISATIONS[name].field for name in model.inverted]
        self._wavelength = dominant_wavelength(model, frequency)
        self._window = WINDOW * self._wavelength
        octaves = max(2, round(math.log2(grid.shape[0])))
        self._lengths = [grid.spacing[0] * 2 ** (octave - 1) for octave in range(octaves)]
        updates = zip(self._fields, model.departures(model.current()), strict=True)
        self._errors = [self._error_of(part, lit[name].to(part.device)) for name, part in updates]

    def _smooth(self, values: Tensor, length: float) -> Tensor:
        """The mean over the free nodes nearby."""
        down, *along = self._model.grid.spacing
        spacing, free = [down, *(step / ASPECT for step in along)], self._model.free.to(values)
        weights = gaussian_smoothing(free, spacing, length)
        return gaussian_smoothing(values * free, spacing, length) / weights.clamp(min=1e-12)

    def _octaves(self, values: Tensor) -> Tensor:
        """``[octave, *grid]``, from the finest. They add up to the values."""
        smoothed = [values, *(self._smooth(values, length) for length in self._lengths)]
        return torch.stack([*(fine - coarse for fine, coarse in pairwise(smoothed)), smoothed[-1]])

    def _error_of(self, update: Tensor, lit: Tensor) -> StartError:
        """The update shows the start's error where it is lit, in the octaves that the waves see.

        Finer than its strongest octave, the error has the 1/k^2 spectrum of sharp beds. Half of it
        lies where the update is strong, and half anywhere.
        """
        nodes = lit if lit.any() else self._model.free
        power = update[nodes].square().mean().clamp(min=1e-12)
        seen = self._octaves(update)[:, nodes].square().mean(1)
        seen *= power / seen.sum().clamp(min=1e-12)
        strongest, wanted = int(seen[:-1].argmax()), torch.zeros_like(seen)
        wanted[:strongest] = seen[strongest] * 2 ** torch.arange(-strongest, 0).to(seen)
        unseen = (wanted - seen).clamp(min=LEAST_ERROR**2).sqrt()
        local = self._smooth(torch.where(nodes, update**2 / power, 1), self._window)
        spectrum = dctn(
            (update * (power / update.square().mean().clamp(min=1e-12)).sqrt()).cpu().numpy()
        )
        return StartError(spectrum, unseen, ((1 + local) / 2).sqrt() * self._model.free)

    def start(self, member: int) -> Tensor:
        """A member's starting values, within the bounds."""
        model, parts, random = self._model, [], np.random.RandomState([self._seed, member])
        for name, start, error in zip(
            model.inverted, model.start_values(), self._errors, strict=True
        ):
            signs = random.choice([-1, 1], start.shape)
            change = torch.from_numpy(idctn(signs * error.spectrum)).to(start)
            for octave, size in enumerate(error.unseen):
                noise = self._octaves(torch.from_numpy(random.randn(*start.shape)).to(start))[
                    octave
                ]
                change += size * noise / noise[model.free].square().mean().sqrt()
            parts.append(PARAMETERISATIONS[name].departed(start, change * error.envelope))
        return model.project(torch.stack(parts))

    def shot_weights(self, member: int, shots: int) -> Tensor:
        """A Bayesian bootstrap: each shot's weight is exponential, and their mean is 1."""
        weights = np.random.RandomState([self._seed, member, 1]).exponential(size=shots)
        return torch.from_numpy(weights / weights.mean())

    def deviations(self, results: Sequence[Tensor]) -> Fields:
        """Each inverted field's standard deviation, from the members' values.

        The members spread the unresolved error evenly, whereas sharp beds gather it at their
        boundaries. The variance is the mean of those two accounts.
        """
        model, found = self._model, {}
        ours = fill_water(model.current_fields())
        theirs = [fill_water(model.fields(values)) for values in results]
        for name in self._fields:
            size = PARAMETERISATIONS[name].size(ours[name])
            squares = torch.stack([((own[name] - ours[name]) / size) ** 2 for own in theirs])
            scatter = size**2 * self._smooth(squares.mean(0), self._window)
            variance = (scatter + self._blur(ours[name]) ** 2) / 2
            found[name] = torch.where(model.free, variance.sqrt(), 0).cpu()
        return found

    def _blur(self, values: Tensor) -> Tensor:
        """The jump that half a wavelength may hide, from the slope in excess of the trend."""
        filled = fill_air({"values": values}, self._model.rock)["values"]
        slopes = torch.stack(torch.gradient(filled, spacing=self._model.grid.spacing)).norm(dim=0)
        excess = (slopes - self._smooth(slopes, self._wavelength)).clamp(min=0)
        return self._smooth(excess, self._window / 2) * self._wavelength / 2

    def resolution(self, results: Sequence[Tensor]) -> Fields:
        """The point-spread function's full width at half height, in metres of depth.

        It follows from the finest octave of the perturbations that the inversions halved, and is
        infinite where they halved none.
        """
        model = self._model
        given = [model.departures(self.start(member)) for member in range(len(results))]
        left = [model.departures(values, model.current()) for values in results]
        return {
            name: self._spread([own[i] for own in given], [own[i] for own in left]).cpu()
            for i, name in enumerate(self._fields)
        }

    def _spread(self, given: Sequence[Tensor], left: Sequence[Tensor]) -> Tensor:
        """The same for one parameter, from each member's perturbation and what is left of it."""
        grid, free = self._model.grid, self._model.free
        # The step at the sea floor would count as a fine detail.
        filled = [from_below(part, free) for part in (*given, *left)]
        pairs = torch.stack(filled).unflatten(0, (2, -1))
        axes = list(range(-grid.ndim, 0))
        spectra = dctn(pairs.cpu().numpy(), axes=axes)
        stretched = [grid.spacing[0], *(step / ASPECT for step in grid.spacing[1:])]
        ranges = (
            math.pi * np.arange(n) / (n * step)
            for n, step in zip(grid.shape, stretched, strict=True)
        )
        wavenumbers = np.linalg.norm(np.meshgrid(*ranges, indexing="ij"), axis=0).clip(1e-12)
        widths, finer = torch.full_like(given[0], math.inf), torch.zeros_like(given[0])
        for length in self._lengths:
            # These bands have no tails, through which a strong octave would leak into a weak one.
            band = np.cos(math.pi / 2 * np.log2(wavenumbers * length).clip(-1, 1))
            parts = torch.from_numpy(idctn(band * spectra, axes=axes)).to(pairs)
            energy, kept = self._smooth((parts[0] * parts).sum(1), max(self._window, 2 * length))
            removed = 1 - kept / energy
            between = ((removed - 0.5) / (removed - finer)).nan_to_num().clamp(0, 1)
            halved = widths.isinf() & (removed >= 0.5)
            widths, finer = torch.where(halved, SPREAD * length * 2**-between, widths), removed
        return widths.masked_fill(~self._model.free, math.nan)
