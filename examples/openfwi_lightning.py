"""A network that maps records to velocity, trained through the wave equation under Lightning.

The shapes are OpenFWI's: models of 70 x 70 nodes at 10 m, and five shots of 70 traces with 1000
samples of 1 ms. The loss is the model's error plus the misfit of that model's own records.

Amplitudes: torchfwi solves ``u_tt / v^2 - laplacian(u) = w(t) delta(x - source)``, so the traces do
not depend on the mesh. Deepwave's ``scalar`` gives ``-dz * dx`` times ours, which is -100 here.
Records from another solver also have their own wavelet delay, so compare one shot before training.

It needs ``pip install lightning``.
"""

import sys

import lightning
import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.utils.data import DataLoader

import torchfwi as fwi

QUICK = "--quick" in sys.argv
MODELS, UNSEEN, EPOCHS, BATCH = (6, 3, 2, 6) if QUICK else (96, 16, 4, 8)
SLOWEST, FASTEST = 1500.0, 4500.0
torch.manual_seed(0)

grid = fwi.Grid((70, 70), spacing=10.0)
sources = [[10, x] for x in (0, 170, 340, 520, 690)]
survey = fwi.Survey(sources, [[[10, x] for x in range(0, 700, 10)]] * len(sources))
wavelet = fwi.Wavelet.ricker(15.0, dt=0.001)
settings = {"duration": 0.999, "dt": 0.001, "velocity_range": (SLOWEST, FASTEST)}
guess = (2050 + 1.5 * grid.depths()).expand(grid.shape).float()  # The mean of the trends below.


def pairs(seeds: range) -> list[tuple[Tensor, Tensor]]:
    """Records ``[5, 1000, 70]`` and velocities ``[1, 70, 70]``, as in OpenFWI's files."""
    trends = (
        torch.rand(len(seeds), 2) * torch.tensor([900, 2]) + torch.tensor([1600, 0.5])
    ).tolist()
    models = [
        fwi.faulted_folds(grid, *trend, seed) for trend, seed in zip(trends, seeds, strict=True)
    ]
    velocities = torch.stack(models).clamp(SLOWEST, FASTEST)
    records = fwi.Propagator(grid, survey, wavelet, **settings)(velocities).transpose(-1, -2)
    return list(zip(records, velocities[:, None], strict=True))


def envelope(records: Tensor) -> Tensor:
    """Each trace's energy up to each time, as a share of its whole. It does not skip cycles."""
    energy = records.square().cumsum(-2)
    return energy / energy[..., -1:, :]


class Inverter(lightning.LightningModule):
    def __init__(self) -> None:
        super().__init__()
        self.waves = fwi.Propagator(grid, survey, wavelet, tolerance=0.3, pml_width=6, **settings)
        self.network = nn.Sequential(
            *(nn.AvgPool2d((20, 5)), nn.Flatten(), nn.BatchNorm1d(3500, momentum=None, eps=1e-3)),
            *(nn.Linear(3500, 64), nn.GELU(), nn.Linear(64, 3)),
        )

    def forward(self, records: Tensor) -> Tensor:
        """The network gives a relative change at three depths."""
        change = F.interpolate(self.network(envelope(records))[:, None], 70, mode="linear")
        return (guess.to(change) * (1 + 0.1 * change[..., None])).clamp(SLOWEST, FASTEST)

    def misfit(self, velocities: Tensor, records: Tensor) -> Tensor:
        modelled = self.waves(velocities[:, 0]).transpose(-1, -2)
        return F.mse_loss(envelope(modelled), envelope(records))

    def training_step(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        records, truth = batch
        found = self(records)
        return (found / truth - 1).square().mean() + self.misfit(found, records)

    def test_step(self, batch: tuple[Tensor, Tensor]) -> None:
        records, truth = batch
        found = self(records)
        self.log("misfit", self.misfit(found, records))
        self.log("ratio", torch.dist(found, truth) / torch.dist(guess.to(truth), truth))

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), lr=5e-4)


training = DataLoader(pairs(range(MODELS)), BATCH, shuffle=True)
unseen = DataLoader(pairs(range(1000, 1000 + UNSEEN)), UNSEEN)
inverter = Inverter()
trainer = lightning.Trainer(
    max_epochs=EPOCHS, logger=False, enable_checkpointing=False, enable_progress_bar=not QUICK
)
trainer.fit(inverter, training)
(scores,) = trainer.test(inverter, unseen, verbose=False)
print(f"error ratio on unseen models, against the first guess: {scores['ratio']:.3f}")
