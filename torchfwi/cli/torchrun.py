"""Joining the ranks that ``torchrun`` started."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# PyTorch is imported where it is needed, so that --help does not wait for it.


def launched() -> bool:
    return int(os.environ.get("WORLD_SIZE", "1")) > 1 and "MASTER_ADDR" in os.environ


@contextmanager
def joined(device: object = "auto") -> Iterator[None]:
    """The process group: gloo for tensors on the CPU, and NCCL for those on CUDA."""
    if not launched():
        yield
        return
    from datetime import timedelta

    import torch
    from torch import distributed as dist

    # If loaded later, the parts of PyTorch that these import would keep the group alive, and its
    # threads would abort the process as it exits.
    import torchfwi.training.trainer  # noqa: F401

    on_gpu = device != "cpu" and torch.cuda.is_available()
    if on_gpu:
        torch.cuda.set_device(int(os.environ.get("LOCAL_RANK", "0")) % torch.cuda.device_count())
    # A rank may wait for as long as another takes over its shots. A dead one is noticed at once.
    dist.init_process_group("cpu:gloo,cuda:nccl" if on_gpu else "gloo", timeout=timedelta(hours=12))
    try:
        yield
    except SystemExit as stop:
        # Once the group is gone the others stop too, and torchrun may kill this rank unheard.
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr, flush=True)
            stop.code = 1
        raise
    finally:
        with suppress(RuntimeError):  # That must not hide why it is leaving.
            dist.destroy_process_group()
