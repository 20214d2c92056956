"""What the benchmark scripts share."""

import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchfwi import Grid
from torchfwi.plots.comparison import Panel, comparison_figure
from torchfwi.plots.panels import value_limits

ROOT = Path(__file__).resolve().parents[1]
RUNS = ROOT / "runs" / "benchmarks"
IMAGES = ROOT / "docs" / "images"


def public_data() -> Path:
    folder = os.environ.get("TORCHFWI_TEST_DATA")
    if not folder:
        sys.exit("Set TORCHFWI_TEST_DATA to the folder of public data sets.")
    return Path(folder)


def run(
    name: str, *overrides: str, checkout: Path = ROOT, program: Sequence[str] = ("-m", "torchfwi")
) -> dict[str, Any]:
    """Run the command into ``RUNS / name``. Returns its summary, wall time and peak memory."""
    folder = RUNS / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, *program, *overrides, f"hydra.run.dir='{folder}'"]
    began = time.perf_counter()
    with (folder / "output.txt").open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, cwd=checkout)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{name} failed: see {folder / 'output.txt'}")
    measured = {"wall": time.perf_counter() - began, "megabytes": usage.ru_maxrss / 1024}
    return summary_of(name) | measured


def medians(work: Mapping[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Median seconds of each piece of work. They take turns, so that drift affects all alike."""
    times: dict[str, list[float]] = {name: [] for name in work}
    for _ in range(repeats):
        for name, function in work.items():
            began = time.perf_counter()
            function()
            times[name].append(time.perf_counter() - began)
    return {name: statistics.median(values) for name, values in times.items()}


def correlation(a: Tensor, b: Tensor) -> float:
    return float((a * b).sum() / (a.norm() * b.norm()))


def measure(name: str, *overrides: str) -> dict[str, Any]:
    summary = run(name, *overrides)
    print(
        f"| {name} | {summary.get('error_ratio', math.nan):.3f} | {summary['iterations']} "
        f"| {summary['gradient_evaluations']} | {summary['wall']:.0f} s "
        f"| {summary['megabytes']:.0f} MB | {summary['cycle_skipped'] or 0:.1%} |",
        flush=True,
    )
    return summary


def measure_all(runs: Mapping[str, Sequence[str]]) -> None:
    """Each on a core of its own. Finished runs are kept, so remove ``RUNS`` to measure afresh."""
    os.environ["OMP_NUM_THREADS"] = "1"
    left = [name for name in runs if not (RUNS / name / "summary.json").exists()]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda name: measure(name, *runs[name]), left))


def summary_of(name: str) -> dict[str, Any]:
    return json.loads((RUNS / name / "summary.json").read_text())


def load(folder: str, name: str) -> torch.Tensor:
    return torch.from_numpy(np.load(RUNS / folder / f"{name}.npy"))


def picture(path: Path, spacing: float, runs: dict[str, str]) -> None:
    """The truth, the start if it fills the row, and the result of each run under its title."""
    first = next(iter(runs.values()))
    models = {"Truth": load(first, "truth")}
    models |= {} if len(runs) % 2 else {"Start": load(first, "start")}
    models |= {title: load(folder, "model") for title, folder in runs.items()}
    drawn = [Panel(title, model, Grid(model.shape, spacing)) for title, model in models.items()]
    comparison_figure(drawn, value_limits(models["Truth"])).savefig(path)


def main(*cases: Callable[[], None]) -> None:
    """Run the cases that the command line names."""
    named = {case.__name__: case for case in cases}
    if not sys.argv[1:] or not set(sys.argv[1:]) <= named.keys():
        sys.exit(f"Name one or more of: {', '.join(named)}")
    print("| Run | Error ratio | Iterations | Gradients | Wall time | Peak memory | Skipped |")
    for name in sys.argv[1:]:
        named[name]()
