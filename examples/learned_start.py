"""A network that maps shot records to a starting model, which `invert` then refines.

The records have nothing below 5 Hz, so FWI needs a good start. The network learns one from random
models, and is then given the records of models that it has not seen.
"""

import sys

import torch
import torch.nn.functional as F
from torch import Tensor, nn

import torchfwi as fwi

QUICK = "--quick" in sys.argv
MODELS, STEPS, UNSEEN = (4, 3, 1) if QUICK else (600, 1500, 4)
torch.manual_seed(0)

grid = fwi.Grid((31, 101), spacing=30.0)
depth, across = grid.depths().float(), grid.coordinates(1).float()
sources = [[10, x] for x in (100, 1000, 2000, 2900)]
survey = fwi.Survey(sources, [[[10, x] for x in range(30, 3000, 60)]] * len(sources))
wavelet = fwi.Wavelet.ricker(7.0, dt=0.008).bandpassed(fwi.FrequencyBand(5, 11))
settings = fwi.ModellingSettings(duration=2.6, dt=0.02, velocity_range=(1700, 4600), tolerance=0.2)


def random_models(number: int) -> Tensor:
    """``[number, z, x]``: a velocity that rises with depth, a sideways tilt, and one lens."""
    surface, slope, tilt, x, z, strength = torch.rand(6, number, 1, 1)
    background = 1900 + 600 * surface + (0.8 + 0.8 * slope) * depth
    lens = torch.exp(
        -(((across - 700 - 1600 * x) / 300) ** 2) - ((depth - 200 - 200 * z) / 100) ** 2
    )
    return background * (
        1 + 0.1 * (tilt - 0.5) * (across / 1500 - 1) + 0.3 * (strength - 0.5) * lens
    )


def features(traces: Tensor) -> Tensor:
    """``[model, shot, receiver, time]``: each trace's smoothed energy, with a peak of 1."""
    energy = F.avg_pool2d(traces.square(), (1, 7), (1, 3))
    return energy / energy.amax(-1, keepdim=True)


def predicted(inputs: Tensor) -> Tensor:
    """The network gives a relative change on a coarse grid."""
    change = network(inputs).unflatten(1, (1, 5, 9))
    return mean * (
        1 + 0.1 * F.interpolate(change, grid.shape, mode="bicubic", align_corners=True)[:, 0]
    )


models = random_models(MODELS)
inputs = features(fwi.Propagator(grid, survey, wavelet, settings)(models))
mean = models.mean(0)
network = nn.Sequential(
    *(nn.Conv2d(len(sources), 16, 5, 2), nn.GELU(), nn.Conv2d(16, 16, 5, 2), nn.GELU()),
    *(nn.Flatten(), nn.LazyLinear(64), nn.GELU(), nn.Linear(64, 5 * 9)),
)
optimiser = torch.optim.AdamW(network.parameters(), lr=0.002)
decay = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, STEPS)
for _ in range(STEPS):
    batch = torch.randperm(MODELS)[:32]
    optimiser.zero_grad()
    (predicted(inputs[batch]) / models[batch] - 1).square().mean().sqrt().backward()
    optimiser.step()
    decay.step()

errors = torch.zeros(3)
options = {"wavelet": wavelet, "spacing": grid.spacing, "verbose": False}
schedule = {
    "bands": [[5, 8], [5, 11]],
    "iterations": {"per_angle": 1 if QUICK else 5, "per_band": 1 if QUICK else 10},
}
for truth in random_models(UNSEEN):
    records = fwi.simulate(truth, survey, duration=2.6, dt=0.02, **options).records
    learned = predicted(features(records.traces[None]))[0].detach()
    plain, refined = (fwi.invert(records, own, **options, **schedule) for own in (mean, learned))
    for index, model in enumerate((plain.velocity, learned, refined.velocity)):
        errors[index] += torch.dist(model, truth) / torch.dist(mean, truth) / UNSEEN
print("mean error ratio: {:.3f} by FWI, {:.3f} by the network, {:.3f} by both".format(*errors))
