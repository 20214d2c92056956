"""Least squares on envelopes."""

import torch
from torch import Tensor, nn

from torchfwi.core.signal.fourier import analytic
from torchfwi.misfits.traces import FAINT, power


class Envelope(nn.Module):
    """``sum over time of (envelope(modelled) - envelope(observed))^2`` for each trace.

    It ignores phase, so it tolerates shifts up to the length of the wavelet. Unlike Deepwave's,
    it does not wrap a record's end onto its start, and is smooth where a trace is silent.
    """

    def forward(self, modelled: Tensor, observed: Tensor, dt: float) -> Tensor:
        """``[receiver, time]`` twice, ``dt`` seconds apart, to ``[receiver]``."""
        floor = FAINT**2 * observed.square().mean() + torch.finfo(observed.dtype).tiny
        ours, theirs = ((power(analytic(traces)) + floor).sqrt() for traces in (modelled, observed))
        return (ours - theirs).square().sum(-1)
