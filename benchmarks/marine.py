"""``environment=marine`` on records that other solvers made, and on real ones.

Run ``python benchmarks/marine.py streamer cable shelf nodes starts viking choices``.
"""

import shutil

import node_survey
import numpy as np
import surveys
from common import IMAGES, RUNS, main, measure, public_data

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
    shutil.copy(RUNS / "streamer_default" / "report.png", IMAGES / "marine.png")


def cable() -> None:
    marmousi2("cable", "default")


def nodes() -> None:
    if not (folder := RUNS / "node_survey").exists():
        node_survey.make(folder)
    invert("nodes", *surveys.at_sea(folder, ["nodes"]), f"start.sea_floor='{folder}/sea_floor.txt'")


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
    main(streamer, cable, shelf, nodes, starts, choices, viking)
