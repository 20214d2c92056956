"""The picker and the tomography on a real line, against its author's picks and against pyGIMLi.

Run ``pip install eikonalfm pygimli``, then ``python benchmarks/first_arrivals.py picker peer``.
"""

import time
from pathlib import Path

import numpy as np
from common import IMAGES, RUNS, main, public_data, run, summary_of
from scipy.interpolate import RegularGridInterpolator

from torchfwi.io.picks import read_picks

# The check's grid, in metres.
FINE = 0.04


def refraction_line() -> list[str]:
    folder = public_data() / "refraction_line"
    tables = [f"data.sources='{folder}/sources.csv'", f"data.receivers='{folder}/receivers.geo'"]
    return [f"data.path='{folder}/shots'", *tables]


def authors_picks() -> Path:
    return public_data() / "refraction_line" / "picks.sgt"


def marched_rms(name: str) -> float:
    """The milliseconds by which a run's P velocity misses the author's picks, by fast marching."""
    import eikonalfm

    summary, velocity = summary_of(name), np.load(RUNS / name / "model.npy").astype(float)
    places = zip(summary["model_origin"], summary["model_spacing"], velocity.shape, strict=True)
    axes = [origin + step * np.arange(size) for origin, step, size in places]
    z, x = (np.arange(axis[0], axis[-1], FINE) for axis in axes)
    fine = RegularGridInterpolator(axes, velocity)(tuple(np.meshgrid(z, x, indexing="ij")))
    picks = read_picks(authors_picks(), None)
    times = np.zeros(len(picks))
    for source in np.unique(picks.sources[:, 1]):
        node, steps = (0, int(np.abs(x - source).argmin())), (FINE, FINE)
        field = eikonalfm.factored_fast_marching(fine, node, steps, 2)
        field *= eikonalfm.distance(fine.shape, steps, node, indexing="ij")
        rows = picks.sources[:, 1] == source
        times[rows] = np.interp(picks.receivers[rows, 1], x, field[0])
    return 1e3 * picks.rms(times)


def report_agreement(name: str) -> None:
    ours, theirs = read_picks(RUNS / name / "picks.sgt", None), read_picks(authors_picks(), None)
    gaps = np.abs(ours.sources[:, 1] - theirs.sources[:, 1, None])
    gaps += np.abs(ours.receivers[:, 1] - theirs.receivers[:, 1, None])
    misses = np.where(gaps.min(1) < 0.1, np.abs(ours.times[gaps.argmin(1)] - theirs.times), np.inf)
    print(f"{np.mean(misses <= 0.002):.1%} of the author's picks have an automatic one within 2 ms")
    print(f"the model misses the author's picks by {marched_rms(name):.2f} ms, by fast marching")


def picker() -> None:
    summary = run("picked", "task=tomography", *refraction_line())
    print(f"{summary['wall']:.0f} s, {summary['picks']}")
    report_agreement("picked")
    (IMAGES / "picks.png").write_bytes((RUNS / "picked" / "picks.png").read_bytes())


def peer() -> None:
    """pyGIMLi gets the best of three weights, since a user would try some."""
    from pygimli.physics import traveltime

    summary = run("tomography", "task=tomography", f"data.picks='{authors_picks()}'")
    rms, checked = 1e3 * summary["picks"]["rms"], marched_rms("tomography")
    seconds = f"{summary['seconds']:.1f} s, or {summary['wall']:.1f} s as a command"
    print(f"torchfwi: {rms:.2f} ms ({checked:.2f} ms by fast marching) in {seconds}")
    for weight in (100, 30, 10):
        data, began = traveltime.load(str(authors_picks())), time.perf_counter()
        manager = traveltime.TravelTimeManager(data)
        settings = {"secNodes": 2, "paraMaxCellSize": 2.0, "vTop": 200, "vBottom": 5000}
        manager.invert(lam=weight, zWeight=0.2, verbose=False, **settings)
        rms = 1e3 * np.sqrt(np.mean((np.array(manager.inv.response) - np.array(data["t"])) ** 2))
        print(f"pyGIMLi, lam={weight}: {rms:.2f} ms in {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    main(picker, peer)
