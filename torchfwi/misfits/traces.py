"""What several misfits do to traces first."""

import torch
from torch import Tensor

# A modelled trace this much weaker than the observed one counts as silent.
FAINT = 1e-3


def normalised(modelled: Tensor, observed: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Both over each observed trace's norm, and which observed traces are not dead."""
    size = observed.norm(dim=-1, keepdim=True)
    live = size > torch.finfo(size.dtype).eps * size.max()
    size = torch.where(live, size, 1)
    return modelled / size, observed / size, live[..., 0]


def power(values: Tensor) -> Tensor:
    """The squared modulus of complex values, smooth at zero too."""
    return torch.view_as_real(values).square().sum(-1)
