"""How long a simulation takes on this machine."""

import math
import time
import warnings

import deepwave
import torch

from torchfwi.physics.numerics.plan import SimulationPlan

# The trial runs on at most this many nodes, for about this many updates of a node.
MOST_NODES, UPDATES = 400_000, 2e7


def seconds_per_solve(plan: SimulationPlan) -> float:
    """On one core, from a short trial on a mesh of the same order and proportions."""
    shape = plan.grid.shape
    shrink = min(1.0, (MOST_NODES / math.prod(shape)) ** (1 / len(shape)))
    shape = tuple(max(8, round(size * shrink)) for size in shape)
    cells = math.prod(plan.layer.padded(shape))
    steps, threads, times = math.ceil(UPDATES / cells), torch.get_num_threads(), []
    torch.set_num_threads(1)
    try:
        for _ in range(2):  # The first call loads the kernels.
            began = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                deepwave.scalar(
                    torch.ones(shape),
                    grid_spacing=1.0,
                    dt=0.1,
                    source_amplitudes=torch.ones(1, 1, steps),
                    source_locations=torch.full((1, 1, len(shape)), 4),
                    accuracy=plan.scheme.order,
                    pml_width=plan.scheme.pml_width,
                    pml_freq=0.05,
                )
            times.append(time.perf_counter() - began)
    finally:
        torch.set_num_threads(threads)
    return min(times) / (cells * steps) * plan.most_cells * plan.steps
