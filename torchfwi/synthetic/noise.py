"""Noise for synthetic records."""

from dataclasses import dataclass, replace

import torch

from torchfwi.core.errors import count, finite
from torchfwi.core.records import Records


@dataclass(frozen=True)
class Noise:
    """Adds white Gaussian noise of one level to every trace.

    Args:
        snr_db: ``10 log10(signal power / noise power)`` over the whole survey.
        seed: The same seed gives the same noise.
    """

    snr_db: float
    seed: int = 0

    def __post_init__(self) -> None:
        finite("noise.snr_db", self.snr_db)
        count("noise.seed", self.seed, 0)

    def __call__(self, records: Records) -> Records:
        generator = torch.Generator().manual_seed(self.seed)
        gathers = [records[shot] for shot in range(len(records))]
        energy = sum(float(gather.double().square().sum()) for gather in gathers)
        power = energy / sum(gather.numel() for gather in gathers)
        level = power**0.5 * 10 ** (-self.snr_db / 20)
        noisy = [g + level * torch.randn(g.shape, generator=generator).to(g) for g in gathers]
        return replace(records, traces=noisy)
