"""Recorded shots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.arrays import as_tensor
from torchfwi.core.errors import InputError, finite, positive
from torchfwi.core.public import public
from torchfwi.core.survey import Survey


@dataclass(frozen=True)
class LazyGathers(Sequence[Tensor]):
    """Gathers that ``read`` makes from their index, each time."""

    read: Callable[[int], Tensor]
    size: int
    samples: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, shot: Any) -> Any:
        return self.read(range(self.size)[shot])


@public
@dataclass(frozen=True, eq=False)
class Records:
    """Traces, and the survey that recorded them.

    Args:
        survey: Source and receiver positions.
        traces: One ``[receiver, time]`` tensor or array for each shot, or one of
            ``[shot, receiver, time]``. Rows beyond a shot's receivers are padding, as `Propagator`
            returns it. Any other sequence than a list or a tuple is taken to read from disk, and
            is not checked.
        dt: Seconds between samples.
        start_time: Time of the first sample, on the wavelet's time axis.
        trust: For each shot, a ``[receiver]`` factor on each trace's misfit. The default is 1.
    """

    survey: Survey
    traces: Sequence[Tensor] | Tensor
    dt: float
    start_time: float = 0.0
    trust: Sequence[Tensor] | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        positive("dt", self.dt)
        finite("start_time", self.start_time)
        if isinstance(self.traces, np.ndarray | Tensor):
            object.__setattr__(self, "traces", as_tensor(self.traces, "traces"))
        for name in ("traces", "trust"):
            if isinstance(given := getattr(self, name), list | tuple | np.ndarray):
                object.__setattr__(
                    self, name, [as_tensor(shot, f"a shot's {name}") for shot in given]
                )
        if len(self.traces) != len(self.survey):
            raise InputError(
                f"there are {len(self.traces)} gathers for a survey of {len(self.survey)} shots."
            )
        if self.trust is not None and [
            factors.shape for factors in self.trust if (factors >= 0).all()
        ] != [table.shape[:1] for table in self.survey.receivers]:
            raise InputError("trust needs a factor of 0 or more for each receiver of each shot.")
        if not isinstance(self.traces, Tensor | list | tuple):
            return
        for shot, number in enumerate(self.survey.numbers):
            expected = (len(self.survey.receivers[shot]), self.samples)
            if self[shot].shape != expected:
                raise InputError(
                    f"shot {number} has traces of shape {tuple(self.traces[shot].shape)}, "
                    f"where [receiver, time] should be {expected}."
                )
            if not self[shot].isfinite().all():
                raise InputError(
                    f"shot {number} holds samples that are not finite. Zero those traces."
                )

    def __len__(self) -> int:
        return len(self.survey)

    def __getitem__(self, shot: int) -> Tensor:
        return self.traces[shot][: len(self.survey.receivers[shot])].detach()

    def trust_in(self, shot: int) -> Tensor:
        """``[receiver]``, in float64."""
        if self.trust is None:
            return torch.ones(len(self.survey.receivers[shot]), dtype=torch.float64)
        return self.trust[shot].cpu().double()

    def balanced(self, shot: int) -> Tensor:
        """A shot as statistics should see it: bad traces turned down, and no component louder."""
        traces, codes = self[shot].cpu(), self.survey.sensors(shot)
        if self.trust is not None:
            traces = traces * self.trust_in(shot).sqrt().to(traces)[:, None]
        if len(self.survey.recorded) == 1:
            return traces
        levels = torch.ones(len(codes), dtype=traces.dtype)
        for code in codes.unique():
            levels[codes == code] = (
                float(traces[codes == code].double().square().mean().sqrt()) or 1
            )
        return traces / levels[:, None]

    def subset(self, shots: Sequence[int]) -> "Records":
        """These shots alone. They are still read only when they are asked for."""
        trust = self.trust and [self.trust[shot] for shot in shots]
        traces = LazyGathers(lambda index: self[shots[index]], len(shots), self.samples)
        return replace(self, survey=self.survey.subset(shots), traces=traces, trust=trust)

    @cached_property
    def samples(self) -> int:
        return getattr(self.traces, "samples", None) or self.traces[0].shape[-1]

    @property
    def end_time(self) -> float:
        return self.start_time + (self.samples - 1) * self.dt

    @property
    def times(self) -> Tensor:
        return self.start_time + self.dt * torch.arange(self.samples, dtype=torch.float64)


def moved_earlier(records: Records, seconds: Sequence[float]) -> Records:
    """Each shot by its own time, to the nearest sample. Beyond its ends it fades to zero."""

    def moved(shot: int) -> Tensor:
        samples = torch.arange(records.samples) + round(seconds[shot] / records.dt)
        inside = samples.clamp(0, records.samples - 1)
        traces = records[shot][:, inside]
        return traces * torch.exp(-(samples - inside).abs() / 20).to(traces)

    return replace(records, traces=LazyGathers(moved, len(records), records.samples))
