"""Noise for synthetic records."""

from dataclasses import dataclass, replace

import torch

from torchfwi.core.errors import count, finite
from torchfwi.core.records import Records
from torchfwi.runtime.ranks import ALONE, Ranks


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

    def __call__(self, records: Records, ranks: Ranks = ALONE) -> Records:
        generator = torch.Generator().manual_seed(self.seed)
        gathers = [records[shot] for shot in range(len(records))]
        mine = ranks.share(range(len(records)))
        energies = (float(gathers[shot].double().square().sum()) for shot in mine)
        energy = sum(ranks.all_gather(lambda: sum(energies)))
        power = energy / sum(gather.numel() for gather in gathers)
        level = power**0.5 * 10 ** (-self.snr_db / 20)
        for shot, gather in enumerate(gathers):  # Every rank draws alike, and keeps its own.
            noise = torch.randn(gather.shape, generator=generator).to(gather)
            gathers[shot] = gather + level * noise if shot in mine else gather
        return replace(records, traces=gathers)
