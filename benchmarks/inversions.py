"""Whole inversions: ``python benchmarks/inversions.py inclusion marmousi2_survey ...``."""

import shutil
from pathlib import Path

import numpy as np
import segyio
import surveys
from common import (
    IMAGES,
    RUNS,
    correlation,
    load,
    main,
    measure,
    measure_all,
    picture,
    public_data,
    run,
    summary_of,
)

from torchfwi import Grid
from torchfwi.core.results.image import Image
from torchfwi.core.signal.separable import gaussian_smoothing
from torchfwi.imaging.gathers import flatness
from torchfwi.plots import panels
from torchfwi.plots.migration import draw_gathers

FILTERS = ("velocity_extension", "gaussian", "time_lag", "plane_wave")


def inclusion() -> None:
    for name in FILTERS:
        measure(f"filter_{name}", f"filter={name}")


def luo_xie() -> None:
    runs, folders = {}, {}
    for noise, label in (("null", "clean"), ("10", "10 dB")):
        for name, title in (("none", "Conventional"), ("plane_wave", "Angle-filtered")):
            folders[f"{title}, {label}"] = folder = f"luo_xie_{name}_{label.replace(' ', '')}"
            runs[folder] = ["experiment=luo_xie", f"filter={name}", f"noise.snr_db={noise}"]
    measure_all(runs)
    titled = {
        f"{title}: error ratio {summary_of(folder)['error_ratio']:.2f}": folder
        for title, folder in folders.items()
    }
    picture(RUNS / "luo_xie.png", 20.0, titled)


def marmousi2_survey() -> None:
    measure("marmousi2_survey", *surveys.marmousi2_survey())


def marmousi2_untidy() -> None:
    """The same without its wavelet, and then from an untidy copy of its records as well."""
    blind = [*surveys.marmousi2_survey(), "wavelet.path=null"]
    measure("marmousi2_no_wavelet", *blind)
    RUNS.mkdir(parents=True, exist_ok=True)
    spoil(public_data() / "marmousi2_survey" / "shots.sgy", copy := RUNS / "untidy.sgy")
    measure("marmousi2_untidy", *blind, f"data.path='{copy}'")


def spoil(original: Path, copy: Path) -> None:
    """20 dB of noise, 3% dead and 10% missing traces, IBM floats, and a line at azimuth 217."""
    random, turn = np.random.default_rng(0), np.radians(217)
    with segyio.open(original, ignore_geometry=True) as source:
        traces, spec = source.trace.raw[:], segyio.tools.metadata(source)
        traces += random.normal(0, 0.1 * traces.std(), traces.shape).astype(np.float32)
        traces[random.random(len(traces)) < 0.03] = 0
        kept = np.flatnonzero(random.random(len(traces)) > 0.1)
        spec.format, spec.tracecount = 1, len(kept)
        with segyio.create(copy, spec) as file:
            for row, old in enumerate(kept.tolist()):
                header = {int(word): value for word, value in source.header[old].items()}
                for x, y in ((73, 77), (81, 85)):  # In centimetres.
                    header[y] = round(651_200_000 + header[x] * np.cos(turn))
                    header[x] = round(43_100_000 + header[x] * np.sin(turn))
                file.header[row], file.trace[row] = header, traces[old]


GAS_CLOUD = {
    "Reflection FWI": "gas_cloud_angles",
    "Filtered waveform FWI": "gas_cloud_waveform",
    "Conventional FWI": "gas_cloud_conventional",
}


def gas_cloud() -> None:
    """Reflection FWI, against waveform inversion with more gradients and no less time."""
    waveform = ["schedule=step", "bands=[[3,9],[3,15]]", "iterations.per_band=80"]
    filtered = [*waveform, "deflections=[14,17,20,180]", "iterations.per_angle=15"]
    conventional = [*waveform, "filter=none", "deflections=[180]", "iterations.per_angle=60"]
    runs = zip(GAS_CLOUD.values(), ([], filtered, conventional), strict=True)
    measure_all({name: ["experiment=gas_cloud", *own] for name, own in runs})
    gas_cloud_scores()


def gas_cloud_scores() -> None:
    """Score the runs that `gas_cloud` left, and migrate in the start, each result and the truth."""
    grid, figure = Grid((121, 321), 20.0), panels.new_figure(11, 11)
    first = RUNS / GAS_CLOUD["Reflection FWI"]
    files = {title: RUNS / name / "model.npy" for title, name in GAS_CLOUD.items()}
    files = {"Start": first / "start.npy", **files, "Truth": first / "truth.npy"}
    for axes, (title, file) in zip(figure.subplots(len(files)), files.items(), strict=True):
        name = "gas_cloud_gathers"
        summary = run(name, "experiment=gas_cloud", "task=migrate", f"start.path='{file}'")
        stack, gathers = load(name, "image"), load(name, "gathers")
        draw_gathers(
            axes, Image(stack, gathers, summary["angles"], summary["flatness"]), grid, title
        )
        axes.label_outer()
        below = flatness(gathers[:, 65:, 120:201])  # Below 1.3 km, from x = 2.4 to 4 km.
        print(f"{title}: flatness {summary['flatness']:.3f}, and {below:.3f} under the lens")
    for title, name in GAS_CLOUD.items():
        update, true = (
            gaussian_smoothing(load(name, part) - load(name, "start"), grid.spacing, 120.0)
            for part in ("model", "truth")
        )
        ratio = (update - true).norm() / true.norm()
        print(f"{title}: correlation {correlation(update, true):.3f}, error ratio {ratio:.3f}")
    figure.savefig(RUNS / "gas_cloud_gathers.png")
    picture(RUNS / "gas_cloud.png", 20.0, GAS_CLOUD)


def marmousi2_migration() -> None:
    summary = run("marmousi2_migration", *surveys.marmousi2_survey(), "task=migrate")
    print(f"marmousi2_migration: {summary['wall']:.0f} s, flatness {summary['flatness']:.3f}")
    shutil.copy(RUNS / "marmousi2_migration" / "image.png", IMAGES / "marmousi2_migration.png")


def anisotropic() -> None:
    """How much of each anomaly lands in the other parameter, as RMS over its half of the model."""
    for name, choice in (("anisotropic", "velocity_extension"), ("anisotropic_none", "none")):
        ratios = measure(name, "experiment=anisotropic", f"filter={choice}")["error_ratios"]
        start, truth = load(name, "start"), load(name, "truth")
        lens, patch = truth / start - 1, load(name, "epsilon_truth")
        velocity, epsilon = (load(name, "model") - truth) / start, load(name, "epsilon") - patch
        half = start.shape[1] // 2
        leaks = epsilon[:, :half].norm() / lens.norm(), velocity[:, half:].norm() / patch.norm()
        print(
            "Epsilon {:.3f}; leaks into it {:.3f}, from it {:.3f}".format(ratios["epsilon"], *leaks)
        )


def neural() -> None:
    measure("neural", "model=neural")


if __name__ == "__main__":
    main(
        anisotropic,
        neural,
        inclusion,
        luo_xie,
        marmousi2_survey,
        marmousi2_untidy,
        gas_cloud,
        gas_cloud_scores,
        marmousi2_migration,
    )
