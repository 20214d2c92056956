"""The time of the first arrival, without picking."""

from torch import Tensor, nn

from torchfwi.core.errors import positive
from torchfwi.core.fourier import analytic
from torchfwi.misfits.traces import normalised, power

# The threshold stays this many times above the power of a trace's quietest tenth, which
# Gaussian noise exceeds about once in a thousand samples.
NOISE_MARGIN = 65.0


class FirstArrival(nn.Module):
    """The squared difference, in seconds, between the times at which two traces begin.

    A trace's time is how long its envelope takes to first pass a threshold, counted softly so
    that it is differentiable. The threshold is low, so it follows a weak refraction ahead of a
    strong water wave, and it rises with the observed trace's noise.

    Args:
        threshold: As a share of the observed trace's peak envelope.
    """

    def __init__(self, threshold: float = 0.02) -> None:
        super().__init__()
        self.threshold = positive("threshold", threshold)

    def forward(self, modelled: Tensor, observed: Tensor, dt: float) -> Tensor:
        """``[receiver, time]`` twice, ``dt`` seconds apart, to ``[receiver]``."""
        modelled, observed, live = normalised(modelled, observed)
        ours, theirs = power(analytic(modelled)), power(analytic(observed))
        peak, quiet = theirs.amax(-1, keepdim=True), theirs.quantile(0.1, -1, keepdim=True)
        level = (self.threshold**2 * peak).maximum(NOISE_MARGIN * quiet) + ~live[..., None]
        reached = [(own.cummax(-1).values / level).clamp(max=1e4) for own in (ours, theirs)]
        waits = [(1 / (1 + share**4)).sum(-1) for share in reached]
        return (dt * (waits[0] - waits[1])).square() * live
