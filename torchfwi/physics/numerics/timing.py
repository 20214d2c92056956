"""How long a simulation takes on this machine.

Work is counted in updates. One takes a node of the scalar equation through one time step.
"""

import math
import time
import warnings
from functools import cache

import deepwave
import torch

from torchfwi.physics.numerics.plan import SimulationPlan

# The quickest of so many trials counts. Each has about this many nodes, and this many steps.
TRIALS, NODES, STEPS = 8, 40_000, 250
# What a solve takes beside its waves: the call, a node of a snapshot, and a step of a trace.
CALL, SNAPSHOT, TRACE_STEP = 3e6, 1.5, 25.0
# An update takes as long as this many products of the matrix that resamples the traces.
PRODUCTS = 20
# A node in 3D takes this many, since most lie in the PML and few stay in the cache.
IN_3D = 3.3


def updates(plan: SimulationPlan) -> float:
    """Those of one shot's solve, with its share of the call and of the traces."""
    traces = sum(map(len, plan.survey.receivers)) / len(plan.survey)
    stencil = (plan.scheme.order + 4) / 10 * (IN_3D if plan.grid.ndim == 3 else 1)
    waves = plan.most_cells * (stencil * plan.steps + SNAPSHOT * plan.snapshots)
    recording = traces * plan.steps * (TRACE_STEP + plan.samples / PRODUCTS)
    return plan.equation.cost * (CALL + waves) + recording


@cache
def seconds_per_update() -> float:
    """On one core, from trials that take a fifth of a second."""
    side, threads, times = math.isqrt(NODES), torch.get_num_threads(), []
    torch.set_num_threads(1)
    try:
        for _ in range(TRIALS):
            began = time.thread_time()
            with warnings.catch_warnings(action="ignore"):
                deepwave.scalar(
                    torch.ones(side, side),
                    grid_spacing=1.0,
                    dt=0.1,
                    source_amplitudes=torch.ones(1, 1, STEPS),
                    source_locations=torch.full((1, 1, 2), side // 2),
                    accuracy=6,
                    pml_width=8,
                    pml_freq=0.05,
                )
            times.append(time.thread_time() - began)
    finally:
        torch.set_num_threads(threads)
    return min(times) / (NODES * STEPS)
