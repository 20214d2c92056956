"""The processes that share a survey's shots."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import torch
from torch import Tensor
from torch import distributed as dist

from torchfwi.core.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Ranks:
    """One rank's place in `torch.distributed`'s default group. Alone, it needs no group.

    Every rank must make the same calls of its methods, in the same order. All that they exchange
    goes through the CPU, so ranks may share a GPU, and need no NCCL. It is no more than a few
    models for each gradient.
    """

    rank: int = 0
    size: int = 1

    @classmethod
    def joined(cls) -> "Ranks":
        """The default group if there is one, or else this process alone."""
        if not (dist.is_available() and dist.is_initialized()):
            return cls()
        _cpu_group()
        return cls(dist.get_rank(), dist.get_world_size())

    @property
    def is_main(self) -> bool:
        return self.rank == 0

    def share(self, shots: Sequence[int]) -> list[int]:
        """This rank's part of these shots. A shot always falls to the same rank."""
        return [shot for shot in shots if shot % self.size == self.rank]

    def all_gather(self, work: Callable[[], T]) -> list[T]:
        """What ``work`` returns on each rank. If it fails on any, it fails on all."""
        if self.size == 1:
            return [work()]
        result, fault, outcomes = None, None, [None] * self.size
        try:
            result = work()
        except Exception as error:
            fault = error
        # Other errors may not survive pickling, and are faults of the program anyway.
        plain = isinstance(fault, InputError | FloatingPointError | OSError | MemoryError | None)
        try:
            with _connected():
                dist.all_gather_object(
                    outcomes, (result, fault if plain else RuntimeError(repr(fault))), _cpu_group()
                )
        except ConnectionError as error:
            raise (fault or error) from (fault or error).__cause__
        everyone: list[Any] = outcomes
        if failure := fault or next((error for _, error in everyone if error), None):
            raise failure
        return [result for result, _ in everyone]

    def merge(self, work: Callable[[], dict[int, T]]) -> dict[int, T]:
        """Every rank's values for its own shots, in the order of the shots."""
        parts = self.all_gather(work)
        merged = {shot: value for part in parts for shot, value in part.items()}
        return {shot: merged[shot] for shot in sorted(merged)}

    def sum(self, work: Callable[[], Sequence[Tensor]]) -> list[Tensor]:
        """The sums over the ranks of what ``work`` returns. An idle rank returns nothing."""
        if self.size == 1:
            return list(work())
        parts: list[Tensor] = []

        def shapes_of_work() -> list[tuple[torch.Size, torch.dtype, str]]:
            parts.extend(part.contiguous() for part in work())
            return [(part.shape, part.dtype, part.device.type) for part in parts]

        forms = max(self.all_gather(shapes_of_work), key=len)
        parts = parts or [
            torch.zeros(size, dtype=kind, device=place) for size, kind, place in forms
        ]
        with _connected():
            totals = [part.cpu() for part in parts]
            for total in totals:
                dist.all_reduce(total, group=_cpu_group())
        return [total.to(part) for total, part in zip(totals, parts, strict=True)]

    def broadcast(self, value: T) -> T:
        """Rank 0's value. Ranks on unlike processors round differently, and must not diverge."""
        if self.size == 1:
            return value
        with _connected():
            if isinstance(value, Tensor):
                shared: Any = value.detach().cpu().clone(memory_format=torch.contiguous_format)
                dist.broadcast(shared, 0, _cpu_group())
                return shared.to(value)
            dist.broadcast_object_list(box := [value], 0, _cpu_group())
            return box[0]


ALONE = Ranks()
# A rank may wait for as long as another takes over its shots. A dead one is noticed at once.
PATIENCE = timedelta(hours=12)

_beside: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()


def _cpu_group() -> Any:
    """None if the default group takes tensors on the CPU. One for NCCL alone gets a twin."""
    world = dist.group.WORLD
    if world is None or "cpu:" in dist.get_backend_config():
        return None
    if world not in _beside:
        _beside[world] = dist.new_group(backend="gloo", timeout=PATIENCE)
    return _beside[world]


@contextmanager
def _connected() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        detail = str(error).strip().partition("\n")[0][:200]  # The fault may be this rank's GPU's.
        message = f"another rank has stopped, or the ranks could not communicate ({detail})"
        raise ConnectionError(0, message) from error
