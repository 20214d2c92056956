"""The default inversion against that of an earlier commit: ``python benchmarks/release.py``.

They take turns on Marmousi2's fixed spread, and on a streamer cut from it, without the wavelet.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import segyio
from common import ROOT, RUNS, measure, public_data
from inversions import survey_files

EARLIER = "cb748e1"
# The streamer's nearest and farthest offset, in metres.
OFFSETS = (100, 5000)


def cut_streamer(original: Path, copy: Path) -> None:
    with segyio.open(original, ignore_geometry=True) as source:
        behind = (source.attributes(73)[:] - source.attributes(81)[:]) / 100  # From centimetres.
        kept = np.flatnonzero((OFFSETS[0] < behind) & (behind < OFFSETS[1]))
        spec = segyio.tools.metadata(source)
        spec.tracecount = len(kept)
        with segyio.create(copy, spec) as file:
            for row, old in enumerate(kept.tolist()):
                file.header[row], file.trace[row] = source.header[old], source.trace[old]


def main(commit: str = EARLIER) -> None:
    (earlier := RUNS / f"commit_{commit}").mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "x"], input=archive, cwd=earlier, check=True)
    cut_streamer(public_data() / "marmousi2_survey" / "shots.sgy", copy := RUNS / "streamer.sgy")
    cases = {"fixed_spread": [], "streamer": [f"data.path='{copy}'", "wavelet.path=null"]}
    for name, own in cases.items():
        then = measure(f"{name}_{commit}", *survey_files(), *own, checkout=earlier)
        now = measure(f"{name}_now", *survey_files(), *own)
        print(f"{name}: {then['wall'] / now['wall']:.2f} times as fast")


if __name__ == "__main__":
    main(*sys.argv[1:])
