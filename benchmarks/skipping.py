"""Both mistakes of the cycle-skipping check, over the runs that the other benchmarks have left.

A result is wrong if its background is: smoothed over 250 m, the slowness of its upper half is over
3% RMS from the truth. That is about half a period at 6 Hz, along a path of 3 s.
"""

from common import RUNS, load, summary_of

from torchfwi.core.results.delays import MOST_SKIPPED
from torchfwi.core.signal.separable import gaussian_smoothing

LENGTH, WRONG = 250.0, 0.03


def background_error(name: str) -> float:
    spacing = summary_of(name)["model_spacing"]
    slownesses = 1 / load(name, "model"), 1 / load(name, "truth")
    ours, true = (gaussian_smoothing(own, spacing, LENGTH) for own in slownesses)
    errors = ours / true - 1
    return float(errors[: len(errors) // 2].square().mean().sqrt())


def tally(title: str, shares: dict[str, float | None]) -> None:
    warned = {name: share > MOST_SKIPPED for name, share in shares.items() if share is not None}
    wrong = [name for name in warned if background_error(name) > WRONG]
    passed = [name for name in wrong if not warned[name]]
    alarms = [name for name in warned if warned[name] and name not in wrong]
    print(f"{title}: {len(passed)} of {len(wrong)} wrong models pass:", *passed)
    print(f"{title}: {len(alarms)} of {len(warned) - len(wrong)} good ones are flagged:", *alarms)


if __name__ == "__main__":
    names = sorted(file.parent.name for file in RUNS.glob("*/summary.json"))
    runs = {name: own for name in names if "error_ratio" in (own := summary_of(name))}
    tally("All runs", {name: own["cycle_skipped"] for name, own in runs.items()})
    held = {name: own for name, own in runs.items() if own.get("validation")}
    tally("Their fitted shots", {name: own["cycle_skipped"] for name, own in held.items()})
    tally("Left-out shots", {n: own["validation"]["cycle_skipped"] for n, own in held.items()})
