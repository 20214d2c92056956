"""Records modelled in a known earth."""

import math
from typing import Any

import torch
from torch import Tensor

from torchfwi.core.errors import InputError, positive
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.records import Records
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.physics.equation import equation_named, simplest_equation
from torchfwi.physics.numerics.source import Source
from torchfwi.physics.propagator import Propagator
from torchfwi.runtime.memory import check_fits
from torchfwi.runtime.ranks import ALONE, Ranks

# The records are held about three times over while they are gathered.
SAMPLE_BYTES = 12


def simulate(
    velocity: Tensor,
    grid: Grid,
    survey: Survey,
    wavelet: Wavelet,
    *,
    duration: float,
    dt: float,
    tolerance: float = 0.02,
    free_surface: bool = False,
    ground_depth: Tensor | None = None,
    q_frequency: float | None = None,
    ranks: Ranks = ALONE,
    physics: str | None = None,
    **others: Tensor,
) -> Records:
    """Model every frequency of the wavelet. See `Propagator` for the arguments.

    A rank models its own shots, and leaves the others blank.
    """
    top = Source(wavelet, None).top
    if top > 0.5 / positive("dt", dt):
        raise InputError(
            f"the wavelet reaches {top:.3g} Hz, above the Nyquist frequency of dt = {dt:g} s. "
            f"Use a dt of at most {0.5 / top:.2g} s."
        )
    values = sum(len(table) for table in survey.receivers) * positive("duration", duration) / dt
    check_fits(
        SAMPLE_BYTES * values / ranks.size,
        f"a survey of {values:.3g} samples",
        "Use fewer shots, or a longer dt.",
    )
    propagator = propagator_for(
        {"velocity": velocity, **others},
        grid,
        survey,
        wavelet,
        physics,
        duration=duration,
        dt=dt,
        tolerance=tolerance,
        free_surface=free_surface,
        ground_depth=ground_depth,
        q_frequency=q_frequency,
    )
    if ranks.size == 1:
        return Records(survey, propagator(velocity, **others).cpu(), dt)
    mine, samples = ranks.share(range(len(survey))), math.floor(duration / dt + 1e-6) + 1
    gathers = [
        torch.zeros((), dtype=velocity.dtype).expand(len(table), samples)
        for table in survey.receivers
    ]
    for shot, traces in zip(
        mine, propagator(velocity, mine, **others).cpu() if mine else (), strict=True
    ):
        gathers[shot] = traces
    return Records(survey, gathers, dt)


def propagator_for(
    model: Fields,
    grid: Grid,
    survey: Survey,
    wavelet: Wavelet,
    physics: str | None,
    **settings: Any,
) -> Propagator:
    """One whose ranges suit these fields."""
    equation = (simplest_equation(model) if physics is None else equation_named(physics))()
    fields, density = equation.complete(model["velocity"], model), model.get("density")
    # Room above the fastest velocity for the overshoot of a band-limited interface.
    room = 1.1 if density is None else 1.25
    return Propagator(
        grid,
        survey,
        wavelet,
        velocity_range=(equation.slowest(fields), room * equation.fastest(fields)),
        physics=equation.name,
        density_range=None if density is None else (float(density.min()), float(density.max())),
        **settings,
    )
