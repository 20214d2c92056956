"""Running the ``torchfwi`` command inside the test process."""

import json
import logging
import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from torchfwi.cli.main import main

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


@contextmanager
def without_ticks():
    """Laying them out takes most of a short run. Runs in processes of their own still do it."""
    with (
        mock.patch("matplotlib.layout_engine.ConstrainedLayoutEngine.execute"),
        mock.patch("matplotlib.axis.Axis._update_ticks", lambda _: [], create=True),
    ):
        yield


def run(folder, *arguments, own_folder=True):
    """Run it into ``folder``, and return its summary. Bad input raises SystemExit."""
    handlers = logging.root.handlers[:]
    try:
        argv = ["torchfwi", *arguments] + [f"hydra.run.dir='{folder}'"] * own_folder
        with mock.patch.object(sys, "argv", argv), mock.patch.dict(os.environ), without_ticks():
            main()
    finally:
        logging.root.handlers[:] = handlers
    return json.loads((folder / "summary.json").read_text())


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def launch(size, *arguments):
    """Start ranks as torchrun does, but with no agent to stop the others if one dies."""
    shared = {"WORLD_SIZE": str(size), "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free_port()}
    shared |= {"OMP_NUM_THREADS": "1", "GLOO_SOCKET_IFNAME": socket.if_nameindex()[0][1]}
    shared |= {"PYTHONPATH": str(Path(__file__).parent)}
    return [
        subprocess.Popen(
            [sys.executable, *arguments],
            env=os.environ | shared | {"RANK": str(rank)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        for rank in range(size)
    ]


def finish(processes):
    try:
        return [(process.communicate(timeout=180)[1], process.returncode) for process in processes]
    finally:
        for process in processes:
            process.kill()
