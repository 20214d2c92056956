"""Whole inversions: ``python benchmarks/inversions.py inclusion marmousi2_survey ...``."""

import sys
from collections.abc import Callable

import numpy as np
import torch
from common import IMAGES, RUNS, public_data, run

from torchfwi import Grid
from torchfwi.plots import panels

FILTERS = ("velocity_extension", "none", "gaussian", "time_lag", "plane_wave")


def measure(name: str, *overrides: str) -> float:
    summary = run(name, *overrides)
    print(
        f"| {name} | {summary['error_ratio']:.3f} | {summary['iterations']} "
        f"| {summary['gradient_evaluations']} | {summary['wall']:.0f} s "
        f"| {summary['megabytes']:.0f} MB |",
        flush=True,
    )
    return summary["error_ratio"]


def picture(name: str, spacing: float, runs: dict[str, str]) -> None:
    """The truth and the start, then the result of each run under its title."""
    first = RUNS / next(iter(runs.values()))
    files = {"Truth": first / "truth.npy", "Start": first / "start.npy"}
    files |= {title: RUNS / folder / "model.npy" for title, folder in runs.items()}
    models = {title: torch.from_numpy(np.load(file)) for title, file in files.items()}
    grid, limits = Grid(models["Truth"].shape, spacing), panels.velocity_limits(models["Truth"])
    rows = (len(models) + 1) // 2
    figure = panels.new_figure(11, 1.7 * rows + 0.4)
    cells = figure.subplots(rows, 2, sharex=True, sharey=True).ravel()
    for axes, (title, model) in zip(cells, models.items(), strict=False):
        image = panels.draw_section(axes, model, grid, title, panels.VELOCITY_COLOURS, limits)
        axes.label_outer()
    figure.colorbar(image, ax=cells, label="m/s", pad=0.01)
    figure.savefig(IMAGES / f"{name}.png")


def inclusion() -> None:
    ratios = {name: measure(f"inclusion_{name}", f"filter={name}") for name in FILTERS}
    titles = {"none": "Without the filter", "velocity_extension": "With the angle filter"}
    runs = {
        f"{title}: error ratio {ratios[n]:.2f}": f"inclusion_{n}" for n, title in titles.items()
    }
    picture("inclusion", 20.0, runs)


def luo_xie() -> None:
    runs = {}
    for noise, label in (("null", "clean"), ("10", "10 dB")):
        for name, title in (("none", "Conventional"), ("plane_wave", "Angle-filtered")):
            folder = f"luo_xie_{name}_{label.replace(' ', '')}"
            ratio = measure(folder, "experiment=luo_xie", f"filter={name}", f"noise.snr_db={noise}")
            runs[f"{title}, {label}: error ratio {ratio:.2f}"] = folder
    picture("luo_xie", 20.0, runs)


def marmousi2_survey() -> None:
    folder = public_data() / "marmousi2_survey"
    files = {
        "data": "shots.sgy",
        "wavelet": "wavelet.txt",
        "start": "start.npy",
        "truth": "true.npy",
    }
    paths = [f"{key}.path='{folder / file}'" for key, file in files.items()]
    settings = ["experiment=survey", "start.spacing=20", "start.fixed_depth=460"]
    measure("marmousi2_survey", *settings, *paths)


CASES: dict[str, Callable[[], None]] = {
    case.__name__: case for case in (inclusion, luo_xie, marmousi2_survey)
}

if __name__ == "__main__":
    if not sys.argv[1:] or not set(sys.argv[1:]) <= CASES.keys():
        sys.exit(f"Name one or more of: {', '.join(CASES)}")
    print("| Run | Error ratio | Iterations | Gradients | Wall time | Peak memory |")
    for case in sys.argv[1:]:
        CASES[case]()
