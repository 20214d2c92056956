"""Run the tutorials as they are written, and redraw their pictures.

``python benchmarks/tutorials.py land-line first-inversion pytorch``
"""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

from common import IMAGES, ROOT, RUNS

# Each picture of the docs, and the file that a tutorial leaves for it.
PICTURES = {
    "first_conventional": "runs/first/conventional/report.png",
    "first_kernel": "runs/first/kernel/kernel.png",
    "first_filtered": "runs/first/filtered/report.png",
    "line_inspect": "runs/line/inspect/inspect.png",
    "line_section": "runs/line/inversion/section.png",
    "line_appraisal": "runs/line/appraisal/appraisal.png",
    "pytorch_loop": "pytorch_loop.png",
}


def follow(name: str) -> None:
    page, folder = (ROOT / "docs" / "tutorials" / f"{name}.md").read_text(), RUNS / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    began = time.perf_counter()
    for language, program in (("python", [sys.executable]), ("sh", ["bash", "-e"])):
        code = "\n".join(re.findall(rf"```{language}\n(.*?)```", page, re.S))
        subprocess.run([*program, "-c", code], cwd=folder, env=os.environ | path, check=True)
    print(f"{name}: {time.perf_counter() - began:.0f} s")
    for picture, file in PICTURES.items():
        if (folder / file).exists():
            shutil.copy(folder / file, IMAGES / f"{picture}.png")


if __name__ == "__main__":
    for tutorial in sys.argv[1:]:
        follow(tutorial)
