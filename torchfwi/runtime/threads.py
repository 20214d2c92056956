"""Shots side by side on the cores of one machine."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import torch
from torch import Tensor

T = TypeVar("T")


def map_shots(
    work: Callable[[int], T], shots: Sequence[int], device: torch.device, workers: int | None = None
) -> Iterator[T]:
    """``work(shot)`` for each shot, in order, so that sums do not depend on timing.

    On the CPU, PyTorch's threads (`torch.get_num_threads`) are shared out among the shots:
    one shot a core is faster than one shot across cores. Few results wait at any time. At most
    ``workers`` shots run at once.
    """
    threads = torch.get_num_threads()
    workers = min(threads, len(shots), workers or threads) if device.type == "cpu" else 1
    if workers <= 1:
        yield from map(work, shots)
        return
    grad_enabled = torch.is_grad_enabled()

    def start_worker() -> None:
        torch.get_num_threads()  # A thread's first query would reset the count set below.
        torch.set_num_threads(threads // workers)
        torch.set_grad_enabled(grad_enabled)

    pool = ThreadPoolExecutor(workers, initializer=start_worker)
    waiting: deque[Future[T]] = deque()
    try:
        torch.set_num_threads(1)  # The caller's sums must not compete with the workers.
        for shot in shots:
            waiting.append(pool.submit(work, shot))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(threads)


def sum_shots(
    work: Callable[[int], Sequence[Tensor]],
    shots: Sequence[int],
    device: torch.device,
    workers: int | None = None,
) -> list[Tensor]:
    """The sum over shots of each of the tensors that ``work`` returns."""
    totals: list[Tensor] = []
    for parts in map_shots(work, shots, device, workers):
        totals = [a + b for a, b in zip(totals, parts, strict=True)] if totals else list(parts)
    return totals
