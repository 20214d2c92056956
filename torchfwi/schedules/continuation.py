"""Luo & Xie's order of work: open the angle within the lowest band, then raise the frequency.

Each function takes the ``bands``, the ``deflections`` in degrees up to which the angle opens,
and how many iterations to spend on each deflection and on each later band.
"""

from collections.abc import Sequence
from typing import TypeVar

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError, concerning, count
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.stage import Stage
from torchfwi.schedules.composition import SequentialScheduler, StageScheduler
from torchfwi.schedules.schedulers import (
    CosineScheduler,
    LinearScheduler,
    PlateauScheduler,
    Scheduler,
    StepScheduler,
)

T = TypeVar("T")


def stepwise(
    bands: Sequence[FrequencyBand],
    deflections: Sequence[float],
    angle_iterations: int | Sequence[int],
    band_iterations: int | Sequence[int],
    vertical_time: bool = False,
) -> Scheduler[Stage]:
    """Hold each deflection, then each band. `Stage` describes ``vertical_time``."""
    angles = held(opening_to(deflections), "deflections", angle_iterations, "angle_iterations")
    return _then_bands(angles, bands, band_iterations, vertical_time)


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

    def until_flat(values: Sequence[object], most: int) -> Scheduler[object]:
        return PlateauScheduler(values, most, threshold=threshold, patience=patience)

    angles = until_flat(opening_to(deflections), count("angle_iterations", angle_iterations))
    parts = [StageScheduler(band=bands[0], angles=angles)]
    if len(bands) > 1:
        parts.append(
            StageScheduler(band=until_flat(bands[1:], count("band_iterations", band_iterations)))
        )
    return SequentialScheduler(parts)


def opening_to(deflections: Sequence[float]) -> list[AngleBand]:
    """The bands from transmission up to each of these deflections."""
    if not isinstance(deflections, Sequence) or not deflections:
        raise InputError(f"deflections is a list of degrees, as [20,60,180], not {deflections!r}.")
    return [AngleBand.deflection(0, limit) for limit in deflections]


def held(values: Sequence[T], what: str, counts: int | Sequence[int], key: str) -> StepScheduler[T]:
    """Each of the values for its count. An error calls them ``what``, and the counts ``key``."""
    if isinstance(counts, Sequence) and len(counts) != len(values):
        raise InputError(
            f"{key} has {len(counts)} counts for the {len(values)} {what}. "
            "Give one count, or one for each."
        )
    with concerning(key):
        return StepScheduler(values, counts)


def _then_bands(
    angles: Scheduler[AngleBand],
    bands: Sequence[FrequencyBand],
    iterations: int | Sequence[int],
    vertical_time: bool = False,
) -> Scheduler[Stage]:
    parts = [StageScheduler(band=bands[0], angles=angles, vertical_time=vertical_time)]
    if len(bands) > 1:
        later = held(bands[1:], "bands after the first", iterations, "band_iterations")
        parts.append(StageScheduler(band=later, vertical_time=vertical_time))
    return SequentialScheduler(parts)
