"""The time to a good model of ``marmousi2_survey``, start-up included.

The truth only stops the clock. ``python benchmarks/race.py`` times each of the script's recipes.
"""

import json
import math
import shutil
import subprocess
import sys
import time
from typing import Any

import numpy as np
import torch
from common import RUNS, public_data
from peers import multiscale
from peers.cases import ACOUSTIC
from peers.references import prepare
from peers.tuning import tune
from torch import Tensor

import torchfwi as fwi
from torchfwi.core.results.error_ratio import error_ratio

TARGET = 0.65
# The tops, in Hz, of the bands that torchfwi chooses for these records.
TOPS = [2.6, 3.76, 5.44, 7.87, 11.4]
# The script's recipes. The first was the fastest.
RECIPES = [
    {"tops": TOPS, "iterations": 20, "depth_power": depth, "offset_power": offset}
    for depth, offset in ((3, 0.5), (2, 0.5), (4, 0.5), (2, 0.0), (3, 0.0))
]


def contend(recipe: dict[str, Any] | None) -> None:
    """Print the error ratio after each iteration: of the script, or of torchfwi's defaults."""
    folder = public_data() / "marmousi2_survey"
    records, wavelet = (
        fwi.read_records(folder / "shots.sgy"),
        fwi.read_wavelet(folder / "wavelet.txt"),
    )
    start = fwi.read_model(folder / "start.npy", spacing=20, fixed_depth=460)
    truth = torch.from_numpy(np.load(folder / "true.npy"))

    def report(velocity: Tensor) -> None:
        print(error_ratio(velocity, start.velocity, truth), flush=True)

    if recipe:
        multiscale.invert(records, wavelet, start.velocity, start.grid, 460, report, **recipe)
        return
    shutil.rmtree(RUNS / "race", ignore_errors=True)
    settings = {"monitors": [lambda progress: report(progress.velocity)], "verbose": False}
    fwi.invert(records, start, wavelet=wavelet, folder=RUNS / "race", **settings)


def seconds_to_target(recipe: dict[str, Any] | None = None) -> float:
    arguments = recipe and recipe | tune(ACOUSTIC)["autograd"]
    command, began = [sys.executable, __file__, json.dumps(arguments)], time.perf_counter()
    ratios = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            ratios.append(float(line))
            if ratios[-1] <= TARGET:
                process.kill()
                break
        seconds = time.perf_counter() - began
    name = recipe or "torchfwi"
    print(f"| {name} | {ratios[-1]:.3f} | {len(ratios)} iterations | {seconds:.0f} s |")
    return seconds if ratios[-1] <= TARGET else math.inf


if __name__ == "__main__":
    if sys.argv[1:]:
        contend(json.loads(sys.argv[1]))
    else:
        prepare(ACOUSTIC)
        for recipe in RECIPES:
            seconds_to_target(recipe)
