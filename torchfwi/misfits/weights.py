"""Mutes and offset weights, for observed and modelled traces alike."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torchfwi.core.errors import InputError, finite, non_negative, positive
from torchfwi.core.signal.fourier import ramp


@dataclass(frozen=True, kw_only=True)
class Mute:
    """A line across a gather, at ``time + offset / velocity`` seconds.

    Args:
        time: The line's time at zero offset.
        velocity: Its moveout in m/s. None is a flat line.
        taper: Seconds over which the kept side fades in from the line.
    """

    time: float = 0.0
    velocity: float | None = None
    taper: float = 0.2

    def __post_init__(self) -> None:
        finite("a mute's time", self.time)
        positive("a mute's taper", self.taper)
        if self.velocity is not None:
            positive("a mute's velocity", self.velocity)

    def lag(self, offsets: Tensor, times: Tensor) -> Tensor:
        """``[receiver, time]`` seconds after the line."""
        return times - self.time - offsets[:, None] / (self.velocity or torch.inf)


@dataclass(frozen=True, kw_only=True)
class TraceWeights:
    """What each sample of a gather counts for.

    Args:
        offset_power: Traces are multiplied by their distance from the source to this power.
            0.5 undoes spreading in 2D.
        time_power: Samples are multiplied by their time to this power, to lift deep reflections.
        min_offset: Nearer traces are left out.
        max_offset: Farther traces are left out.
        top_mute: What comes before this line is left out.
        bottom_mute: What comes after this line is left out.
    """

    offset_power: float = 0.5
    time_power: float = 0.0
    min_offset: float = 0.0
    max_offset: float | None = None
    top_mute: Mute | None = None
    bottom_mute: Mute | None = None

    def __post_init__(self) -> None:
        non_negative("offset_power", self.offset_power)
        non_negative("time_power", self.time_power)
        non_negative("min_offset", self.min_offset)
        if self.max_offset is not None and finite("max_offset", self.max_offset) <= self.min_offset:
            raise InputError(f"max_offset must exceed min_offset, {self.min_offset:g} m.")

    def __call__(self, offsets: Tensor, distances: Tensor, times: Tensor) -> Tensor:
        """``[receiver, time]`` weights."""
        kept = (offsets >= self.min_offset) & (offsets <= (self.max_offset or torch.inf))
        weights = (kept * (distances / 1000) ** self.offset_power)[:, None].expand(-1, len(times))
        if self.time_power:
            weights = weights * (times / times[-1].abs()).clamp(min=0) ** self.time_power
        if self.top_mute:
            weights = weights * ramp(self.top_mute.lag(offsets, times), 0, self.top_mute.taper)
        if self.bottom_mute:
            lag = self.bottom_mute.lag(offsets, times)
            weights = weights * ramp(lag, 0, -self.bottom_mute.taper)
        return weights
