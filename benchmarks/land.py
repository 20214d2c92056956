"""``environment=land`` on another solver's records, on real lines and over a hill.

Run ``python benchmarks/land.py trench no_start refraction coarse soda hill``. ``refraction`` needs
``pip install eikonalfm``.
"""

import numpy as np
import surveys
import torch
from common import load, main, measure, public_data, summary_of
from first_arrivals import refraction_line, report_agreement
from scipy import signal
from scipy.interpolate import RegularGridInterpolator
from surveys import SODA_LEFT_OUT, SODA_SHOTS

import torchfwi as fwi

WINDOW = np.s_[:21, 10:-10]


def invert_trench(name: str, *overrides: str) -> None:
    summary = measure(name, *surveys.trench(), *overrides)
    print(f"S in the window {window_ratio(name):.3f}, Q {summary['q']}, {summary['error_ratios']}")


def window_ratio(name: str) -> float:
    """The trench's S error over that of its given start, on that start's nodes."""
    folder, summary = public_data() / "land_trench", summary_of(name)
    start, truth = (np.load(folder / f"{role}_vs.npy")[WINDOW] for role in ("start", "true"))
    result = load(name, "shear_velocity").numpy()
    places = zip(summary["model_origin"], summary["model_spacing"], result.shape, strict=True)
    axes = [origin + step * np.arange(size) for origin, step, size in places]
    nodes = tuple(0.5 * index[WINDOW] for index in np.indices((31, 121)))
    error = RegularGridInterpolator(axes, result)(nodes) - truth
    return float(np.linalg.norm(error) / np.linalg.norm(start - truth))


def no_start() -> None:
    measure("no_start", "environment=land", f"data.path='{public_data()}/land_trench/shots.sgy'")
    print(f"S in the window {window_ratio('no_start'):.3f}")


def invert_real(name: str, *line: str) -> None:
    real = ["data.spreading_correction=true", "validation.shots=0.15"]
    summary = measure(name, "environment=land", *line, *real)
    print(f"Q {summary['q']}, {summary['validation']}, {summary['picks']}")


def refraction() -> None:
    invert_real("refraction", *refraction_line())
    report_agreement("refraction")


def coarse() -> None:
    invert_real("coarse", f"data.path='{public_data()}/coarse_line/shots'")


def trench() -> None:
    invert_trench("trench")


def choices() -> None:
    invert_trench("trench_correlation", "misfit=correlation")
    invert_trench("trench_no_shear_start", "start.shear_velocity=null")


def invert_soda(name: str, left_out: list[int]) -> None:
    summary = measure(name, *surveys.soda_lakes(left_out))
    print(f"Q {summary['q']}, lit to {summary['lit_depth']} m, {summary['validation']}")


def predicted(name: str, suffix: str) -> float:
    """The left-out shots' mean trace correlation at 10-40 Hz, on a mesh of its own."""
    folder, summary = public_data() / "soda_lakes", summary_of(name)
    tables = {own: str(folder / f"{own}.csv") for own in ("sources", "receivers")}
    records = fwi.read_records(folder / "shots", **tables).subset(
        list(map(SODA_SHOTS.index, SODA_LEFT_OUT))
    )
    velocity = load(name, "start" if suffix else "model")
    others = {own: load(name, own + suffix) for own in ("shear_velocity", "density", "q")}
    grid = fwi.Grid(velocity.shape, summary["model_spacing"], summary["model_origin"])
    flat = records.survey.moved(lambda places, _: places * torch.tensor([0, 1]))
    survey = fwi.Survey(flat.sources, flat.receivers, components="vz", source="force_z")
    options = {"band": fwi.FrequencyBand(0, 80), "velocity_range": (75, float(velocity.max()))}
    options |= {"duration": 0.5, "dt": 0.002, "tolerance": 2.0, "q_frequency": 35.0}
    model = fwi.Propagator(
        grid, survey, fwi.Wavelet.ricker(25, 0.001), physics="elastic", ground_depth=0, **options
    )
    band, means = signal.butter(4, [10, 40], "band", fs=500, output="sos"), []
    for shot, modelled in enumerate(model(velocity, **others).numpy()):
        observed = signal.decimate(records[shot].numpy()[:, 40:], 8, ftype="fir")[:, :251]
        kept = (survey.offsets(shot).numpy() > 5) & observed.any(1)
        ours, theirs = (unit(signal.sosfiltfilt(band, own[kept])) for own in (modelled, observed))
        a, b = np.fft.rfft([ours, theirs], 1024)
        energy = (np.abs(a) ** 2).sum(0)
        fitted = np.fft.irfft(a * (b * a.conj()).sum(0) / (energy + 1e-3 * energy.max()))
        means.append((unit(fitted[:, :251]) * theirs).sum(1).mean())
    print(f"checked on a mesh of {model._solver.scheme.spacing:.2f} m")
    return float(np.mean(means))


def unit(traces: np.ndarray) -> np.ndarray:
    return traces / np.linalg.norm(traces, axis=1, keepdims=True)


def soda() -> None:
    invert_soda("soda", SODA_LEFT_OUT)
    print(f"start {predicted('soda', '_start'):.3f}, result {predicted('soda', ''):.3f}")


def halves() -> None:
    """From alternate shots, each with its own start. They are compared where either is lit."""
    names = ["soda_first_half", "soda_second_half"]
    for index, name in enumerate(names):
        invert_soda(name, SODA_SHOTS[index::2])
    first, second = (load(name, "shear_velocity") for name in names)
    lit = load(names[0], "lit") + load(names[1], "lit") > 0
    shares = (2 * (first - second) / (first + second))[lit]
    print(f"their S velocities differ by {shares.square().mean().sqrt():.1%} RMS")


def hill() -> None:
    for name, overrides in {"hill": [], "hill_ignored": ["start.topography=flat"]}.items():
        summary = measure(name, "experiment=hill", *overrides)
        print(f"score {summary['score']:.3f}, where lit {summary['lit_error_ratios']}")


if __name__ == "__main__":
    main(trench, no_start, refraction, coarse, soda, halves, hill, choices)
