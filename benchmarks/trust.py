"""How far a result can be trusted: ``python benchmarks/trust.py investigation appraisal cost``."""

import cProfile
import pstats
import shutil
from tempfile import TemporaryDirectory

import numpy as np
import surveys
from common import RUNS, load, main, measure_all, public_data, run, summary_of
from scipy.ndimage import gaussian_filter
from scipy.stats import spearmanr

import torchfwi as fwi
from torchfwi.io.models.writer import field_file

# The deviation and the error are both smoothed over this share of the model's depth.
SMOOTHING = 0.05


def field(run: str, name: str, role: str = "model") -> np.ndarray:
    return np.load(RUNS / run / field_file(name, role))


def land_lines() -> dict[str, list[str]]:
    coarse = ["environment=land", f"data.path='{public_data()}/coarse_line/shots'"]
    return {
        "trench": surveys.trench(),
        "hill": ["experiment=hill"],
        "coarse": [*coarse, "data.spreading_correction=true"],
        "soda": surveys.soda_lakes(),
    }


def twins(name: str, line: list[str]) -> list[str]:
    """Two runs from the line's own start, 10% slower and 10% faster. Returns their names."""
    measure_all({f"{name}_start": [*line, "iterations.per_angle=1", "iterations.per_band=1"]})
    summary, runs = summary_of(f"{name}_start"), {}
    grid = [f"start.{key}={summary[f'model_{key}']}" for key in ("spacing", "origin")]
    for twin, factor in ((f"{name}_slow", 0.9), (f"{name}_fast", 1.1)):
        runs[twin] = [*line, *grid]
        for key, file in (("path", "start"), ("shear_velocity", "shear_velocity_start")):
            np.save(path := RUNS / f"{twin}_{file}.npy", factor * load(f"{name}_start", file))
            runs[twin].append(f"start.{key}='{path}'")
    measure_all(runs)
    return list(runs)


def agreement(runs: list[str], name: str) -> str:
    """The RMS difference within each one's depth of investigation, and that region's size."""
    rows = min(len(field(own, name)) for own in runs)
    first, second = (field(own, name)[:rows] for own in runs)
    rock = first > 0
    shares = (2 * (first - second) / np.where(rock, first + second, 1))[rock]
    masks = [load(own, f"{name}_lit").numpy()[:rows][rock] > 0 for own in runs]
    misses = [f"{np.sqrt(np.mean(shares[lit] ** 2)):.1%}" if lit.any() else "-" for lit in masks]
    sizes = [f"{lit.sum() / max(1, (np.abs(shares) < 0.05).sum()):.2f}" for lit in masks]
    return f"{', '.join(misses)} | {', '.join(sizes)}"


def investigation() -> None:
    for name, line in land_lines().items():
        runs = twins(name, line)
        verdicts = [summary_of(own)["verdict"]["passed"] for own in runs]
        found = (agreement(runs, own) for own in ("shear_velocity", "velocity"))
        print(f"| {name} | {' | '.join(found)} | {verdicts} |")


def score(name: str) -> None:
    summary = summary_of(f"{name}_appraisal")
    for own in summary["uncertainty"]:
        deviation = load(f"{name}_appraisal", f"{own}_uncertainty").numpy()
        error, free = np.abs(field(name, own) - field(name, own, "truth")), deviation > 0
        widths = (
            SMOOTHING
            * len(error)
            * summary["model_spacing"][0]
            / np.array(summary["model_spacing"])
        )
        smooth = [
            (gaussian_filter(part * free, widths) / gaussian_filter(1.0 * free, widths).clip(1e-9))[
                free
            ]
            for part in (deviation, error)
        ]
        covered, cost = (
            (error <= 2 * deviation)[free].mean(),
            summary["seconds"] / summary_of(name)["seconds"],
        )
        print(
            f"| {name}, {own} | {covered:.1%} | {spearmanr(*smooth).statistic:.2f} | {cost:.1f} |"
        )


def appraisal() -> None:
    cases = {
        "marmousi2": surveys.marmousi2_survey(),
        "trench": surveys.trench(),
        "shelf": surveys.shelf(),
        "hill": ["experiment=hill"],
    }
    measure_all(cases)
    for name in cases:
        if not (RUNS / f"{name}_appraisal" / "summary.json").exists():
            run(f"{name}_appraisal", "task=appraise", f"task.run='{RUNS / name}'")
        score(name)


def cost() -> None:
    """What the depth of investigation adds to each run that `appraisal` has left."""
    for name in ("marmousi2", "trench", "shelf", "hill"):
        with TemporaryDirectory() as copy, cProfile.Profile() as profile:
            fwi.resume(shutil.copytree(RUNS / name, copy, dirs_exist_ok=True), verbose=False)
        timed = pstats.Stats(profile).stats.items()
        seconds = max(own[3] for (*_, function), own in timed if function == "investigated")
        print(f"| {name} | {seconds / (summary_of(name)['seconds'] - seconds):.1%} |")


if __name__ == "__main__":
    main(investigation, appraisal, cost)
