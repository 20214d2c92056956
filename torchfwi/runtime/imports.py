"""Importing a library without the seconds that PyTorch's compiler takes to load."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any

import torch

COMPILER = "torch._dynamo"


@contextmanager
def without_compiler() -> Iterator[None]:
    """In here, ``@torch.compiler.disable`` waits until something else has loaded the compiler."""
    disable: Any = torch.compiler.disable

    def postponed(function: Any = None, *arguments: Any, **options: Any) -> Any:
        if not callable(function) or arguments or options or COMPILER in sys.modules:
            return disable(function, *arguments, **options)
        disabled: Callable[[], Any] = cache(lambda: disable(function))

        @wraps(function)
        def call(*values: Any, **named: Any) -> Any:
            return (disabled() if COMPILER in sys.modules else function)(*values, **named)

        return call

    torch.compiler.disable = postponed  # type: ignore[assignment]
    try:
        yield
    finally:
        torch.compiler.disable = disable
