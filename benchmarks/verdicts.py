"""Both mistakes of the verdict: ``python benchmarks/verdicts.py``.

It judges every run in ``RUNS`` that has a true model, so run other benchmarks first.
"""

from common import RUNS, load, summary_of

from torchfwi.core.signal.separable import gaussian_smoothing

# The files of the main field, the metres of smoothing, and the RMS error that is wrong. At sea that
# error is about half a period at 6 Hz, along a path of 3 s.
AT_SEA = "model", "truth", 250.0, 0.03
ON_LAND = "shear_velocity", "shear_velocity_truth", 1.5, 0.05


def is_wrong(name: str) -> bool:
    """By the smoothed slowness of the model's upper half."""
    summary = summary_of(name)
    *files, length, most = ON_LAND if "lit_error_ratios" in summary else AT_SEA
    speeds = [load(name, file) for file in files]
    rock = (speeds[0] > 0) & (speeds[1] > 0)
    ours, true = (
        gaussian_smoothing((1 / own).where(rock, 0), summary["model_spacing"], length)
        for own in speeds
    )
    rock[len(rock) // 2 :] = False
    return bool((ours / true - 1)[rock].square().mean().sqrt() > most)


if __name__ == "__main__":
    names = sorted(file.parent.name for file in RUNS.glob("*/summary.json"))
    runs = {name: own for name in names if "error_ratio" in (own := summary_of(name))}
    passed = {name: own["verdict"]["passed"] for name, own in runs.items()}
    wrong = [name for name in runs if is_wrong(name)]
    missed = [name for name in wrong if passed[name]]
    alarms = [name for name in runs if name not in wrong and not passed[name]]
    print(f"{len(missed)} of {len(wrong)} wrong models pass:", *missed)
    print(f"{len(alarms)} of {len(runs) - len(wrong)} good ones are flagged:", *alarms)
