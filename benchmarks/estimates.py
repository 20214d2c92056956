"""Each run's own estimate of its time and memory, beside what it took.

These cases spend their time on records, on the model's grid and on 3D waves. `release.py` gives the
same for the public surveys.
"""

from common import RUNS, main, run
from release import estimated

GRADIENT = ["experiment=survey", "start.linear=[1800,3600]", "start.spacing=20"]


def many_traces() -> None:
    """100 shots of 480 traces of 1500 samples, in a low band."""
    start = [*GRADIENT, "start.extent=[2000,11980]", "wavelet.ricker=3"]
    truth = ["truth.builtin={_target_:torchfwi.synthetic.models.gradient,surface:1800,slope:1.0}"]
    spread = ["acquisition.shots=100", "acquisition.receiver_spacing=25"]
    timing = ["simulation.duration=5.996", "simulation.dt=0.004", "simulation.tolerance=0.3"]
    if not (records := RUNS / "many_traces_records" / "shots.sgy").exists():
        run(records.parent.name, "task=simulate", *start, *truth, *spread, *timing)
    short = ["bands=[[0,3]]", "deflections=[180]", "iterations.per_angle=4"]
    measure("many_traces", *start, f"data.path='{records}'", *short)


def fine_grid() -> None:
    """The default experiment's first band, on 801 x 2601 nodes."""
    grid = ["start.spacing=[2.25,3.2]", "start.extent=[1800,8320]"]
    measure("fine_grid", *grid, "bands=[[4,6]]", "deflections=[180]", "iterations.per_angle=14")


def lens_3d() -> None:
    measure("lens_3d", "experiment=lens_3d")


def measure(name: str, *overrides: str) -> None:
    print(f"| {name} | {estimated(run(name, *overrides))} |", flush=True)


if __name__ == "__main__":
    main(many_traces, fine_grid, lens_3d)
