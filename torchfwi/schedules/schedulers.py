"""Values that change over the iterations, as a learning rate does.

Read ``value``, do an iteration, and call ``step()``, until ``finished``:

>>> angles = StepScheduler([AngleBand.deflection(0, a) for a in (20, 180)], iterations=2)
>>> [band.max_deflection for band in angles.remaining()]
[20.0, 20.0, 180.0, 180.0]
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from itertools import accumulate
from typing import Any, Generic, TypeVar

import torch

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError, count, non_negative
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.public import public
from torchfwi.core.results.delays import Delays

T = TypeVar("T")
Blendable = TypeVar("Blendable", bound=float | AngleBand | FrequencyBand)

MOST_ITERATIONS = 100_000


class Scheduler(ABC, Generic[T]):
    """A value for each iteration. A finished scheduler keeps its last value."""

    @property
    @abstractmethod
    def value(self) -> T:
        """The value for the coming iteration."""

    @property
    @abstractmethod
    def finished(self) -> bool:
        """Whether all of its iterations are done."""

    @abstractmethod
    def step(self, misfit: float | None = None, delays: Delays | None = None) -> None:
        """Count one iteration.

        Args:
            misfit: The misfit that the iteration ended with. `PlateauScheduler` reads it.
            delays: The cycle-skipping check's result, which only the trainer gives.
        """

    @abstractmethod
    def state_dict(self) -> dict[str, Any]:
        """Its progress, as plain numbers."""

    @abstractmethod
    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Take up the progress of a scheduler that was built the same way.

        Args:
            state: What its `state_dict` returned.
        """

    def remaining(self) -> list[T]:
        """The value of each iteration to come, if no plateau cuts any short."""
        state, values = self.state_dict(), list[T]()
        while not self.finished:
            if len(values) == MOST_ITERATIONS:
                self.load_state_dict(state)
                raise InputError(
                    f"the schedule has more than {MOST_ITERATIONS} iterations. Lower "
                    "iterations.per_angle and iterations.per_band, or the schedule's own counts."
                )
            values.append(self.value)
            self.step()
        self.load_state_dict(state)
        return values


@public
class StepScheduler(Scheduler[T]):
    """Holds each of its values in turn.

    Args:
        values: The values to hold, in order.
        iterations: How long each is held. Give one count, or one for each value.
    """

    def __init__(self, values: Sequence[T], iterations: int | Sequence[int]) -> None:
        self._values = _some(values)
        listed = isinstance(iterations, Sequence) and not isinstance(iterations, str)
        counts: Any = iterations if listed else [iterations] * len(values)
        if len(counts) != len(values):
            raise InputError(
                f"iterations = {iterations!r} does not fit {len(values)} values. "
                "Give one count, or one for each."
            )
        self._ends = list(accumulate(count("iterations", n) for n in counts))
        self._done = 0

    @property
    def value(self) -> T:
        return self._values[min(bisect_right(self._ends, self._done), len(self._values) - 1)]

    @property
    def finished(self) -> bool:
        return self._done >= self._ends[-1]

    def step(self, misfit: float | None = None, delays: Delays | None = None) -> None:
        self._done += 1

    def state_dict(self) -> dict[str, Any]:
        return {"done": self._done}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._done = state["done"]


class LinearScheduler(StepScheduler[Blendable]):
    """Goes from ``start`` at the first iteration to ``end`` at the last, in equal steps.

    Args:
        start: The value at the first iteration: a number, an `AngleBand` or a `FrequencyBand`.
        end: The value at the last iteration, of the same kind.
        iterations: How many iterations it lasts.
    """

    def __init__(self, start: Blendable, end: Blendable, iterations: int) -> None:
        last = count("iterations", iterations, most=MOST_ITERATIONS) - 1
        values = [_blend(start, end, self._ease(i / last)) for i in range(last)]
        super().__init__([*values, end], 1)

    @staticmethod
    def _ease(progress: float) -> float:
        return progress


class CosineScheduler(LinearScheduler[Blendable]):
    """Goes from ``start`` to ``end`` along half a cosine, lingering at both.

    Args:
        start: The value at the first iteration: a number, an `AngleBand` or a `FrequencyBand`.
        end: The value at the last iteration, of the same kind.
        iterations: How many iterations it lasts.
    """

    @staticmethod
    def _ease(progress: float) -> float:
        return (1 - math.cos(math.pi * progress)) / 2


class PlateauScheduler(Scheduler[T]):
    """Moves on to the next of ``values`` when the misfit stops falling.

    Args:
        values: What to hold, in turn.
        max_iterations: The most iterations that any value is held for.
        threshold: An iteration is progress if it takes the misfit this share below the last
            that was.
        patience: Move on after this many iterations in a row without progress.
    """

    def __init__(
        self,
        values: Sequence[T],
        max_iterations: int,
        *,
        threshold: float = 0.02,
        patience: int = 2,
    ) -> None:
        self._values = _some(values)
        self.max_iterations = count("max_iterations", max_iterations)
        self.threshold = non_negative("threshold", threshold)
        self.patience = count("patience", patience)
        self._begin(0)

    def _begin(self, index: int) -> None:
        self._state: dict[str, Any] = {"index": index, "done": 0, "idle": 0, "best": None}

    @property
    def value(self) -> T:
        return self._values[min(self._state["index"], len(self._values) - 1)]

    @property
    def finished(self) -> bool:
        return self._state["index"] >= len(self._values)

    def step(self, misfit: float | None = None, delays: Delays | None = None) -> None:
        state = self._state
        state["done"] += 1
        if misfit is not None:
            best, misfit = state["best"], torch.as_tensor(misfit, dtype=torch.float64).item()
            if best is None or misfit < best - self.threshold * abs(best):
                state.update(best=misfit, idle=0)
            else:
                state["idle"] += 1
        if state["idle"] >= self.patience or state["done"] >= self.max_iterations:
            self._begin(state["index"] + 1)

    def state_dict(self) -> dict[str, Any]:
        return dict(self._state)

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._state = dict(state)


def _some(values: Sequence[T]) -> list[T]:
    if not len(values):
        raise InputError("a scheduler needs at least one value.")
    return list(values)


def _blend(start: Any, end: Any, share: float) -> Any:
    if is_dataclass(start) and not isinstance(start, type):
        ends = {f.name: (getattr(start, f.name), getattr(end, f.name)) for f in fields(start)}
        return replace(start, **{name: _blend(*pair, share) for name, pair in ends.items()})
    return start + share * (end - start)
