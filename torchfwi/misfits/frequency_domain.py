"""Least squares at a few frequencies."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from torchfwi.core.errors import InputError, positive
from torchfwi.core.signal.fourier import analysis


class FrequencyDomain(nn.Module):
    """``sum over f of |DFT(modelled - observed)(f)|^2`` for each trace.

    It is scaled as in Parseval's theorem, so it is the part of `LeastSquares` that these
    frequencies carry.

    Args:
        frequencies: In Hz, inside the stage's band.
    """

    def __init__(self, frequencies: Sequence[float]) -> None:
        super().__init__()
        if not frequencies:
            raise InputError("a frequency-domain misfit needs at least one frequency.")
        self.frequencies = [positive("a frequency", value) for value in frequencies]

    def forward(self, modelled: Tensor, observed: Tensor, dt: float) -> Tensor:
        """``[receiver, time]`` twice, ``dt`` seconds apart, to ``[receiver]``."""
        times = dt * torch.arange(modelled.shape[-1], dtype=torch.float64)
        basis = torch.view_as_real(analysis(times, times.new_tensor(self.frequencies))).flatten(1)
        return ((modelled - observed) @ basis.to(modelled)).square().sum(-1) * (2 / len(times))

    def extra_repr(self) -> str:
        return ", ".join(f"{value:g}" for value in self.frequencies) + " Hz"
