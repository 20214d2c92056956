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
    """The process group, which is gloo's on any device."""
    if not launched():
        yield
        return
    import torch
    from torch import distributed as dist

    # If loaded later, the parts of PyTorch that these import would keep the group alive, and its
    # threads would abort the process as it exits.
    import torchfwi.training.trainer  # noqa: F401
    from torchfwi.runtime.ranks import PATIENCE

    if device != "cpu" and torch.cuda.is_available():
        torch.cuda.set_device(int(os.environ.get("LOCAL_RANK", "0")) % torch.cuda.device_count())
    dist.init_process_group("gloo", timeout=PATIENCE)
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
