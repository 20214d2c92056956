"""The quadratic Wasserstein distance between two traces' energy."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from torchfwi.core.signal.fourier import analytic
from torchfwi.misfits.traces import FAINT, normalised, power


class OptimalTransport(nn.Module):
    """The mean squared time by which a modelled trace's energy must move to match the observed.

    The densities are squared envelopes, each scaled to a total of one. The distance is the
    square of a pure shift however large, but a wrong balance between arrivals also counts.
    """

    def forward(self, modelled: Tensor, observed: Tensor, dt: float) -> Tensor:
        """``[receiver, time]`` twice, ``dt`` seconds apart, to ``[receiver]``."""
        *pair, live = normalised(modelled, observed)
        samples = modelled.shape[-1]
        # In float64: the quantiles of quiet stretches differ by less than float32 resolves.
        energies = [power(analytic(traces.double())) + FAINT / samples for traces in pair]
        ours, theirs = (energy / energy.sum(-1, keepdim=True) for energy in energies)
        quantiles, edges = ours.cumsum(-1) - ours / 2, F.pad(theirs.cumsum(-1), (1, 0))
        cell = (torch.searchsorted(edges, quantiles.detach()) - 1).clamp(0, samples - 1)
        target = cell + (quantiles - edges.gather(-1, cell)) / theirs.gather(-1, cell)
        moved = dt * (target - 0.5 - torch.arange(samples, device=target.device))
        return (ours * moved**2).sum(-1).to(modelled) * live
