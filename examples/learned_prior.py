"""A denoiser that is trained on the built-in geology, and then regularises `invert`.

It is a gradient-step denoiser (Hurault, Leclaire & Papadakis, 2022): it takes one step down an
energy that a network computes. That energy is a penalty, which L-BFGS can weigh against the misfit.
The weight was chosen on the models of seeds 500 to 502. Total variation gets its best settings on
the test models themselves.
"""

import sys
from itertools import product

import torch
import torch.nn.functional as F
from torch import Tensor, nn

import torchfwi as fwi

QUICK = "--quick" in sys.argv
MODELS, STEPS, UNSEEN, ITERATIONS = (20, 20, 1, 2) if QUICK else (2000, 2000, 6, 20)
torch.manual_seed(0)

grid = fwi.Grid((24, 80), spacing=20.0)
start = (1800 + 1.2 * grid.depths()).expand(grid.shape).float()


def geology(seed: int) -> Tensor:
    """The top of a deeper model, whose beds are thick enough to resolve."""
    return fwi.faulted_folds(fwi.Grid((56, 80), 20.0), 1800, 1.2, seed, relief=0.1)[:24]


def scaled(velocity: Tensor) -> Tensor:
    """``[model, 1, z, x]``: the departure from the start, in units of 10%."""
    return 10 * (velocity / start - 1).reshape(-1, 1, *grid.shape)


class Energy(nn.Module):
    """Low for a model that looks like the geology. It sees three scales, and knows the depth."""

    def __init__(self) -> None:
        super().__init__()
        self.scales = nn.ModuleList(
            nn.Sequential(
                *(nn.AvgPool2d(pool), nn.Conv2d(2, 16, 3), nn.GELU()),
                *(nn.Conv2d(16, 16, 3), nn.GELU(), nn.Conv2d(16, 4, 1)),
            )
            for pool in ((1, 1), (1, 3), (2, 8))
        )

    def forward(self, models: Tensor) -> Tensor:
        depth = torch.linspace(-1, 1, grid.shape[0])[:, None].expand_as(models)
        padded = F.pad(torch.cat([models, depth], 1), (8, 8, 2, 2), mode="replicate")
        return sum(scale(padded).square().sum() for scale in self.scales)


examples, energy = scaled(torch.stack([geology(1000 + n) for n in range(MODELS)])), Energy()
optimiser = torch.optim.AdamW(energy.parameters())
cycle = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=STEPS)
for _ in range(STEPS):
    clean = examples[torch.randint(MODELS, (4,))]
    noisy = (clean + 0.4 * torch.randn_like(clean)).requires_grad_()
    denoised = noisy - torch.autograd.grad(energy(noisy), noisy, create_graph=True)[0]
    optimiser.zero_grad()
    F.mse_loss(denoised, clean).backward()
    optimiser.step()
    cycle.step()


def learned(fields: dict[str, Tensor]) -> Tensor:
    return 8e-5 * energy(scaled(fields["velocity"]))


survey = fwi.Survey(
    [[10, x] for x in (200, 800, 1400)], [[[10, x] for x in range(10, 1580, 40)]] * 3
)
options = {"wavelet": fwi.Wavelet.ricker(10.0, dt=0.004), "spacing": 20, "verbose": False}
method = {"recipe": "none", "filter": "none", "scaling": "depth", "deflections": [180]}
method["bands"] = [[0, 7]] if QUICK else [[0, 7], [0, 12], [0, 20]]
method["iterations"] = {"per_angle": max(ITERATIONS // 2, 2), "per_band": ITERATIONS}
truths = [geology(seed) for seed in range(UNSEEN)]
recording = {"duration": 1.1, "dt": 0.008, "noise": {"snr_db": 10}}
observed = [fwi.simulate(truth, survey, **recording, **options).records for truth in truths]


def mean_error_ratio(regularisation: object) -> float:
    total = 0.0
    for truth, records in zip(truths, observed, strict=True):
        result = fwi.invert(records, start, regularisation=regularisation, **options, **method)
        total += float(torch.dist(result.velocity, truth) / torch.dist(start, truth))
    return total / UNSEEN


ratios = []
for weight, lateral in [(0.3, 3)] if QUICK else product((0.1, 0.3, 0.9), (1, 3, 9)):
    ratios.append(mean_error_ratio({"total_variation": weight, "lateral": lateral}))
    print(f"total variation {weight}, lateral {lateral}: {ratios[-1]:.3f}")
print(
    f"mean error ratio: {mean_error_ratio(learned):.3f} with the learned prior, "
    f"{min(ratios):.3f} with the best total variation"
)
