"""Wavefields that wait for a backward pass, which then need not model them again.

All calls in a process share one limit, however many of their graphs are alive.
"""

import threading
import weakref

from torch import Tensor

from torchfwi.physics.numerics.storage import Storage
from torchfwi.physics.shots.shot import Shot
from torchfwi.physics.shots.solver import Solver
from torchfwi.runtime.resources import BUDGET_IN_FORCE, default_budget

# The limit is this share of the budget, or this many bytes if that is less. The rest is the user's.
SHARE, MOST = 0.2, 2**31

_sizes: weakref.WeakKeyDictionary[Shot, int] = weakref.WeakKeyDictionary()
_lock = threading.Lock()


def capacity(solver: Solver, like: Tensor, taken: int = 0) -> int:
    """How many of this solver's shots fit in the limit, beside so many bytes."""
    budget = BUDGET_IN_FORCE.get() or default_budget(like.device)
    left = min(SHARE * budget, MOST) - taken
    return int(left // Storage(1).size(solver.plan, 1, like.itemsize))


def shot(solver: Solver, medium: Tensor, index: int, members: int) -> Shot | None:
    """Model a shot that stands for so many, and count its wavefield, if that fits."""
    with _lock:
        taken = sum(_sizes.values())
    if not solver.plan.equation.second_solve or capacity(solver, medium, taken) < members:
        return None
    wave = Shot(solver, medium, index)
    with _lock:
        _sizes[wave] = wave.nbytes
    return wave
