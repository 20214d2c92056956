"""Whether a signal always stops a run: ``python benchmarks/signals.py signals``."""

import os
import random
import shutil
import signal
import sys
import time

import torch
from common import RUNS, main

from torchfwi.cli.main import main as command
from torchfwi.training.checkpoint import CHECKPOINT, load_checkpoint

TRIALS, LATEST, PATIENCE = 200, 1.5, 20.0
# It would last for hours.
ENDLESS = ["start.spacing=60", "acquisition.shots=2", "acquisition.receiver_spacing=200"]
ENDLESS += ["simulation.duration=2.5", "wavelet.band=[4,8]", "bands=[[4,6]]", "deflections=[180]"]
ENDLESS += ["optimiser=momentum", "iterations.per_angle=2000", "tensorboard.image_interval=3"]


def forked_run(folder: os.PathLike[str]) -> int:
    if child := os.fork():
        return child
    code = 0
    try:
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.argv = ["torchfwi", *ENDLESS, f"hydra.run.dir='{folder}'"]
        command()
    except BaseException as stop:
        code = stop.code if isinstance(stop, SystemExit) and isinstance(stop.code, int) else 1
    os._exit(code)


def signals() -> None:
    draws, folder, waits, codes, saved = random.Random(0), RUNS / "signals", [], [], 0
    # Each run is forked, and after this one it has nothing left to import.
    torch.set_num_threads(1)
    brief = ["iterations.per_angle=1", "overwrite=true", f"hydra.run.dir='{folder}'"]
    sys.argv = ["torchfwi", *ENDLESS, *brief]
    command()
    for trial in range(TRIALS):
        shutil.rmtree(folder, ignore_errors=True)
        child = forked_run(folder)
        while trial % 5 and not (folder / CHECKPOINT).exists():  # The others hit the start-up.
            time.sleep(0.02)
        time.sleep(draws.uniform(0.05, LATEST))
        os.kill(child, (signal.SIGINT, signal.SIGTERM)[trial % 2])
        sent = time.monotonic()
        while not (ended := os.waitpid(child, os.WNOHANG))[0]:
            time.sleep(0.02)
            if time.monotonic() > sent + PATIENCE:
                os.kill(child, signal.SIGKILL)
        waits.append(time.monotonic() - sent)
        codes.append(os.waitstatus_to_exitcode(ended[1]))
        saved += (folder / CHECKPOINT).exists() and bool(load_checkpoint(folder / CHECKPOINT))
    stopped = sum(code not in (0, -signal.SIGKILL) for code in codes)
    print(
        f"{stopped} of {TRIALS} stopped, within {max(waits):.1f} s. {saved} left a whole checkpoint"
    )
    print("exit codes:", {code: codes.count(code) for code in sorted(set(codes))})


if __name__ == "__main__":
    main(signals)
