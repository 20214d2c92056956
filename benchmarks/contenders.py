"""One gradient by each contender. ``speed.py`` runs every one in a process of its own."""

import json
import re
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from peers import own
from peers.cases import CASES, SHOTS, WAVELET, Case
from peers.tuning import build
from torch import Tensor
from torch import distributed as dist

from torchfwi import GridModel, Stage, read_records
from torchfwi.data.observations import Observations
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.runtime.resources import Resources
from torchfwi.runtime.threads import map_shots

# What is timed. That of `tuned` returns the case's gradient.
Work = Callable[[], Any]


def tuned(case: Case, peer: str, choices: dict[str, float]) -> Work:
    return partial(build(peer, case, choices), case.start)


def objective(case: Case, shots: int = SHOTS) -> Work:
    """The trainer's own objective with its defaults, on records that it reads from SEG-Y."""
    velocity, others = case.start[0], own.other_fields(case, case.start)
    model = GridModel(velocity, case.grid, physics=case.physics, **others)
    kinds = {"source": case.survey().source, "components": "headers"}
    records = read_records(case.folder / f"{shots}.sgy", **kinds)
    resources = Resources.of(None, distributed=True)
    problem = WaveformObjective().problem(
        Observations(records, WAVELET, resources=resources), model, Stage(band=case.band)
    )
    return partial(problem.evaluate, velocity, **others)


def limit(case: Case, **choices: Any) -> Work:
    """Two forward solves a shot on the cheapest mesh that is accurate enough. Nothing is kept."""
    solver, twice = own.solver(case, **choices), [*range(SHOTS)] * 2
    medium = solver.medium(case.start[0], **own.other_fields(case, case.start))

    def solve(shot: int) -> Tensor:
        return solver.solve(medium, solver.shoot(shot, medium))

    return lambda: list(map_shots(solve, twice, medium.device))


def megabytes() -> float:
    """The peak so far. Unlike ``getrusage``'s, it does not start from the parent's."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def serve(case: Case, name: str, options: dict[str, Any]) -> None:
    """Time the work for each line that comes in. At the end, report the memory and the error."""
    if options.pop("ranks", False):
        dist.init_process_group("gloo")
    import_module(f"peers.{options.get('peer', 'own')}")
    imports = megabytes()
    work = globals()[name](case, **options)
    for _ in sys.stdin:
        began = time.perf_counter()
        work()
        print(json.dumps(time.perf_counter() - began), flush=True)
    report = {"peak": megabytes(), "above": megabytes() - imports}
    error = case.error(work()) if name == "tuned" else None
    print(json.dumps(report | {"error": error}), flush=True)


if __name__ == "__main__":
    serve(CASES[sys.argv[1]], sys.argv[2], json.loads(sys.argv[3]))
