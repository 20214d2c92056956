"""Running the ``torchfwi`` command inside the test process."""

import json
import logging
import os
import re
import sys
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import yaml
from matplotlib.figure import Figure

import torchfwi.cli.tasks  # noqa: F401  It imports all that draws.
from torchfwi.cli.job import job_of
from torchfwi.cli.main import main

DRAWING = ("torchfwi.workflows", "torchfwi.training.monitors")

# The default experiment, cut down to a second or two.
QUICK = [
    "start.spacing=60",
    "acquisition.shots=2",
    "acquisition.receiver_spacing=200",
    "simulation.duration=2.5",
    "wavelet.band=[4,8]",
    "bands=[[4,6]]",
    "deflections=[20,180]",
    "iterations.per_angle=1",
]

# The gas cloud, likewise.
SMALL = [
    "experiment=gas_cloud",
    "start.spacing=40",
    "start.extent=[1200,2400]",
    "truth.builtin.depths=[1000]",
    "truth.builtin.centre=[600,1200]",
    "truth.builtin.semi_axes=[150,400]",
    "acquisition.shots=4",
    "acquisition.far_offset=1200",
    "simulation.duration=2.4",
    "wavelet.ricker=4",
    "wavelet.band=null",
    "bands=[[0,8]]",
]


def blank_figure(*_, **__):
    return Figure(figsize=(0.1, 0.1))


@contextmanager
def undrawn():
    """Drawing takes most of a short run, so only some runs of each kind draw their figures."""
    modules = [module for name, module in sys.modules.items() if name.startswith(DRAWING)]
    with ExitStack() as patches:
        for module in modules:
            for name in [name for name in vars(module) if re.fullmatch(r"[a-z]\w+_figure", name)]:
                patches.enter_context(mock.patch.object(module, name, blank_figure))
        yield


def run(folder, *arguments, own_folder=True, draw=False):
    """Run it into ``folder``, and return its summary. Bad input raises SystemExit."""
    handlers, argv = logging.root.handlers[:], ["torchfwi", *arguments]
    if own_folder:
        argv.append(f"hydra.run.dir='{folder}'")
    try:
        figures = nullcontext() if draw else undrawn()
        with mock.patch.object(sys, "argv", argv), mock.patch.dict(os.environ), figures:
            main()
    finally:
        logging.root.handlers[:] = handlers
    return json.loads((folder / "summary.json").read_text())


def keywords(arguments):
    """The same arguments, for a call in Python."""
    pairs = (argument.split("=") for argument in arguments)
    return {key: yaml.safe_load(value) for key, value in pairs}


def configured(*arguments):
    """The `Config` that the command makes of these arguments. Nothing is read or run."""
    found = []

    def note(config, folder):
        found.append(job_of(config, folder).config)

    with TemporaryDirectory() as folder, mock.patch("torchfwi.cli.job.run_task", note):
        Path(folder, "summary.json").write_text("{}")
        run(Path(folder), *arguments, f"hydra.run.dir={folder}/run", own_folder=False)
    return found[0]
