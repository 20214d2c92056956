"""What each rank of ``test_ranks`` runs. It saves what it found in the folder that it is given."""

import sys
from collections.abc import Sequence
from dataclasses import replace

import torch
from support import lens
from torch import distributed as dist

from torchfwi import (
    FrequencyBand,
    GridModel,
    InputError,
    SourceEstimation,
    Stage,
    StepScheduler,
    Trainer,
)
from torchfwi.data.observations import Observations
from torchfwi.objectives.reflection import ReflectionObjective
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.runtime.ranks import Ranks
from torchfwi.runtime.resources import Resources

STAGE = Stage(band=FrequencyBand(0, 7))


class Watched(Sequence):
    """Gathers that note which of them are read, and of which one may be unreadable."""

    def __init__(self, traces, broken=None):
        self.traces, self.samples, self.broken, self.read = traces, traces.shape[-1], broken, set()

    def __len__(self):
        return len(self.traces)

    def __getitem__(self, shot):
        self.read.add(shot)
        if shot == self.broken:
            raise InputError(f"shot {shot} is unreadable")
        return self.traces[shot]


def findings(ranks):
    case = lens()
    model, watched = GridModel(case.start, case.grid), Watched(case.records.traces)
    records, found = replace(case.records, traces=watched), {}
    resources = Resources(ranks)
    waveform = WaveformObjective().problem(
        Observations(records, SourceEstimation(per_shot=True), resources=resources), model, STAGE
    )
    wide = Stage(band=FrequencyBand(1, 13))
    reflection = ReflectionObjective().problem(
        Observations(records, case.wavelet, resources=resources), model, wide
    )
    for name, result in {
        "all": waveform.evaluate(case.start),
        "idle": waveform.evaluate(case.start, None, [1, 3]),
        "reflection": reflection.evaluate(case.start),
    }.items():
        found[name] = result.misfit, result.gradient, result.delays and result.delays.skipped()
    broken = replace(case.records, traces=Watched(case.records.traces, broken=3))
    try:
        Trainer(model, broken, case.wavelet, StepScheduler([STAGE], 1), distributed=True)
    except InputError as error:
        found["error"] = str(error)
    return found | {"read": sorted(watched.read)}


if __name__ == "__main__":
    dist.init_process_group("cuda:gloo")  # Like "nccl", it takes no tensor on the CPU.
    torch.save(findings(Ranks.joined()), f"{sys.argv[1]}/{dist.get_rank()}.pt")
    dist.destroy_process_group()
