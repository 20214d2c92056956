"""The gradients that every contender computes, and their references."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import torch
from common import RUNS
from torch import Tensor

from torchfwi import FrequencyBand, Grid, Survey, Wavelet
from torchfwi.core.signal.fourier import ramp
from torchfwi.core.signal.separable import gaussian_smoothing
from torchfwi.synthetic.geology import faulted_folds

DT, SHOTS, DEPTH, DENSITY = 0.004, 4, 40.0, 2000.0
WAVELET = Wavelet.ricker(6.0, 0.001)


@dataclass(frozen=True)
class Case:
    """Its models are ``[field, z, x]``: the P velocity, and the S velocity if there is one."""

    name: str
    grid: Grid
    band: FrequencyBand
    duration: float
    elastic: bool = False

    @property
    def physics(self) -> str:
        return "elastic" if self.elastic else "scalar"

    @property
    def folder(self) -> Path:
        return RUNS / "speed" / self.name

    @property
    def times(self) -> Tensor:
        return DT * torch.arange(round(self.duration / DT) + 1, dtype=torch.float64)

    def survey(self, shots: int = SHOTS) -> Survey:
        """On the grid's nodes. In elastic rock, vertical forces and vertical geophones."""
        columns, step = self.grid.shape[1], self.grid.spacing[1]
        sources = [[DEPTH, step * round(columns * (shot + 0.5) / shots)] for shot in range(shots)]
        receivers = [[[DEPTH, step * column] for column in range(0, columns, 2)]] * shots
        kinds = {"source": "force_z", "components": "vz"} if self.elastic else {}
        return Survey(sources, receivers, **kinds)

    @cached_property
    def models(self) -> tuple[Tensor, Tensor]:
        """The start and the truth."""
        truth = faulted_folds(self.grid, 1500.0, 0.8, seed=2, relief=0.12).clamp(1500, 4700)
        smooth = gaussian_smoothing(truth, self.grid.spacing, 200.0)
        start = truth + (smooth - truth) * ramp(self.grid.depths(), 100, 500).float()
        ratios = torch.tensor([1.0, 0.55] if self.elastic else [1.0])[:, None, None]
        return start * ratios, truth * ratios

    @property
    def start(self) -> Tensor:
        return self.models[0]

    def weighted(self, shot: int, difference: Tensor) -> Tensor:
        """The residual, in which the far traces count as much as the near ones."""
        fade = ramp(self.times, self.duration, self.duration - 0.3)
        gain = 1e12 if self.elastic else 1  # A force's traces are so small that squares underflow.
        return gain * difference * (self.survey().offsets(shot)[:, None] * fade).float()

    def stored(self, name: str) -> Tensor:
        """The ``residual``, or the ``reference``: the gradient of ``sum(traces * residual)``."""
        return torch.load(self.folder / f"{name}.pt")

    def error(self, gradient: Tensor) -> float:
        """Edge nodes stand for each solver's own boundary, and the top holds the near field."""
        reference, inner = self.stored("reference").double(), (..., slice(10, -10), slice(10, -10))
        return float((gradient - reference)[inner].norm() / reference[inner].norm())


ACOUSTIC = Case("acoustic", Grid((174, 500), 20.0), FrequencyBand(0, 14), 4.0)
ELASTIC = Case("elastic", Grid((90, 250), 20.0), FrequencyBand(0, 8), 3.5, elastic=True)
CASES = {case.name: case for case in (ACOUSTIC, ELASTIC)}
