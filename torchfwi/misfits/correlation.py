"""The normalised correlation at zero lag."""

from torch import Tensor, nn

from torchfwi.misfits.traces import FAINT, normalised


class NormalisedCorrelation(nn.Module):
    """``1 - <modelled, observed> / (|modelled| |observed|)`` for each trace.

    It compares shapes and ignores each trace's amplitude. Unlike Deepwave's, it gives zero for
    a dead observed trace, and a bounded gradient for a faint modelled one.
    """

    def forward(self, modelled: Tensor, observed: Tensor, dt: float) -> Tensor:
        """``[receiver, time]`` twice, ``dt`` seconds apart, to ``[receiver]``."""
        modelled, observed, live = normalised(modelled, observed)
        norms = (modelled.square().sum(-1) + FAINT**2).sqrt()
        return (1 - (modelled * observed).sum(-1) / norms) * live
