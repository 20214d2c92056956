"""Marmousi without low frequencies: ``python benchmarks/low_frequencies.py marmousi ...``."""

import json
from pathlib import Path

import numpy as np
from common import IMAGES, RUNS, load, main, measure, public_data

from torchfwi import Grid
from torchfwi.plots import panels

# Spacing and fixed depth, in metres.
CASES = {
    "marmousi2_thin": (30, 60),
    "marmousi": (40, 80),
    "marmousi2": (40, 480),
    "salt": (40, 120),
}
# The recipe's data, optimiser and scaling, with least squares and no regularisation.
PLAIN = ["schedule=step", "regularisation.total_variation=0", "regularisation.damping=0"]
CONVENTIONAL = [*PLAIN, "filter=none", "deflections=[180]"]
# The velocity of each linear start, at the fixed depth and at the bottom.
STARTS = [(1550, 4000), (1700, 3500), (1700, 4000), (1700, 4500), (1850, 4000)]


def files(case: str, start: Path | None = None) -> list[str]:
    stem, (spacing, fixed) = public_data() / "no_low_frequencies" / case, CASES[case]
    paths = [f"truth.path='{stem}_true.npy'", f"start.path='{start or f'{stem}_start.npy'}'"]
    bounds = ["bounds.max=4600"] * (case == "salt")
    return [*paths, f"start.spacing={spacing}", f"start.fixed_depth={fixed}", *bounds]


def invert(case: str, variant: str, *overrides: str) -> None:
    measure(f"{case}_{variant}", "experiment=no_low_frequencies", *files(case), *overrides)


def compare(case: str) -> None:
    """The recipe, then its rivals with as many iterations in the lowest band and in each other."""
    invert(case, "recipe")
    stages = json.loads((RUNS / f"{case}_recipe" / "summary.json").read_text())["stages"]
    first, later = sum(stage["iterations"] for stage in stages[:-2]), stages[-1]["iterations"]
    invert(case, "unfiltered", "filter=none")
    invert(case, "conventional", *CONVENTIONAL, f"iterations.per_angle={first}")
    angles = ["deflections=[10,30,60,120,180]", f"iterations.per_angle={-(-first // 5)}"]
    invert(case, "angles", *PLAIN, *angles)
    third = -(-first // 3)
    low = ["wavelet.band=[0,13]", "bands=[[0,2.5],[0,4],[0,6.5],[0,8],[0,10]]"]
    low += [
        f"iterations.per_angle={third}",
        f"iterations.per_band=[{third},{third},{later},{later}]",
    ]
    invert(case, "low", *CONVENTIONAL, *low)


def marmousi2_thin() -> None:
    compare("marmousi2_thin")


def marmousi() -> None:
    compare("marmousi")


def marmousi2() -> None:
    compare("marmousi2")


def noise() -> None:
    invert("marmousi2_thin", "noise", "noise.snr_db=10")


def unseen() -> None:
    """Two models that played no part in choosing the recipe."""
    measure("unseen_folds", "experiment=no_low_frequencies", "truth.builtin.seed=1")
    wide = ["bands=[[4,6.5],[4,8],[4,10]]", "deflections=[30,60]", "iterations.per_band=22"]
    measure(
        "unseen_inclusion",
        "recipe=no_low_frequencies",
        "scaling=illumination",
        "weights.offset_power=0.5",
        *wide,
    )


def linear_start(case: str, top: float, bottom: float) -> Path:
    start = np.load(public_data() / "no_low_frequencies" / f"{case}_start.npy")
    spacing, fixed = CASES[case]
    start[fixed // spacing :] = np.linspace(top, bottom, len(start) - fixed // spacing)[:, None]
    RUNS.mkdir(parents=True, exist_ok=True)
    np.save(path := RUNS / f"{case}_{top}_{bottom}.npy", start)
    return path


def luo_xie_marmousi(name: str, start: Path | None, *overrides: str) -> None:
    paper = ["experiment=luo_xie", "deflections=[10,30,60,120,180]", "iterations.per_band=20"]
    paper += files("marmousi2_thin", start)
    for choice in ("plane_wave", "none"):
        measure(f"luo_xie_{name}_{choice}", *paper, f"filter={choice}", *overrides)


def luo_xie() -> None:
    """Their section 5.2, as far as 13 Hz."""
    luo_xie_marmousi("marmousi", None, "schedule.frequencies=[5,7,10,13]")


def luo_xie_starts() -> None:
    """Its first two frequencies, which decide whether it converges."""
    for top, bottom in STARTS[:4]:
        start = linear_start("marmousi2_thin", top, bottom)
        luo_xie_marmousi(
            f"{top}_{bottom}", start, "schedule.frequencies=[5,7]", "wavelet.band=[3,12]"
        )


def kazei_starts() -> None:
    """Four shots of 4-6 Hz. A deflection of 60 degrees scales 5 Hz to 2.5 Hz."""
    paper = ["experiment=no_low_frequencies", *PLAIN, "acquisition.shots=4", "scaling=depth"]
    paper += ["bands=[[3.5,6.5]]", "wavelet.band=[3.5,7]", "iterations.per_angle=40"]
    for top, bottom in STARTS:
        case = [*paper, *files("marmousi", linear_start("marmousi", top, bottom))]
        for choice in ("gaussian", "none"):
            measure(
                f"kazei_{top}_{bottom}_{choice}", *case, f"filter={choice}", "deflections=[60,180]"
            )


def figure() -> None:
    """Draw what `compare` left."""
    picture = panels.new_figure(13, 7)
    cells = picture.subplots(3, 3)
    for column, (case, (spacing, _)) in zip(cells.T, CASES.items(), strict=False):
        truth = load(f"{case}_recipe", "truth")
        models = {f"{case}: truth": truth}
        for title, variant in (("The recipe", "recipe"), ("Conventional FWI", "conventional")):
            models[title] = load(f"{case}_{variant}", "model")
        for axes, (title, model) in zip(column, models.items(), strict=True):
            grid, colours = Grid(truth.shape, spacing), panels.VELOCITY_COLOURS
            image = panels.draw_section(axes, model, grid, title, colours, (1500, 4700))
    picture.colorbar(image, ax=cells, label="m/s", pad=0.01)
    picture.savefig(IMAGES / "no_low_frequencies.png")


if __name__ == "__main__":
    main(
        marmousi2_thin,
        marmousi,
        marmousi2,
        noise,
        unseen,
        luo_xie,
        luo_xie_starts,
        kazei_starts,
        figure,
    )
