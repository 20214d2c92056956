"""Programs in processes of their own, forked from one that has already imported torchfwi."""

import multiprocessing
import os
import runpy
import signal
import socket
import sys
import time
from pathlib import Path
from tempfile import NamedTemporaryFile
from unittest import mock

PATIENCE = 180  # Seconds.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["torchfwi.cli.tasks"])


def _as_main(module, arguments, variables, folder, errors):
    os.environ.update(variables)
    os.chdir(folder)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(os.open(errors, os.O_WRONLY), 2)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = [module, *arguments]
    runpy.run_module(module, run_name="__main__")


class Program:
    """``python -m module arguments``."""

    def __init__(self, module, *arguments, folder=".", **variables):
        self._errors = NamedTemporaryFile("r")  # noqa: SIM115  It is closed by finish.
        place = Path(folder).resolve()
        given = module, list(map(str, arguments)), variables, place, self._errors.name
        self._process = FORKS.Process(target=_as_main, args=given)
        # OpenMP's threads do not survive a fork, so the first process must start none.
        with mock.patch.dict(os.environ, OMP_NUM_THREADS="1"):
            self._process.start()

    def wait_for(self, file):
        deadline = time.monotonic() + PATIENCE
        while not file.exists() and self._process.is_alive() and time.monotonic() < deadline:
            self._process.join(0.01)

    def send(self, number):
        os.kill(self._process.pid, number)

    def finish(self):
        """Its standard error, and its exit code."""
        self._process.join(PATIENCE)
        self._process.kill()
        with self._errors:
            return self._errors.read(), self._process.exitcode


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def launch(size, module, *arguments):
    """Start ranks as torchrun does, but with no agent to stop the others if one dies."""
    shared = {"WORLD_SIZE": str(size), "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free_port()}
    shared["GLOO_SOCKET_IFNAME"] = socket.if_nameindex()[0][1]
    return [Program(module, *arguments, RANK=str(rank), **shared) for rank in range(size)]


def finish(programs):
    return [program.finish() for program in programs]
