"""The normalised correlation at zero lag."""

import torch
from torch import Tensor, nn

# A modelled trace this much weaker than the observed one no longer counts as a match.
FAINT = 1e-3


class NormalisedCorrelation(nn.Module):
    """``1 - <modelled, observed> / (|modelled| |observed|)`` for each trace.

    It compares shapes and ignores each trace's amplitude. A dead observed trace gives zero.
    """

    def forward(self, modelled: Tensor, observed: Tensor, dt: float) -> Tensor:
        """``[receiver, time]`` twice, ``dt`` seconds apart, to ``[receiver]``."""
        size = observed.norm(dim=-1, keepdim=True)
        live = size > torch.finfo(size.dtype).eps * size.max()
        size = torch.where(live, size, 1)
        modelled, observed = modelled / size, observed / size
        own = (modelled.square().sum(-1) + FAINT**2).sqrt()
        return (1 - (modelled * observed).sum(-1) / own) * live[..., 0]
