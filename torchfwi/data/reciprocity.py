"""Records with the sources and the receivers swapped, which changes no trace."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.records import LazyGathers, Records
from torchfwi.core.survey import COMPONENTS, SOURCES, Survey
from torchfwi.runtime.ranks import ALONE, Ranks

# Receivers that lie within about this many metres of each other are one.
SAME_PLACE = 0.01


class SwappedSurvey(Survey):
    """A gather for each component of each receiver, with a trace for each shot that it heard.

    Attributes:
        traces: For each gather, its traces' places among all those of the survey as it was shot.
    """

    swapped = True

    def __init__(self, shot: Survey) -> None:
        self._shot, self._sizes = shot, [len(table) for table in shot.receivers]
        gathers = _gathers(shot)
        sources = shot.sources.repeat_interleave(torch.tensor(self._sizes), 0)
        order = torch.from_numpy(np.lexsort((sources[:, -1].numpy(), gathers.numpy())))
        self.traces = order.split(gathers.bincount().tolist())
        first = torch.stack([places[0] for places in self.traces])
        self._injected = torch.cat(list(map(shot.sensors, range(len(shot)))))[first].tolist()
        super().__init__(
            torch.cat(shot.receivers)[first],
            [sources[places] for places in self.traces],
            components=[
                [COMPONENTS[code]] * len(places)
                for code, places in zip(self._injected, self.traces, strict=True)
            ],
            source=shot.source,
        )

    def simulated(self, shot: int) -> tuple[int, Tensor]:
        return self._injected[shot], torch.full_like(self.sensors(shot), SOURCES.index(self.source))

    def as_shot(self, values: Sequence[Tensor]) -> tuple[Survey, Sequence[Tensor]]:
        return self._shot, torch.cat(list(values))[torch.cat(self.traces).argsort()].split(
            self._sizes
        )


def _gathers(survey: Survey) -> Tensor:
    """The receiver gather that each trace belongs to."""
    places = (torch.cat(survey.receivers).flip(1) / SAME_PLACE).round().numpy()
    codes = torch.cat(list(map(survey.sensors, range(len(survey))))).numpy()
    keys = np.column_stack([codes, places])
    return torch.from_numpy(np.unique(keys, axis=0, return_inverse=True)[1].ravel())


def receiver_gathers(survey: Survey) -> int:
    """The simulations that the survey would take by reciprocity."""
    return int(_gathers(survey).max()) + 1


def swapped(records: Records, ranks: Ranks = ALONE) -> Records:
    """Each shot is read once, by one rank, and the traces are sorted in a temporary file."""
    survey = SwappedSurvey(records.survey)
    order, sizes = torch.cat(survey.traces), [len(rows) for rows in survey.traces]
    places = order.argsort().split([len(table) for table in records.survey.receivers])
    dtype = records[0].cpu().numpy().dtype
    with tempfile.TemporaryFile() as file:
        store = np.memmap(file, dtype, "w+", shape=(len(order), records.samples))

    def read_share(shots: range) -> dict[int, Tensor]:
        return {shot: records[shot].cpu() for shot in ranks.share(shots)}

    for first in range(0, len(records), ranks.size):
        shots = range(first, min(first + ranks.size, len(records)))
        for shot, gather in ranks.merge(partial(read_share, shots)).items():
            store[places[shot].numpy()] = gather.numpy()
    ends = np.cumsum([0, *sizes])

    def read(gather: int) -> Tensor:
        return torch.from_numpy(np.array(store[ends[gather] : ends[gather + 1]]))

    trust = records.trust and torch.cat(list(records.trust))[order].split(sizes)
    traces = LazyGathers(read, len(sizes), records.samples)
    return replace(records, survey=survey, traces=traces, trust=trust)
