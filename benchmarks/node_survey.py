"""A seabed-node survey, from a viscoelastic solver that shares no code with torchfwi's.

159 air-gun shots are heard by 16 hydrophones on a sloping sea floor. Each layer draws its own
Vp / Vs, density and Q, and a gas lens slows the P wave alone. The records get a bubble, swell
noise, uneven gains, and dead and spiky traces.
"""

import math
from pathlib import Path

import numpy as np
import torch
from scipy import ndimage, signal

from torchfwi import Records, Survey
from torchfwi.io.segy.writing import write_records

SPACING, SHAPE = 10.0, (261, 801)
DT, SUBSTEPS, SAMPLES = 0.016 / 14, 14, 376
SPONGE = 60
# The velocities hold at this frequency, and one standard linear solid gives Q there.
FREQUENCY = 7.0
NODES, SHOTS = 250 + 500 * np.arange(16), 50 + 50 * np.arange(159)


def earth() -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Folded and faulted layers, and the depth of the sea floor."""
    random = np.random.default_rng(3)
    z, x = np.meshgrid(*(SPACING * np.arange(size) for size in SHAPE), indexing="ij")
    floor = 280 + 0.03 * x + 15 * np.sin(x / 700)
    fold = 260 * np.exp(-(((x - 3300) / 1400) ** 2)) + 70 * np.sin(x / 550)
    level = z - floor + fold * np.clip((z - floor) / 1200, 0, 1)
    level -= 110 * (x > 5200 + 0.6 * z) * np.clip((z - floor) / 700, 0, 1)
    tops = np.cumsum(random.uniform(70, 230, 24))
    layer = np.searchsorted(tops, level)
    middle = np.convolve([0, *tops], [0.5, 0.5], "valid")

    def varied(trend: np.ndarray, spread: float) -> np.ndarray:
        return (trend * (1 + spread * random.uniform(-1, 1, len(trend))))[layer]

    vp = varied(1680 + 0.88 * middle, 0.13)
    vs = vp / varied(1.85 + 0.7 * np.exp(-middle / 900), 0.1)
    density, q = varied(1900 + 0.22 * middle, 0.07), varied(50 + 0.05 * middle, 0.25)
    vp[((x - 3300) / 550) ** 2 + ((z - 1150) / 90) ** 2 < 1] *= 0.82
    fields = {"vp": (vp, 1500), "vs": (vs, 0), "density": (density, 1000), "q": (q, 1e4)}
    return {n: np.where(z < floor, wet, rock) for n, (rock, wet) in fields.items()}, floor[0]


def air_gun() -> np.ndarray:
    """The volume rate at each step: a pulse and two bubbles."""
    times = DT * np.arange(SUBSTEPS * SAMPLES)
    delays = times - np.array([[0.16], [0.29], [0.41]])
    return np.array([1, 0.35, 0.12]) @ (delays * np.exp(-((math.pi * 6.5 * delays) ** 2)))


def receiver_gather(model: dict[str, np.ndarray], row: int, column: int) -> np.ndarray:
    """The pressure at the guns, from a source at a node. It is fourth order, with a sponge."""

    def field(values: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(np.pad(values, ((2, SPONGE), (SPONGE, SPONGE)), "edge")).float()

    vp, vs, rho, q = map(field, model.values())
    step, core = DT / SPACING, (slice(2, -2), slice(2, -2))
    mu, bulk = rho * vs**2, rho * (vp**2 - vs**2)
    corner = 4 / sum(1 / mu.roll(shift, (0, 1)) for shift in ((0, 0), (-1, 0), (0, -1), (-1, -1)))
    down, along = ((2 * step / (rho + rho.roll(-1, axis)))[core] for axis in (0, 1))
    moduli = step * torch.stack([bulk, mu, corner])[:, 2:-2, 2:-2] * (1 + 1 / q[core])
    relax = 2 * math.pi * FREQUENCY * DT
    keep, loss = (1 - relax / 2) / (1 + relax / 2), relax / (1 + relax / 2) * 2 / (q[core] + 1)
    z, x = (torch.arange(size) for size in vp.shape)
    outside = (z - SHAPE[0] - 2).clamp(min=0)[:, None] ** 2
    outside = outside + (SPONGE - x).maximum(x - SPONGE - SHAPE[1]).clamp(min=0) ** 2
    sponge = torch.exp(-0.035 * outside / SPONGE**2)
    state = torch.zeros(5, *vp.shape)
    vz, vx, mean, difference, shear = state
    memory, traces = torch.zeros_like(moduli), []

    def slope(values: torch.Tensor, axis: int, ahead: int) -> torch.Tensor:
        inner = values.narrow(1 - axis, 2, values.shape[1 - axis] - 4)
        a, b, c, d = (inner.narrow(axis, k + ahead, values.shape[axis] - 4) for k in range(4))
        return (c - b).mul_(9 / 8).sub_(d - a, alpha=1 / 24)

    for index, rate in enumerate(air_gun()):
        if not index % SUBSTEPS:
            traces.append(-mean[3, SPONGE + SHOTS // int(SPACING)])
        mean[2], mean[:2] = 0, -mean[3:5].flip(0)  # Row 2 is the sea's surface.
        vz[core].addcmul_(down, slope(mean - difference, 0, 1).add_(slope(shear, 1, 0)))
        vx[core].addcmul_(along, slope(mean + difference, 1, 1).add_(slope(shear, 0, 0)))
        vz[:2] = vz[2:4].flip(0)
        zz, xx = slope(vz, 0, 0), slope(vx, 1, 0)
        change = torch.stack([xx + zz, xx - zz, slope(vx, 0, 1).add_(slope(vz, 1, 1))]).mul_(moduli)
        stresses = state[2:, 2:-2, 2:-2].add_(change).sub_(memory, alpha=0.5)
        stresses.sub_(memory.mul_(keep).addcmul_(loss, change), alpha=0.5)
        mean[2 + row, SPONGE + column] -= 1e6 * rate
        state *= sponge
    return torch.stack(traces, 1).numpy()


def spoiled(traces: np.ndarray) -> np.ndarray:
    """``[shot, node, time]`` as the field would have it."""
    random, level = np.random.default_rng(0), np.median(traces.std(2))
    hiss, swell = random.standard_normal((2, *traces.shape))
    swell = signal.sosfiltfilt(
        signal.butter(2, 1.2, fs=1 / 0.016, output="sos"), swell, padtype="even"
    )
    traces = traces + level * (0.05 * hiss + 0.4 * swell / swell.std())
    traces *= random.uniform(0.7, 1.3, (1, len(NODES), 1)) * random.uniform(
        0.9, 1.1, (len(SHOTS), 1, 1)
    )
    fate = random.random(traces.shape[:2])
    traces[fate > 0.995, random.integers(50, SAMPLES - 50)] += 100 * level
    traces[fate < 0.01] = 0
    return traces


def make(folder: Path) -> None:
    """Write the records, the sea floor, and the true and the smoothed velocities at 20 m."""
    folder.mkdir(parents=True, exist_ok=True)
    model, floor = earth()
    torch.set_flush_denormal(True)
    columns = NODES // int(SPACING)
    rows = np.ceil(floor[columns] / SPACING).astype(int) - 1
    gathers = [receiver_gather(model, *node) for node in zip(rows, columns, strict=True)]
    nodes = np.column_stack([SPACING * rows, NODES])
    survey = Survey([[SPACING, x] for x in SHOTS], [nodes] * len(SHOTS))
    traces = torch.from_numpy(spoiled(np.stack(gathers, 1)))
    write_records(folder / "nodes.sgy", Records(survey, traces, DT * SUBSTEPS))
    np.savetxt(folder / "sea_floor.txt", np.column_stack([SPACING * np.arange(SHAPE[1]), floor]))
    rock = model["vs"] > 0
    for name in ("vp", "vs"):
        total, share = (
            ndimage.gaussian_filter(own, 25.0, mode="nearest")
            for own in (model[name] * rock, 1.0 * rock)
        )
        start = np.where(rock, total / share.clip(1e-9), model[name])
        for role, values in (("true", model[name]), ("start", start)):
            np.save(folder / f"{role}_{name}.npy", values[::2, ::2].astype(np.float32))
