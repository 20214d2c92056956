"""A value for each shot, without a pass over the records to get it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic, TypeVar

from torch import Tensor

from torchfwi.core.records import LazyGathers, Records
from torchfwi.runtime.ranks import ALONE, Ranks

T = TypeVar("T")


class ShotSummaries(Generic[T]):
    """Summarises each shot of its ``records`` when something else first reads it."""

    def __init__(self, records: Records, summarise: Callable[[Tensor], T]) -> None:
        self._source, self._summarise = records, summarise
        self._values: dict[int, T] = {}
        gathers = LazyGathers(self._read, len(records), records.samples)
        self.records = replace(records, traces=gathers)

    def _read(self, shot: int) -> Tensor:
        traces = self._source[shot]
        if shot not in self._values:
            self._values[shot] = self._summarise(traces)
        return traces

    def values(self, ranks: Ranks = ALONE) -> list[T]:
        """Of all shots. Those that nothing has read yet are read now."""

        def read_share() -> dict[int, T]:
            for shot in set(ranks.share(range(len(self._source)))) - self._values.keys():
                self._read(shot)
            return self._values

        return list(ranks.merge(read_share).values())
