"""The normalised correlation, after the source filter that suits the model best."""

import torch
from torch import Tensor

from torchfwi.core.errors import positive
from torchfwi.misfits.correlation import NormalisedCorrelation
from torchfwi.misfits.traces import FAINT, normalised, power


class SourceIndependent(NormalisedCorrelation):
    """Fits one filter to a whole gather at every evaluation, and then correlates each trace.

    This is variable projection. An error that all traces share then costs nothing, so a wavelet
    that was estimated in a poor model cannot hold the model back.

    Args:
        water_level: Frequencies with less than this share of the modelled peak power get the
            gather's plain gain.
    """

    def __init__(self, water_level: float = 1e-3) -> None:
        super().__init__()
        self.water_level = positive("water_level", water_level)

    def forward(self, modelled: Tensor, observed: Tensor, dt: float) -> Tensor:
        """``[receiver, time]`` twice, ``dt`` seconds apart, to ``[receiver]``."""
        return super().forward(self.matched(modelled, observed), observed, dt)

    def matched(self, modelled: Tensor, observed: Tensor) -> Tensor:
        """The modelled gather through its filter, with traces of about the observed ones' size."""
        norms = observed.norm(dim=-1, keepdim=True)
        modelled, observed, live = normalised(modelled, observed)
        sizes = (modelled.square().sum(-1, keepdim=True) + FAINT**2).sqrt()
        samples = observed.shape[-1]
        ours, theirs = (
            torch.fft.rfft(traces, 2 * samples)
            for traces in (modelled / sizes * live[..., None], observed)
        )
        energy = power(ours).sum(-2, keepdim=True)
        cross = (theirs * ours.conj()).sum(-2, keepdim=True)
        floor = self.water_level * (energy.amax(-1, keepdim=True) + FAINT)
        gain = cross.real.sum(-1, keepdim=True) / (energy.sum(-1, keepdim=True) + FAINT**2)
        response = (cross + floor * gain) / (energy + floor)
        return norms * torch.fft.irfft(ours * response)[..., :samples]
