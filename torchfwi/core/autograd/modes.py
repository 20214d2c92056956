"""Leaving the caller's autocast, inference mode and default device for a while."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import torch

DEVICES = ("cpu", "cuda")


@contextmanager
def ordinary_modes() -> Iterator[None]:
    """A context, or a decorator, for whatever a user calls.

    Waves need full precision. What is cached must serve later calls, which a tensor from inference
    mode cannot. Our constants are made on the CPU, and then follow the inputs.
    """
    with ExitStack() as modes:
        for device in filter(torch.is_autocast_enabled, DEVICES):
            modes.enter_context(torch.autocast(device, enabled=False))
        if torch.is_inference_mode_enabled():
            modes.enter_context(torch.inference_mode(False))
            modes.enter_context(torch.no_grad())
        if torch.empty(0).device.type != "cpu":
            modes.enter_context(torch.device("cpu"))
        yield
