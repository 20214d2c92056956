"""``environment=marine`` on records that other solvers made, and on real ones.

Run ``python benchmarks/marine.py streamer cable shelf nodes no_start methods migration ...``.
"""

import shutil
from collections.abc import Sequence

import node_survey
import numpy as np
import surveys
from common import IMAGES, RUNS, load, main, measure, measure_all, public_data, run

# Each one's folder, files and water depth.
LINES = {
    "cable": ("marmousi2_elastic", surveys.MARMOUSI2_RECORDS["cable"], 460),
    "streamer": ("marmousi2_elastic", ["streamer"], 460),
    "shelf": ("shelf", ["streamer"], 140),
}
# All have the same iterations, bands and regularisation.
RIVALS = {
    "no_start": [],
    "angles": ["filter=velocity_extension"],
}
# Reflection FWI is acoustic and lossless, so it is a run of its own.
REFLECTION = ["physics=scalar", "start.q=null", "recipe=none", "schedule=reflection"]
REFLECTION += ["bands=[[2.5,6]]", "iterations.per_angle=3", "iterations.per_band=0"]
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


def without_start(line: str) -> list[str]:
    """The records, the water depth and the grid."""
    folder, records, water = LINES[line]
    extent = [20 * (size - 1) for size in np.load(public_data() / folder / "true_vp.npy").shape]
    paths = ",".join(f"'{public_data() / folder / file}.sgy'" for file in records)
    grid = ["start.spacing=20", f"start.extent={extent}", f"start.fixed_depth={water}"]
    return ["environment=marine", f"data.path=[{paths}]", *grid]


def score(name: str, line: str, roles: Sequence[str] = ("start", "model")) -> None:
    """The P error ratios against a 1D start."""
    truth, flat = (
        np.load(public_data() / LINES[line][0] / f"{n}.npy") for n in ("true_vp", "start_1d")
    )
    for role in roles:
        errors = [load(name, role).numpy() - truth, flat - truth]
        parts = zip(*([error, *np.array_split(error, 4)] for error in errors), strict=True)
        ratios = [f"{np.linalg.norm(ours) / np.linalg.norm(its):.3f}" for ours, its in parts]
        print(f"{name}, {role}: {ratios[0]}, and by quarters of depth {', '.join(ratios[1:])}")


def no_start() -> None:
    measure_all({f"{line}_no_start": without_start(line) for line in LINES})
    shutil.copy(RUNS / "cable_no_start" / "report.png", IMAGES / "marine.png")
    for line in LINES:
        score(f"{line}_no_start", line)


def methods() -> None:
    """What the angle continuation and a reflection stage are each worth, with no start."""
    measure_all({"cable_angles": [*without_start("cable"), *RIVALS["angles"]]})
    score("cable_angles", "cable", ["model"])
    for line in ("streamer", "shelf"):
        given = without_start(line)
        runs = {f"{line}_{name}": [*given, *own] for name, own in RIVALS.items()}
        measure_all(runs | {f"{line}_reflection": [*given, *REFLECTION]})
        refined = f"start.path='{RUNS}/{line}_reflection/model.npy'"
        after = [*given, refined, "recipe=poor_start", "start.refit=null", *RIVALS["angles"]]
        measure_all({f"{line}_after_reflection": after})
        for name in (*RIVALS, "reflection", "after_reflection"):
            score(f"{line}_{name}", line, ["model"])


def migration() -> None:
    """The streamer's records, in the result of `no_start`."""
    run("streamer_image", "task=migrate", f"task.run='{RUNS}/streamer_no_start'")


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
    main(streamer, cable, shelf, nodes, no_start, methods, migration, starts, choices, viking)
