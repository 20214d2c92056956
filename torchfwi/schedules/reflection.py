"""Reflection FWI, then conventional FWI, as one schedule."""

from collections.abc import Sequence
from dataclasses import fields

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.stage import Stage
from torchfwi.objectives.base import TraceObjective
from torchfwi.objectives.reflection import ReflectionObjective
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.schedules.composition import SequentialScheduler, StageScheduler
from torchfwi.schedules.continuation import held, opening_to
from torchfwi.schedules.schedulers import Scheduler, StepScheduler


def reflections_first(
    bands: Sequence[FrequencyBand],
    objective: TraceObjective,
    stacks: Sequence[float],
    deflections: Sequence[float],
    stack_iterations: int | Sequence[int],
    band_iterations: int | Sequence[int],
    keep_tolerance: bool = False,
) -> Scheduler[Stage]:
    """Widen the stack in the last band, then fit the waveforms in each band.

    Args:
        bands: Reflection FWI uses the last: a wide band images best.
        objective: Both parts take its settings.
        stacks: The reflection angles, in degrees, up to which the image is stacked in turn.
        deflections: For each of ``stacks``, the deflection up to which the filter opens.
        stack_iterations: Iterations with each stack.
        band_iterations: Conventional iterations in each band. 0 leaves them out.
        keep_tolerance: See `TraceObjective.shared_settings`.
    """
    angles = opening_to(deflections)
    if not isinstance(stacks, Sequence) or len(stacks) != len(angles):
        raise InputError(f"stacks = {stacks!r} needs as many values as deflections, {deflections}.")
    widening = [AngleBand.reflection(0, limit) for limit in stacks]
    accepted = {field.name for field in fields(ReflectionObjective)}
    shared = {k: v for k, v in objective.shared_settings(keep_tolerance).items() if k in accepted}
    parts = [
        StageScheduler(
            band=bands[-1],
            objective=ReflectionObjective(**shared),
            stack=held(widening, "stacks", stack_iterations, "stack_iterations"),
            angles=StepScheduler(angles, stack_iterations),
        )
    ]
    if band_iterations != 0:
        waveforms = WaveformObjective(**vars(objective))
        each = held(bands, "bands", band_iterations, "band_iterations")
        parts.append(StageScheduler(band=each, objective=waveforms))
    return SequentialScheduler(parts)
