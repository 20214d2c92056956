"""Wavefields that wait for a backward pass, which then need not model them again."""

import threading
import weakref
from dataclasses import replace
from typing import Generic, TypeVar

from torch import Tensor

from torchfwi.physics.shots.shot import Shot
from torchfwi.physics.shots.solver import Solver
from torchfwi.runtime.resources import default_budget

Key = TypeVar("Key")

# Together they take at most this share of the budget, and this many bytes. The rest is the user's.
SHARE, MOST = 0.2, 2**31

_sizes: weakref.WeakKeyDictionary[Shot, int] = weakref.WeakKeyDictionary()
_lock = threading.Lock()


class KeptShots(Generic[Key]):
    """Those of one call. All calls in a process share one limit, however many graphs are alive."""

    def __init__(self) -> None:
        self._shots: dict[Key | None, Shot] = {}

    @staticmethod
    def room(solver: Solver, like: Tensor) -> int:
        """How many more of this solver's shots fit."""
        one = replace(solver.storage(like), workers=1)
        with _lock:
            left = min(SHARE * default_budget(like.device), MOST) - sum(_sizes.values())
        return int(left // one.size(solver.plan, 1, like.element_size()))

    def begin(self, key: Key, solver: Solver, medium: Tensor, shot: int) -> Shot | None:
        """Model a shot and keep it, if it fits."""
        storage = solver.storage(medium)
        is_roomy = not (storage.half or storage.segments) and self.room(solver, medium) > 0
        if not (is_roomy and solver.plan.equation.second_solve):
            return None
        wave = self._shots[key] = Shot(solver, medium, shot)
        with _lock:
            _sizes[wave] = wave.nbytes
        return wave

    def take(self, key: Key | None) -> Shot | None:
        return self._shots.pop(key, None)
