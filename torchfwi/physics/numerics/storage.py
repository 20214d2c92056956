"""How many shots run at once, and how each keeps its wavefield, within a memory budget."""

import math
from dataclasses import dataclass

import torch

from torchfwi.core.errors import InputError
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.numerics.points import HALFWIDTH
from torchfwi.runtime.resources import default_budget


@dataclass(frozen=True)
class Storage:
    """The way that a gradient is computed.

    Attributes:
        workers: Shots in flight. They share the cores.
        half: Wavefields are kept as bfloat16.
        segments: If set, the gradient is computed in this many pieces, each simulated again.
    """

    workers: int
    half: bool = False
    segments: int | None = None

    def __str__(self) -> str:
        precision = "snapshots in " + ("bfloat16" if self.half else "full precision")
        kept = f"{self.segments} checkpoints" if self.segments else precision
        return f"shots run {self.workers} at a time, with {kept}"

    def check_observable(self) -> None:
        """Refuse a filter that must see the wavefields, if they are not kept."""
        if self.segments:
            raise InputError(
                "this filter needs each shot's wavefields, which do not fit in memory. "
                "Raise memory_gb, or use filter=velocity_extension."
            )

    def size(self, plan: SimulationPlan, histories: int, itemsize: int = 4) -> float:
        """Bytes, if each shot in flight keeps ``histories`` wavefields over time."""
        cells, ndim, equation = plan.most_cells, plan.grid.ndim, plan.equation
        nodes = min(cells, max(map(len, plan.survey.receivers)) * (2 * HALFWIDTH) ** ndim)
        # Receivers in a plane share most of their nodes.
        plane = plan.receiver_rows * cells // plan.padded_shape[0]
        nodes = min(nodes, plane * len(plan.survey.recorded))
        kept = histories * plan.snapshots * (2 / itemsize if self.half else 1)
        shot = cells * equation.arrays(ndim, kept, self.segments)
        shot += 3 * (1 + equation.staggered) * nodes * plan.steps
        frequencies = 3 * plan.source.top * (plan.duration + plan.source.length)
        stepping = plan.steps * (32 * plan.samples + 48 * frequencies)
        # However little of it a shot is modelled on, its medium and gradients span the whole mesh.
        whole = math.prod(plan.grid.shape) * (1 + len(equation.fields)) * (6 + 2 * self.workers)
        return itemsize * (shot * self.workers + whole) + stepping


def choose_storage(
    plan: SimulationPlan, histories: int, like: torch.Tensor, budget: float | None = None
) -> Storage:
    """The fastest way that fits: less precision first, then fewer shots, then checkpoints.

    Only a gradient with one history can be checkpointed.
    """
    budget = default_budget(like.device) if budget is None else budget
    most = min(torch.get_num_threads(), len(plan.survey)) if like.device.type == "cpu" else 1
    equation = plan.equation
    half = equation.second_solve  # Otherwise it is Deepwave that keeps the wavefields.
    ways = [Storage(most), *(Storage(workers, half) for workers in range(most, 0, -1))]
    if histories == 1:
        ways.append(Storage(1, not equation.autograd, equation.segments(plan.snapshots)))
    sizes = [way.size(plan, histories, like.element_size()) for way in ways]
    for way, size in zip(ways, sizes, strict=True):
        if size <= budget:
            return way
    raise InputError(
        f"modelling up to {plan.source.top:.3g} Hz, on {plan} for {plan.steps} steps, needs "
        f"about {min(sizes) / 2**30:.3g} GB, and the budget leaves {budget / 2**30:.3g} GB. Check "
        "the units of the spacing, velocity and sample interval, lower the band, or raise "
        "memory_gb."
    )
