"""Continuation that widens the angle, the offsets and the band when the data say it is safe."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from torchfwi.core.errors import InputError, count, non_negative
from torchfwi.core.results.delays import Delays
from torchfwi.core.stage import FADED, Stage
from torchfwi.schedules.schedulers import Scheduler

log = logging.getLogger(__name__)

# An offset limit grows at least this many times from one round to the next.
OFFSET_GROWTH = 1.5


@dataclass(frozen=True)
class HeldStage:
    """A stage of an `AutomaticScheduler`.

    Args:
        stage: What to work on.
        iterations: In each round.
        rounds: The most rounds that it is held for.
        settle: Hold it, even if the next is safe, while a round gains more than this share.
        all_offsets: Never narrow its offsets, because its misfit does not skip cycles.
    """

    stage: Stage
    iterations: int
    rounds: int = 1
    settle: float | None = None
    all_offsets: bool = False

    def __post_init__(self) -> None:
        count("iterations", self.iterations)
        count("rounds", self.rounds)
        if self.settle is not None:
            non_negative("settle", self.settle)


class AutomaticScheduler(Scheduler[Stage]):
    """Runs its stages in rounds, and after each round reads the traces' delays.

    A stage is repeated while more than the share ``safe`` of the traces would be cycle-skipped in
    the next one's band. If as many are skipped in the coming round's own band, that round keeps
    to the offsets that are safe. With ``safe=None`` the delays are not read.
    """

    def __init__(self, stages: Sequence[HeldStage], safe: float | None = 0.2) -> None:
        if not stages:
            raise InputError("a schedule needs at least one stage.")
        if safe is not None and non_negative("safe", safe) > 1:
            raise InputError(f"safe is a share of the traces, from 0 to 1, not {safe}.")
        self._stages, self._safe = list(stages), safe
        self._state: dict[str, Any] = {
            "rung": 0,  # The index of the stage. Checkpoints have it under this name.
            "round": 0,
            "total": 0,
            "done": 0,
            "first": None,
            "reach": None,
        }

    @property
    def _held(self) -> HeldStage:
        return self._stages[min(self._state["rung"], len(self._stages) - 1)]

    @property
    def value(self) -> Stage:
        stage, reach = self._held.stage, self._state["reach"]
        if reach is not None and FADED * reach >= self._state.get("farthest", math.inf):
            reach = None  # It has outgrown the survey.
        if reach is not None and (stage.min_offset or 0) < reach < (stage.max_offset or 2 * reach):
            stage = replace(stage, max_offset=reach)
        return replace(stage, round=self._state["total"])

    @property
    def finished(self) -> bool:
        return self._state["rung"] >= len(self._stages)

    def step(self, misfit: float | None = None, delays: Delays | None = None) -> None:
        if self.finished:
            return
        state = self._state
        state["done"] += 1
        if state["first"] is None:
            state["first"] = misfit
        if state["done"] < self._held.iterations:
            return
        if state["round"] + 1 < self._held.rounds and not self._ready(misfit, delays):
            state["round"] += 1
        else:
            state.update(rung=state["rung"] + 1, round=0)
        state.update(total=state["total"] + 1, done=0, first=None, reach=self._reach(delays))

    def _ready(self, misfit: float | None, delays: Delays | None) -> bool:
        if misfit is None:
            return False
        settle, first = self._held.settle, self._state["first"]
        if settle is not None and first - misfit > settle * abs(first):
            return False
        if self._safe is None or delays is None:
            return settle is not None
        following = self._stages[min(self._state["rung"] + 1, len(self._stages) - 1)]
        return (delays.skipped(following.stage.band) or 0) <= self._safe

    def _reach(self, delays: Delays | None) -> float | None:
        if self._safe is None or delays is None or self.finished or self._held.all_offsets:
            return None
        reach = delays.reach(self._safe, self._held.stage.band)
        if reach is None:
            return None
        reach = max(reach, OFFSET_GROWTH * (self._state["reach"] or 0))
        survey = delays.survey
        self._state["farthest"] = max(float(survey.offsets(s).max()) for s in range(len(survey)))
        if FADED * reach < self._state["farthest"]:
            log.info("many traces are cycle-skipped, so the next round keeps within %.0f m", reach)
        return reach

    def state_dict(self) -> dict[str, Any]:
        return dict(self._state)

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._state = dict(state)
