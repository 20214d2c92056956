"""A 1D start and no low frequencies: ``python benchmarks/low_frequencies.py marmousi salt ...``."""

from pathlib import Path

import numpy as np
from common import IMAGES, RUNS, load, main, measure_all, picture, public_data, summary_of

from torchfwi import Grid
from torchfwi.plots import panels
from torchfwi.synthetic.geology import faulted_folds

# Spacing and fixed depth, in metres.
MARMOUSI = {"marmousi2_thin": (30, 60), "marmousi": (40, 80), "marmousi2": (40, 480)}
CASES = MARMOUSI | {"salt": (40, 120)}
# Each leaves one part of the recipe out.
WITHOUT = {
    "first_arrivals": ["schedule.arrival_iterations=0"],
    "narrow_angles": ["deflections=[180]"],
    "total_variation": ["regularisation.total_variation=0"],
    "lateral": ["regularisation.lateral=1"],
    "damping": ["regularisation.damping=0"],
    "vertical_time": ["schedule.vertical_time=false"],
    "balance": ["schedule.balance=null"],
    "two_way": ["scaling=illumination"],
    "long_memory": ["optimiser=lbfgs"],
}


def files(case: str, start: Path | None = None) -> list[str]:
    stem, (spacing, fixed) = public_data() / "no_low_frequencies" / case, CASES[case]
    paths = [f"truth.path='{stem}_true.npy'", f"start.path='{start or f'{stem}_start.npy'}'"]
    return [*paths, f"start.spacing={spacing}", f"start.fixed_depth={fixed}"]


def recipe(case: str) -> list[str]:
    salt = ["recipe=salt", "bounds.max=4600"] if case == "salt" else []
    return ["experiment=no_low_frequencies", *files(case), *salt]


def marmousi() -> None:
    measure_all({f"{case}_angles": recipe(case) for case in MARMOUSI})


def parts() -> None:
    measure_all({f"without_{name}": [*recipe("marmousi"), *own] for name, own in WITHOUT.items()})


def salt() -> None:
    """The SEG/EAGE body by both recipes, and Marmousi, which holds none."""
    control = ["experiment=no_low_frequencies", *files("salt"), "bounds.max=4600"]
    control += ["start.refit=null"]  # A tomography through salt is a worse start.
    absent = [*recipe("marmousi"), "recipe=salt"]
    measure_all({"salt_angles": recipe("salt"), "salt_control": control, "salt_absent": absent})
    runs = {"no_low_frequencies": "salt_control", "salt": "salt_angles"}
    ratios = {title: summary_of(name)["error_ratio"] for title, name in runs.items()}
    titled = {f"recipe={own}: {ratios[own]:.2f}": name for own, name in runs.items()}
    picture(IMAGES / "salt.png", 40.0, titled)


def other_salt() -> None:
    """Three built-in lenses, of which the last is held out, and a dome that has no base."""
    runs = {f"salt_seed_{n}": ["experiment=salt", f"truth.builtin.seed={n}"] for n in (0, 1, 27)}
    start = np.load(public_data() / "no_low_frequencies" / "salt_start.npy")[:, :200]
    z, x = np.indices(start.shape)
    beds = 1 + 0.04 * np.sin(z / 2.2 + x / 25) * (z > 5) + 0.05 * np.sin(x / 40) * z / 90
    inside = z > 22 + 0.035 * (x - 95) ** 2 * (1 + 0.3 * np.sign(x - 95))
    RUNS.mkdir(parents=True, exist_ok=True)
    for role, values in (("start", start), ("truth", np.where(inside, 4480, start * beds))):
        np.save(RUNS / f"dome_{role}.npy", values)
    paths = [f"{role}.path='{RUNS}/dome_{role}.npy'" for role in ("start", "truth")]
    measure_all(runs | {"salt_dome": ["experiment=salt", *paths, "start.fixed_depth=120"]})


def rooted_salt() -> None:
    """A diapir that reaches the model's bottom, and a canopy on a stem."""
    grid = Grid((61, 201), 40.0)
    z, x = 40.0 * np.indices(grid.shape)
    crest = (
        550 + 70 * np.sin(x / 330) + 50 * np.sin(x / 190 + 1) + 700 * (abs(x - 4100) / 1700) ** 3
    )
    wings = ((x - 3900) / 2200) ** 2
    canopy = (z < 1250 - 200 * wings) | (abs(x - 3700) < 700 + 0.35 * (z - 1200))
    bodies = {
        "diapir": z > crest,
        "canopy": canopy & (z > 600 + 60 * np.sin(x / 400) + 450 * wings),
    }
    RUNS.mkdir(parents=True, exist_ok=True)
    for seed, (name, inside) in enumerate(bodies.items(), 3):
        sediments = faulted_folds(grid, 1600.0, 0.7, seed, contrast=0.07, relief=0.12).numpy()
        np.save(RUNS / f"{name}.npy", np.where(inside, 4500, sediments))
    measure_all({f"salt_{n}": ["experiment=salt", f"truth.path='{RUNS}/{n}.npy'"] for n in bodies})


def unseen() -> None:
    """Noise, and models that played no part in choosing the recipe."""
    noisy = [*recipe("marmousi2_thin"), "noise.snr_db=10"]
    folds = ["experiment=no_low_frequencies", "truth.builtin.seed=1"]
    others = ["experiment=no_low_frequencies", "truth.builtin.seed=31"]
    measure_all({"unseen_noise": noisy, "unseen_folds": folds, "unseen_other_folds": others})


def figure() -> None:
    """Draw what `marmousi` left."""
    drawing = panels.new_figure(13, 7)
    cells = drawing.subplots(3, 3)
    for column, (case, (spacing, _)) in zip(cells.T, MARMOUSI.items(), strict=True):
        titles = {"truth": f"{case}: truth", "start": "Start", "model": "The recipe"}
        for axes, (part, title) in zip(column, titles.items(), strict=True):
            model = load(f"{case}_angles", part)
            grid, colours = Grid(model.shape, spacing), panels.VELOCITY_COLOURS
            image = panels.draw_section(axes, model, grid, title, colours, (1500, 4700))
    drawing.colorbar(image, ax=cells, label="m/s", pad=0.01)
    drawing.savefig(RUNS / "no_low_frequencies.png")


if __name__ == "__main__":
    main(marmousi, parts, salt, other_salt, rooted_salt, unseen, figure)
