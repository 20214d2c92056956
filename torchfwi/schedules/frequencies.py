"""Frequency-domain FWI as stages of a schedule."""

from collections.abc import Sequence

from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.stage import Stage
from torchfwi.misfits.frequency_domain import FrequencyDomain
from torchfwi.schedules.composition import SequentialScheduler, StageScheduler
from torchfwi.schedules.continuation import held, opening_to
from torchfwi.schedules.schedulers import Scheduler

# The band that is modelled, as factors on a group's lowest and highest frequency. A narrower
# one would ring for longer than the record.
BAND_FACTORS = (0.6, 1.35)


def by_frequency(
    frequencies: Sequence[float | Sequence[float]],
    deflections: Sequence[float],
    angle_iterations: int | Sequence[int],
    band_iterations: int,
) -> Scheduler[Stage]:
    """Fit one frequency, or one small group, at a time. The angle opens during the first."""
    if not isinstance(frequencies, Sequence) or not frequencies:
        raise InputError(f"frequencies is a list in Hz, as [5,[7,8],12], not {frequencies!r}.")
    parts = []
    for index, group in enumerate(frequencies):
        misfit = FrequencyDomain(group if isinstance(group, Sequence) else [group])
        low, high = min(misfit.frequencies), max(misfit.frequencies)
        band = FrequencyBand(BAND_FACTORS[0] * low, BAND_FACTORS[1] * high)
        angles = (
            held(
                opening_to([180]),
                "deflection of a later frequency",
                band_iterations,
                "band_iterations",
            )
            if index
            else held(opening_to(deflections), "deflections", angle_iterations, "angle_iterations")
        )
        parts.append(StageScheduler(band=band, angles=angles, misfit=misfit))
    return SequentialScheduler(parts)
