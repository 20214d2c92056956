"""``make benchmark``: torchfwi against its peers, which take turns on the same problem."""

import json
import os
import socket
import statistics
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import contenders
import torch
from common import RUNS, measure, medians, public_data
from contenders import DT, DURATION, GRID, SHOTS, WAVELET, resampled, scalar, survey, times
from inversions import survey_files

from torchfwi.core.signal.fourier import ramp
from torchfwi.core.signal.separable import gaussian_smoothing
from torchfwi.io.segy.writing import write_records
from torchfwi.synthetic.geology import faulted_folds
from torchfwi.synthetic.records import simulate

FOLDER, REPEATS, CORES = RUNS / "speed", 3, 2
QUICK = 3.0
# The reference's time step and boundary, and the steps between the wavefields that it keeps.
FINE_DT, FINE = (
    0.0005,
    {"accuracy": 8, "pml_width": 40, "pml_freq": 6.0, "model_gradient_sampling_interval": 8},
)


def prepare() -> None:
    """The models, the records, a residual and its reference gradient. They are made once."""
    if (FOLDER / "reference.pt").exists():
        return
    FOLDER.mkdir(parents=True, exist_ok=True)
    truth = faulted_folds(GRID, 1500.0, 0.8, seed=2, relief=0.12).clamp(1500, 4700)
    start = (
        truth
        + (gaussian_smoothing(truth, GRID.spacing, 200.0) - truth)
        * ramp(GRID.depths(), 100, 500).float()
    )
    torch.save(start, FOLDER / "start.pt")
    for shots in (SHOTS, 10 * SHOTS):
        records = simulate(
            truth, GRID, survey(shots), WAVELET, duration=DURATION, dt=DT, tolerance=0.5
        )
        write_records(FOLDER / f"{shots}.sgy", records)
    residuals, model = [], start.clone().requires_grad_()
    fine = times(FINE_DT, DURATION + 7 * FINE_DT)
    for shot in range(SHOTS):
        traces, true = (
            scalar(v, fine, slice(shot, shot + 1), max_vel=4700, **FINE) for v in (model, truth)
        )
        weights = survey().offsets(shot)[:, None] * ramp(times(DT), DURATION, DURATION - 0.3)
        residuals.append((traces.detach() - true)[..., :: round(DT / FINE_DT)] * weights.float())
        traces.backward(resampled(residuals[-1], fine))
    torch.save(torch.cat(residuals), FOLDER / "residual.pt")
    torch.save(model.grad, FOLDER / "reference.pt")


class Worker:
    """A contender's processes: one, or one for each rank."""

    def __init__(self, name: str, threads: int = CORES, ranks: int = 1, **options: Any) -> None:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            group = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(probe.getsockname()[1])}
        settings = {
            "OMP_NUM_THREADS": str(threads),
            "WORLD_SIZE": str(ranks),
            "PYTHONWARNINGS": "ignore",
        }
        settings |= {"DEVITO_LANGUAGE": "openmp", "DEVITO_LOGGING": "ERROR"}
        command = [sys.executable, contenders.__file__, str(FOLDER), name]
        command.append(json.dumps(options | {"ranks": ranks > 1}))
        self._processes = [
            subprocess.Popen(
                command,
                env=os.environ | group | settings | {"RANK": str(rank)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            for rank in range(ranks)
        ]
        self.shots, self.seconds = options.get("shots", SHOTS), []
        self.turn()  # Warms it up.
        self.seconds_a_turn = self.seconds.pop()

    def turn(self) -> None:
        for process in self._processes:
            print(file=process.stdin, flush=True)
        self.seconds.append(max(json.loads(p.stdout.readline()) for p in self._processes))

    def finish(self) -> dict[str, Any]:
        for process in self._processes:
            process.stdin.close()
        reports = [json.loads(process.stdout.readline()) for process in self._processes]
        return reports[0] | {"shot": statistics.median(self.seconds) / self.shots}


def gradients() -> dict[str, dict[str, Any]]:
    workers = {
        "torchfwi": Worker("ours"),
        "limit": Worker("limit"),
        "plain Deepwave": Worker("plain"),
        "torchfwi, one thread": Worker("ours", threads=1),
        "limit, one thread": Worker("limit", threads=1),
        "torchfwi, two ranks": Worker("ours", threads=1, ranks=2),
        "torchfwi, ten times the shots": Worker("ours", shots=10 * SHOTS),
        "ten times the shots, one thread": Worker("ours", threads=1, shots=10 * SHOTS),
        "ten times the shots, two ranks": Worker("ours", threads=1, ranks=2, shots=10 * SHOTS),
    }
    if find_spec("devito"):
        workers["Devito"] = Worker("devito")
    if "TORCHFWI_TEST_DATA" in os.environ:
        start = str(public_data() / "marmousi2_survey" / "start.npy")
        workers["plain Deepwave, Marmousi2"] = Worker("plain_survey", start=start)
    for _ in range(REPEATS):
        # Short turns are the noisiest, so they get more.
        quick = [worker for worker in workers.values() if worker.seconds_a_turn < QUICK]
        for worker in [*workers.values(), *(4 * quick)]:
            worker.turn()
    return {name: worker.finish() for name, worker in workers.items()}


def main() -> None:
    with ProcessPoolExecutor(1) as apart:  # Its memory would count towards later runs'.
        apart.submit(prepare).result()
    results = gradients()
    print(
        "| Contender | s a shot | Over torchfwi's | Gradient error | Above imports | Peak memory |"
    )
    for name, row in results.items():
        ratio = row["shot"] / results["torchfwi"]["shot"]
        error = "" if row["error"] is None else f"{row['error']:.2%}"
        memory = f"{row['above']:.0f} MB | {row['peak']:.0f} MB"
        print(f"| {name} | {row['shot']:.3f} | {ratio:.2f} | {error} | {memory} |", flush=True)
    command = [Path(sys.executable).with_name("torchfwi"), "--help"]
    seconds = medians({"help": lambda: subprocess.run(command, capture_output=True, check=True)}, 3)
    print(f"torchfwi --help: {seconds['help']:.2f} s")
    if "gradients" in sys.argv[1:]:
        return
    if peer := results.get("plain Deepwave, Marmousi2"):
        summary = measure("marmousi2_survey", *survey_files())
        each = summary["wall"] / summary["gradient_evaluations"]
        print(f"That is {each:.2f} s a gradient; the plain script takes {20 * peer['shot']:.1f} s.")
    measure("lens_3d", "experiment=lens_3d")


if __name__ == "__main__":
    main()
