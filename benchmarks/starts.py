"""Where each method converges: ``python benchmarks/starts.py marmousi marmousi2_thin figure``."""

from pathlib import Path

import numpy as np
from common import RUNS, load, main, measure_all, public_data, summary_of
from low_frequencies import CASES, files
from scipy.ndimage import gaussian_filter

from torchfwi.plots import panels

SMOOTHED = (150, 400, 1000)  # Metres.
STARTS = [*(f"{length} m" for length in SMOOTHED), "Linear", "Too fast"]
LUO_XIE = ["experiment=luo_xie", "deflections=[10,30,60,120,180]", "iterations.per_band=20"]
LUO_XIE += ["schedule.frequencies=[5,7]", "wavelet.band=[3,12]"]
# Four shots of 4-6 Hz. A deflection of 60 degrees scales 5 Hz to 2.5 Hz.
KAZEI = ["experiment=no_low_frequencies", "recipe=none", "filter=gaussian", "scaling=depth"]
KAZEI += ["acquisition.shots=4", "bands=[[3.5,6.5]]", "wavelet.band=[3.5,7]"]
KAZEI += ["deflections=[60,180]", "iterations.per_angle=40", "objective.tolerance=0.3"]
PAPERS = {"marmousi": ("Kazei & Tessmer", KAZEI), "marmousi2_thin": ("Luo & Xie", LUO_XIE)}
# The recipe's lowest band, which decides whether it converges. Two of the shots only score it.
RECIPE = ["experiment=no_low_frequencies", "bands=[[4,6.5]]", "acquisition.shots=8"]
RECIPE += ["validation.shots=0.25", "start.refit=null"]
STYLES = ("C1o-", "C1x:", "C0o-")


def start_file(case: str, name: str) -> Path:
    """The truth smoothed in slowness, or a linear profile. All keep the fixed rows."""
    stem, (spacing, fixed) = public_data() / "no_low_frequencies" / case, CASES[case]
    truth, start = (np.load(f"{stem}_{role}.npy") for role in ("true", "start"))
    rows = slice(fixed // spacing, None)
    if name == "Too fast":  # By 15%, from 300 m below the fixed depth.
        start[rows] *= 1 + 0.15 * (spacing * np.arange(len(start[rows])) / 300).clip(max=1)[:, None]
    elif name != "Linear":
        start[rows] = 1 / gaussian_filter(1 / truth[rows], int(name.split()[0]) / spacing)
    RUNS.mkdir(parents=True, exist_ok=True)
    np.save(path := RUNS / f"{folder(case, name)}.npy", start)
    return path


def folder(*parts: str) -> str:
    return "_".join(("starts", *parts)).lower().replace(" ", "_").replace(",", "")


def methods(case: str) -> dict[str, list[str]]:
    paper = PAPERS[case][1]
    plain = [override for override in paper if not override.startswith("filter=")]
    return {
        "Paper": paper,
        "Paper, no filter": [*plain, "filter=none"],
        "Recipe": RECIPE,
    }


def runs(case: str) -> dict[str, list[str]]:
    return {
        folder(case, start, method): [*overrides, *files(case, start_file(case, start))]
        for start in STARTS
        for method, overrides in methods(case).items()
    }


def marmousi() -> None:
    measure_all(runs("marmousi"))


def marmousi2_thin() -> None:
    measure_all(runs("marmousi2_thin"))


def whole_recipe() -> None:
    """All of the recipe on Marmousi, from the linear start and from the two worst."""
    names = {start: folder("whole", start) for start in ("Linear", "Too fast", "1000 m")}
    given = {start: files("marmousi", start_file("marmousi", start)) for start in names}
    measure_all({names[start]: ["experiment=no_low_frequencies", *given[start]] for start in names})
    for start, name in names.items():
        misses = (load(name, part) - load(name, "truth") for part in ("start", "model"))
        print(f"| {start} |", *(f"{miss.square().mean().sqrt():.0f} m/s |" for miss in misses))


def error(name: str, part: str) -> float:
    """The RMS of the relative error, in percent."""
    return 100 * float((load(name, part) / load(name, "truth") - 1).square().mean().sqrt())


def figure() -> None:
    picture = panels.new_figure(11, 4)
    for axes, (case, (authors, _)) in zip(picture.subplots(1, 2), PAPERS.items(), strict=True):
        initial = {start: error(folder(case, start, "Paper"), "start") for start in STARTS}
        starts = sorted(initial, key=initial.get)
        axes.plot(starts, sorted(initial.values()), "grey", linewidth=4, alpha=0.5, label="Start")
        for method, style in zip(methods(case), STYLES, strict=True):
            errors = [error(folder(case, start, method), "model") for start in starts]
            axes.plot(starts, errors, style, label=method.replace("Paper", authors))
        for start in starts:
            ratios = (summary_of(folder(case, start, own))["error_ratio"] for own in methods(case))
            print(f"| {case}, {start} |", *(f"{ratio:.3f} |" for ratio in ratios))
        axes.set(title=case, ylabel="RMS error of the result (%)")
        axes.set_xlabel("The start: the truth smoothed over this length, or a 1D profile")
        axes.legend()
    picture.savefig(RUNS / "starts.png")


if __name__ == "__main__":
    main(marmousi, marmousi2_thin, whole_recipe, figure)
