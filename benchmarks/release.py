"""The default inversions beside those of a release, on the same machine and with all its cores.

Run ``python benchmarks/release.py marmousi2 streamer cable shelf trench soda``. The release's runs
are kept, so remove ``runs/benchmarks`` to measure them afresh.
"""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import surveys
import torch
from common import ROOT, RUNS, run

RELEASE = "1068692"
CASES = {
    "marmousi2": surveys.marmousi2_survey,
    "streamer": partial(surveys.marmousi2_elastic, "streamer"),
    "cable": partial(surveys.marmousi2_elastic, "cable"),
    "shelf": surveys.shelf,
    "trench": surveys.trench,
    "soda": surveys.soda_lakes,
}


def clocked(name: str, case: str, checkout: Path) -> dict[str, Any]:
    program = [str(ROOT / "benchmarks" / "clocked.py")]
    summary = run(name, *CASES[case](), checkout=checkout, program=program)
    return summary | json.loads((RUNS / name / "output.txt").read_text().splitlines()[-1])


def released(case: str) -> dict[str, Any]:
    if not (checkout := RUNS / RELEASE).exists():
        checkout.mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=checkout, check=True)
    if not (kept := RUNS / f"{case}_{RELEASE}.json").exists():
        kept.write_text(json.dumps(clocked(kept.stem, case, checkout)))
    return json.loads(kept.read_text())


def quality(summary: dict[str, Any]) -> str:
    if summary["validation"]:
        return f"correlation {summary['validation']['after']['correlation']:.3f}"
    return ", ".join(f"{name} {ratio:.3f}" for name, ratio in summary["error_ratios"].items())


def estimated(summary: dict[str, Any]) -> str:
    """Its seconds do not count the start-up."""
    units = {"seconds": "s", "megabytes": "MB"}
    return " | ".join(
        f"{summary['estimate'][key]:.0f} {unit} estimated, {summary[key]:.0f} {unit} taken"
        for key, unit in units.items()
    )


def row(name: str, summary: dict[str, Any]) -> str:
    of_cores = summary["kernels"] / (summary["working"] * torch.get_num_threads())
    return (
        f"| {name} | {quality(summary)} | {summary['wall']:.0f} s | {summary['megabytes']:.0f} MB "
        f"| kernels {summary['kernels'] / summary['cpu']:.0%} of the CPU time and {of_cores:.0%} "
        f"of the cores' | {estimated(summary) if 'estimate' in summary else ''} |"
    )


def main(*cases: str) -> None:
    for case in cases or CASES:
        then, now = released(case), clocked(case, case, ROOT)
        print(row(f"{case} at {RELEASE}", then), row(case, now), sep="\n")
        print(f"{case}: {then['wall'] / now['wall']:.2f} times as fast", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
