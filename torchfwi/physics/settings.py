"""The settings that every modelling operator takes."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from torch import Tensor

from torchfwi.core.arrays import constant
from torchfwi.core.errors import InputError, count, flag, positive
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.parameters.ground import GroundLike
from torchfwi.core.public import public

PML_WIDTH = 8

Function = TypeVar("Function", bound=Callable[..., Any])


@public
@dataclass(frozen=True, kw_only=True)
class ModellingSettings:
    """What to model, and how accurately. `Propagator` and `BornDemigration` both take it.

    Args:
        duration: Time of the last sample, in seconds. The first is at zero.
        velocity_range: The slowest velocity to model accurately and the fastest to allow, in m/s.
            With anisotropy the second is horizontal. With density, leave a quarter of room.
            In elastic rock the first is the S wave's.
        band: Model only this band. An operator's ``bandpass`` treats recorded traces alike.
        dt: Seconds between the samples returned. The default is the band's own rate.
        tolerance: The phase error in radians, about the relative waveform error, that the
            slowest wave may gather over ``duration``.
        free_surface: The grid's top row reflects waves. Otherwise every side absorbs them.
        ground_depth: For topography in 2D: the ground's z in metres, at each of the grid's columns.
            It is a free surface, and the values of the nodes above it are not used.
        pml_width: Cells in the absorbing layer (PML). Fewer are faster and reflect more.
    """

    duration: float
    velocity_range: tuple[float, float]
    band: FrequencyBand | None = None
    dt: float | None = None
    tolerance: float = 0.03
    free_surface: bool = False
    ground_depth: GroundLike | None = None
    pml_width: int = PML_WIDTH

    def __post_init__(self) -> None:
        slowest, fastest = (positive("velocity_range", end) for end in self.velocity_range)
        if slowest > fastest:
            raise InputError(f"velocity_range is (slowest, fastest), not {self.velocity_range}.")
        object.__setattr__(self, "velocity_range", (slowest, fastest))
        positive("duration", self.duration)
        positive("tolerance", self.tolerance)
        count("pml_width", self.pml_width, 2)
        if not isinstance(self.band, FrequencyBand | None):
            raise InputError(f"band is a FrequencyBand(low, high), not {self.band!r}.")
        flag("free_surface", self.free_surface)
        if isinstance(self.ground_depth, Tensor | np.ndarray) and self.ground_depth.ndim == 1:
            depths = constant(self.ground_depth, "the values of ground_depth")
            object.__setattr__(self, "ground_depth", tuple(depths.tolist()))
        if self.dt is not None:
            positive("dt", self.dt)


@dataclass(frozen=True, kw_only=True)
class Numerics:
    """How finely and how widely a job models its bands.

    Attributes:
        tolerance: The phase error, as in `ModellingSettings`.
        aperture: The metres beyond its spread that a shot is modelled in. None is the whole model.
        pml_width: Cells in the absorbing layer.
        exact: As in `WaveformObjective`.
    """

    tolerance: float = 0.1
    aperture: float | None = None
    pml_width: int = PML_WIDTH
    exact: bool = True


def combined(settings: ModellingSettings | None, keywords: dict[str, Any]) -> ModellingSettings:
    """An operator's ``settings``, with its keywords in the place of their values."""
    if not isinstance(settings, ModellingSettings | None):
        raise InputError(f"settings is a ModellingSettings, not {settings!r}. Name the argument.")
    return replace(settings, **keywords) if settings else ModellingSettings(**keywords)


def lists_settings(function: Function) -> Function:
    """Make ``help`` show each setting in the place of the function's ``**keywords``."""
    signature, settings = inspect.signature(function), inspect.signature(ModellingSettings)
    parameters = [*list(signature.parameters.values())[:-1], *settings.parameters.values()]
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function
