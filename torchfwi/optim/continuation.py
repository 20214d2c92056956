"""Luo & Xie's order of work: open the angle within the lowest band, then raise the frequency.

Each function takes the ``bands``, the ``deflections`` in degrees up to which the angle opens,
and how many iterations to spend on each deflection and on each later band.
"""

from collections.abc import Sequence

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError, count
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.stage import Stage
from torchfwi.optim.composition import SequentialScheduler, StageScheduler
from torchfwi.optim.schedulers import (
    CosineScheduler,
    LinearScheduler,
    PlateauScheduler,
    Scheduler,
    StepScheduler,
)


def stepwise(
    bands: Sequence[FrequencyBand],
    deflections: Sequence[float],
    angle_iterations: int | Sequence[int],
    band_iterations: int | Sequence[int],
) -> Scheduler[Stage]:
    """Hold each deflection, then each band."""
    angles = StepScheduler(opening_to(deflections), angle_iterations)
    return _then_bands(angles, bands, band_iterations)


def ramped(
    bands: Sequence[FrequencyBand],
    deflections: Sequence[float],
    angle_iterations: int,
    band_iterations: int | Sequence[int],
    cosine: bool = False,
) -> Scheduler[Stage]:
    """Open smoothly from the first deflection to the last, in `stepwise`'s iterations."""
    ends = opening_to(deflections)
    iterations = count("angle_iterations", angle_iterations) * len(ends)
    angles = (CosineScheduler if cosine else LinearScheduler)(ends[0], ends[-1], iterations)
    return _then_bands(angles, bands, band_iterations)


def on_plateau(
    bands: Sequence[FrequencyBand],
    deflections: Sequence[float],
    angle_iterations: int,
    band_iterations: int,
    threshold: float,
    patience: int,
) -> Scheduler[Stage]:
    """As `stepwise`, but move on early when the misfit stops falling."""

    def held(values: Sequence[object], most: int) -> Scheduler[object]:
        return PlateauScheduler(values, most, threshold=threshold, patience=patience)

    parts = [StageScheduler(band=bands[0], angles=held(opening_to(deflections), angle_iterations))]
    if len(bands) > 1:
        parts.append(StageScheduler(band=held(bands[1:], band_iterations)))
    return SequentialScheduler(parts)


def opening_to(deflections: Sequence[float]) -> list[AngleBand]:
    """The bands from transmission up to each of these deflections."""
    if not isinstance(deflections, Sequence) or not deflections:
        raise InputError(f"deflections is a list of degrees, as [20,60,180], not {deflections!r}.")
    return [AngleBand.deflection(0, limit) for limit in deflections]


def _then_bands(
    angles: Scheduler[AngleBand], bands: Sequence[FrequencyBand], iterations: int | Sequence[int]
) -> Scheduler[Stage]:
    parts = [StageScheduler(band=bands[0], angles=angles)]
    if len(bands) > 1:
        parts.append(StageScheduler(band=StepScheduler(bands[1:], iterations)))
    return SequentialScheduler(parts)
