"""The time of the first arrival, without picking."""

from torch import Tensor, nn

from torchfwi.core.errors import positive
from torchfwi.core.signal.fourier import analytic
from torchfwi.misfits.traces import FAINT, noise_ceiling, normalised, power

# A trace whose noise reaches this share of its peak power shows no first arrival.
NOISIEST = 0.1


class FirstArrival(nn.Module):
    """The difference, in seconds, between the times at which two traces begin.

    A trace's time is how long its envelope takes to first pass a share of its own peak, counted
    softly so that it is differentiable. The share is low, so it follows a weak refraction ahead
    of a strong water wave. It rises with the observed trace's noise, and the noisiest traces are
    left out.

    Args:
        threshold: That share.
        knee: Differences count as their square up to about this many seconds, and in proportion
            beyond, since a wrong pick is far off.
    """

    def __init__(self, threshold: float = 0.004, knee: float = 0.05) -> None:
        super().__init__()
        self.threshold, self.knee = positive("threshold", threshold), positive("knee", knee)

    def forward(self, modelled: Tensor, observed: Tensor, dt: float) -> Tensor:
        """``[receiver, time]`` twice, ``dt`` seconds apart, to ``[receiver]``."""
        modelled, observed, live = normalised(modelled, observed)
        ours, theirs = power(analytic(modelled)), power(analytic(observed))
        peak = theirs.amax(-1, keepdim=True) + ~live[..., None]
        share = (noise_ceiling(theirs) / peak).clamp(min=self.threshold**2)
        waits = []
        for highest in (rise.cummax(-1).values for rise in (ours, theirs)):
            reached = highest / (share * highest[..., -1:].maximum(FAINT**2 * peak))
            waits.append((1 / (1 + reached.clamp(max=1e4) ** 4)).sum(-1))
        distance = ((dt * (waits[0] - waits[1])) ** 2 + self.knee**2).sqrt() - self.knee
        return distance * (live & (share[..., 0] < NOISIEST))
