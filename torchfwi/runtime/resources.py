"""What a job may use of the machine."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

import torch

from torchfwi.core.errors import InputError, one_of, positive
from torchfwi.runtime.memory import machine_memory
from torchfwi.runtime.ranks import ALONE, Ranks

# The default budget, as a share of what the machine or the device has.
SHARE = 0.75

# The budget of the solvers that are built without one, such as a `Propagator`'s.
BUDGET_IN_FORCE: ContextVar[float | None] = ContextVar("budget", default=None)


@dataclass(frozen=True)
class Resources:
    """The ranks that share the shots, and the bytes that this rank's simulations may take.

    Without a ``budget`` they may take `default_budget`.
    """

    ranks: Ranks = ALONE
    budget: float | None = None

    @classmethod
    def of(cls, memory_gb: float | None, distributed: bool) -> "Resources":
        budget = None if memory_gb is None else 2**30 * positive("memory_gb", memory_gb)
        return cls(Ranks.joined() if distributed else ALONE, budget)

    def less(self, size: float, what: str, remedy: str, device: torch.device) -> "Resources":
        """What is left for simulations beside ``what``, which holds ``size`` bytes, if it fits."""
        budget = default_budget(device) if self.budget is None else self.budget
        if size >= budget:
            raise InputError(
                f"{what} needs about {size / 2**30:.3g} GB, and the budget is "
                f"{budget / 2**30:.3g} GB. {remedy}, or raise memory_gb."
            )
        return replace(self, budget=budget - size)

    @contextmanager
    def in_force(self) -> Iterator[None]:
        token = BUDGET_IN_FORCE.set(self.budget)
        try:
            yield
        finally:
            BUDGET_IN_FORCE.reset(token)


LOCAL = Resources()


def default_budget(device: torch.device) -> float:
    """In bytes, for each of this machine's ranks. What others hold of a GPU does not count."""
    ranks = int(os.environ.get("LOCAL_WORLD_SIZE", "1"))
    if device.type == "cuda":
        sharers = math.ceil(ranks / torch.cuda.device_count())
        free, total = torch.cuda.mem_get_info(device)
        return SHARE * min(total / sharers, free + torch.cuda.memory_reserved(device))
    return SHARE * machine_memory() / ranks


def choose_device(name: object) -> torch.device:
    """From ``auto``, ``cpu`` or ``cuda``. A GPU is the current one, which is set for each rank."""
    one_of("device", name, ("auto", "cpu", "cuda"))
    if name == "cuda" and not torch.cuda.is_available():
        raise InputError("device=cuda, but PyTorch finds no GPU. Use device=cpu, or a CUDA build.")
    return torch.device("cuda" if name != "cpu" and torch.cuda.is_available() else "cpu")
