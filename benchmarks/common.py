"""What the benchmark scripts share."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from torch import Tensor

ROOT = Path(__file__).resolve().parents[1]
RUNS = ROOT / "runs" / "benchmarks"
IMAGES = ROOT / "docs" / "images"


def public_data() -> Path:
    folder = os.environ.get("TORCHFWI_TEST_DATA")
    if not folder:
        sys.exit("Set TORCHFWI_TEST_DATA to the folder of public data sets.")
    return Path(folder)


def run(name: str, *overrides: str) -> dict[str, Any]:
    """Run the command into ``RUNS / name``. Returns its summary, wall time and peak memory."""
    folder = RUNS / name
    folder.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "torchfwi", *overrides, f"hydra.run.dir='{folder}'"]
    began = time.perf_counter()
    with (folder / "output.txt").open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, cwd=ROOT)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{name} failed: see {folder / 'output.txt'}")
    measured = {"wall": time.perf_counter() - began, "megabytes": usage.ru_maxrss / 1024}
    return json.loads((folder / "summary.json").read_text()) | measured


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
