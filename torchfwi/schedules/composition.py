"""Schedulers made of other schedulers."""

from collections.abc import Sequence
from typing import Any, TypeVar

from torchfwi.core.errors import InputError
from torchfwi.core.public import public
from torchfwi.core.results.delays import Delays
from torchfwi.core.stage import Stage
from torchfwi.schedules.schedulers import Scheduler

T = TypeVar("T")


class _Composite(Scheduler[T]):
    def __init__(self, parts: Sequence[Scheduler[Any]]) -> None:
        if not parts or not all(isinstance(part, Scheduler) for part in parts):
            raise InputError(
                f"a {type(self).__name__} needs at least one scheduler to count its iterations, "
                "such as StepScheduler([band], iterations=10)."
            )
        self._parts = list(parts)

    @property
    def finished(self) -> bool:
        return all(part.finished for part in self._parts)

    def state_dict(self) -> dict[str, Any]:
        return {"parts": [part.state_dict() for part in self._parts]}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Take up the progress of a scheduler that was built the same way.

        Args:
            state: What its `state_dict` returned.
        """
        for part, progress in zip(self._parts, state["parts"], strict=True):
            part.load_state_dict(progress)


@public
class SequentialScheduler(_Composite[T]):
    """Runs each of ``schedulers`` to its end, in turn.

    Args:
        schedulers: The schedulers to run, in order.
    """

    def __init__(self, schedulers: Sequence[Scheduler[T]]) -> None:
        super().__init__(schedulers)

    @property
    def _current(self) -> Scheduler[T]:
        return next((part for part in self._parts if not part.finished), self._parts[-1])

    @property
    def value(self) -> T:
        return self._current.value

    def step(self, misfit: float | None = None, delays: Delays | None = None) -> None:
        self._current.step(misfit, delays)

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Parts that were added at the end since keep the state that they have.

        Args:
            state: What `state_dict` returned.
        """
        added = [part.state_dict() for part in self._parts[len(state["parts"]) :]]
        super().load_state_dict({"parts": [*state["parts"], *added]})


class StageScheduler(_Composite[Stage]):
    """Gives a `Stage` whose fields are constants or schedulers. It runs until all have ended.

    Args:
        fields: Any arguments of `Stage`, each as a constant or as a scheduler. At least one must be
            a scheduler.

    >>> from torchfwi import AngleBand, FrequencyBand, LinearScheduler
    >>> opening = LinearScheduler(AngleBand.deflection(0, 20), AngleBand.deflection(0, 180), 5)
    >>> schedule = StageScheduler(band=FrequencyBand(4, 7), angles=opening)
    >>> schedule.step()
    >>> print(schedule.value)
    4-7 Hz, deflection 0-60 deg
    """

    def __init__(self, **fields: object) -> None:
        super().__init__([field for field in fields.values() if isinstance(field, Scheduler)])
        self._fields = fields
        _ = self.value  # Refuses a wrong field now, not in the middle of a run.

    @property
    def value(self) -> Stage:
        values: dict[str, Any] = {
            name: field.value if isinstance(field, Scheduler) else field
            for name, field in self._fields.items()
        }
        return Stage(**values)

    def step(self, misfit: float | None = None, delays: Delays | None = None) -> None:
        for part in self._parts:
            part.step(misfit, delays)
