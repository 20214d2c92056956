"""The angle filter as a layer of any PyTorch loop."""

from torch import Tensor, nn

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError
from torchfwi.core.public import public
from torchfwi.filters.base import AngleFilter, Needs, check_filter, needs
from torchfwi.schedules.schedulers import Scheduler


class GradientFilter(nn.Module):
    """The identity going forward. Coming back, it filters the gradient by scattering angle.

    Args:
        filter: Any angle filter but `PlaneWaveFilter`, which needs the wavefields.
        frequency: About the top of the band that is being fitted, in Hz.
        band: The angles to keep.
        weights: A weight for each node, such as its depth, or zero in the water. Their square root
            is applied before the filter and again after it.

    ``frequency`` and ``band`` may be schedulers, which you step. Each call reads their value.

    >>> import torch
    >>> from torchfwi import GaussianFilter
    >>> layer = GradientFilter(GaussianFilter(20.0), 5.0, AngleBand.deflection(0, 20))
    >>> velocity = torch.full((40, 60), 2000.0, requires_grad=True)
    >>> layer(velocity)[20, 30].backward()
    >>> bool(velocity.grad[15, 25] > 0)
    True
    """

    weights: Tensor | None

    @public
    def __init__(
        self,
        filter: AngleFilter,
        frequency: float | Scheduler[float],
        band: AngleBand | Scheduler[AngleBand],
        weights: Tensor | None = None,
    ) -> None:
        super().__init__()
        check_filter(filter, 2)
        if needs(filter) is Needs.WAVEFIELDS:
            raise InputError("this filter needs wavefields. Use the Trainer, or another filter.")
        if not isinstance(band.value if isinstance(band, Scheduler) else band, AngleBand):
            raise InputError(f"band is an AngleBand, or a scheduler of them, not {band!r}.")
        if weights is not None and not (weights >= 0).all():
            raise InputError("weights must be zero or more at every node.")
        self.filter, self.frequency, self.band = filter, frequency, band
        self.register_buffer("weights", None if weights is None else weights.detach())

    @public
    def forward(self, field: Tensor, velocity: Tensor | float | None = None) -> Tensor:
        """Return ``field`` unchanged, and filter its gradient in the backward pass.

        Args:
            field: The model, as ``[*batch, z, x]`` or ``[*batch, z, y, x]``.
            velocity: The velocity in m/s, if ``field`` is something else.
        """
        if not field.requires_grad:
            return field
        reference = field.detach().clone() if velocity is None else velocity
        frequency = (
            self.frequency.value if isinstance(self.frequency, Scheduler) else self.frequency
        )
        band = self.band.value if isinstance(self.band, Scheduler) else self.band
        root = 1.0 if self.weights is None else self.weights.to(field).sqrt()
        result = field.clone()
        result.register_hook(
            lambda gradient: root * self.filter(root * gradient, reference, frequency, band)
        )
        return result
