"""``environment=marine`` on records that other solvers made, and on real ones.

Run ``python benchmarks/marine.py streamer cable shelf nodes no_start starts viking choices``.
"""

import shutil

import node_survey
import numpy as np
import surveys
from common import IMAGES, RUNS, load, main, measure, measure_all, public_data

# Each undoes one of the environment's choices. L-BFGS gets at least as many shot gradients.
WITHOUT = {
    "shear_waves": ["physics=scalar"],
    "free_surface": ["free_surface=false"],
    "attenuation": ["start.q=null"],
    "correlation": ["misfit=least_squares"],
    "time_gain": ["weights.time_power=0"],
    "low_cut": ["conditioning.low_cut=0"],
    "turning_down": ["conditioning.turn_down=false"],
    "shear_filter": ["parameters.shear_velocity.deflections=null"],
    "mini_batches": [
        *("recipe=none", "deflections=[180]", "iterations.per_angle=6", "iterations.per_band=7"),
        *("regularisation.total_variation=0.2", "regularisation.damping=0.5"),
        *("regularisation.lateral=3", "objective.aperture=1000", "scaling.power=1"),
    ],
}


def invert(name: str, *overrides: str) -> None:
    summary = measure(name, *overrides)
    print(f"Q {summary['q']}, {summary['simulations']} simulations, {summary['error_ratios']}")


def marmousi2(survey: str, variant: str, *overrides: str) -> None:
    invert(f"{survey}_{variant}", *surveys.marmousi2_elastic(survey), *overrides)


def shelf() -> None:
    invert("shelf", *surveys.shelf())


def streamer() -> None:
    marmousi2("streamer", "default")


def cable() -> None:
    marmousi2("cable", "default")


def nodes() -> None:
    if not (folder := RUNS / "node_survey").exists():
        node_survey.make(folder)
    invert("nodes", *surveys.at_sea(folder, ["nodes"]), f"start.sea_floor='{folder}/sea_floor.txt'")


def no_start() -> None:
    """From the records, the water depth and the grid. The ratios are against a 1D start."""
    lines = {
        "cable": ("marmousi2_elastic", surveys.MARMOUSI2_RECORDS["cable"], 460),
        "streamer": ("marmousi2_elastic", ["streamer"], 460),
        "shelf": ("shelf", ["streamer"], 140),
    }
    runs = {}
    for name, (folder, records, water) in lines.items():
        extent = [20 * (size - 1) for size in np.load(public_data() / folder / "true_vp.npy").shape]
        paths = ",".join(f"'{public_data() / folder / file}.sgy'" for file in records)
        grid = ["start.spacing=20", f"start.extent={extent}", f"start.fixed_depth={water}"]
        runs[f"{name}_no_start"] = ["environment=marine", f"data.path=[{paths}]", *grid]
    measure_all(runs)
    shutil.copy(RUNS / "cable_no_start" / "report.png", IMAGES / "marine.png")
    for run, (folder, _, _) in zip(runs, lines.values(), strict=True):
        truth, flat = (
            np.load(public_data() / folder / f"{n}.npy") for n in ("true_vp", "start_1d")
        )
        for role in ("start", "model"):
            errors = [load(run, role).numpy() - truth, flat - truth]
            parts = zip(*([error, *np.array_split(error, 4)] for error in errors), strict=True)
            ratios = [f"{np.linalg.norm(ours) / np.linalg.norm(its):.3f}" for ours, its in parts]
            print(f"{run}, {role}: {ratios[0]}, and by quarters of depth {', '.join(ratios[1:])}")


def starts() -> None:
    """With no S start, and with one that is 10% slow."""
    RUNS.mkdir(parents=True, exist_ok=True)
    np.save(RUNS / "slow.npy", 0.9 * np.load(public_data() / "marmousi2_elastic" / "start_vs.npy"))
    for survey in surveys.MARMOUSI2_RECORDS:
        marmousi2(survey, "no_shear_start", "start.shear_velocity=null")
        slow = f"start.shear_velocity='{RUNS}/slow.npy'"
        marmousi2(survey, "slow_shear_start", slow)
        marmousi2(survey, "slow_without_scan", slow, "parameters.shear_velocity.scan=0")


def choices() -> None:
    for name, overrides in WITHOUT.items():
        marmousi2("streamer", f"without_{name}", *overrides)


def viking() -> None:
    """Four real shots, of which one is left out."""
    line = [f"data.path='{public_data()}/gathers/viking_small.segy'", "environment=marine"]
    line += ["start.linear=[1480,2600]", "start.extent=[1600,3400]", "start.spacing=25"]
    line += ["start.fixed_depth=350", "data.spreading_correction=true"]
    print(measure("viking", *line, "validation.shots=0.25")["validation"])


if __name__ == "__main__":
    main(streamer, cable, shelf, nodes, no_start, starts, choices, viking)
