"""The third step of an inversion: all that it will do, before any wave is simulated."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.records import Records
from torchfwi.data.duration import signal_ends
from torchfwi.data.observations import Observations
from torchfwi.data.spectrum import Spectrum
from torchfwi.misfits.source_estimation import SourceEstimation, with_guess
from torchfwi.misfits.weights import TraceWeights
from torchfwi.objectives.picks import PickMisfit
from torchfwi.runtime.resources import LOCAL, Resources
from torchfwi.schedules.composition import StageScheduler
from torchfwi.schedules.schedulers import Scheduler, StepScheduler
from torchfwi.training.plan import TrainingPlan, check_positions
from torchfwi.workflows.config.keys import override_key
from torchfwi.workflows.config.schema import Config
from torchfwi.workflows.inputs.load import Inputs
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.refit import refitted
from torchfwi.workflows.land_bands import (
    SURE,
    RisingBands,
    affordable,
    in_far_field,
    through,
    usual_peak,
)
from torchfwi.workflows.method import (
    build_method,
    build_model,
    build_schedule,
    build_weights,
    suggest_bands,
)

log = logging.getLogger(__name__)

# Most of a real line's misfit is what no model can explain. Regularisation in proportion to it
# would hold the model still, so it follows the root of the misfit, about this level.
USUAL_MISFIT = 0.03
# On land, Q is the median of its estimates in this many of the last bands. The first are often
# noisy, and the start's errors upset each one differently.
Q_BANDS = 3


@dataclass(frozen=True, eq=False)
class Plan:
    """``task=inspect`` prints it, and ``task=invert`` prints it and carries it out.

    Attributes:
        weights: Those of the config, which the scores and the estimate of Q use too.
    """

    config: Config
    inputs: Inputs
    training: TrainingPlan
    weights: TraceWeights
    last_band: FrequencyBand

    def observe(self, records: Records) -> Observations:
        """With the run's own wavelet or guess, whose peak is where the velocities hold with a Q."""
        own = self.training.observations
        return Observations(records, own.wavelet, self.weights, own.resources)

    @property
    def bands(self) -> list[FrequencyBand]:
        """Each different one, in the order that they are first inverted."""
        return list(dict.fromkeys(planned.stage.band for planned in self.training.stages))

    @property
    def q_frequency(self) -> float | None:
        """At which the velocities hold, if there is attenuation."""
        lossy = "q" in self.inputs.start.others
        return self.training.stages[0].simulation.q_frequency if lossy else None

    @property
    def q_bands(self) -> list[FrequencyBand]:
        """Those that Q is estimated in, if it is."""
        certain = self.bands[:-1] if self.training.method.goes_on else self.bands
        if self.inputs.start.surface.on_land:
            return certain[-Q_BANDS:]
        first_is_noisy = self.config.conditioning.lower_band and not self.config.bands
        return certain[:2][-1:] if first_is_noisy else certain[:1]

    @cached_property
    def score_band(self) -> FrequencyBand:
        if self.config.score.band:
            return self.config.score.band
        # With field records' physics, a score in a wider band could cost more than the inversion.
        return self.last_band if self.config.environment else _suggest(self.config, self.inputs)[-1]

    def check_spectrum(self) -> None:
        """Refuse a band that the records hold nothing in. Synthetic ones are modelled for this."""
        for band in (*self.bands, self.score_band):
            self.inputs.recording.spectrum.check(band)

    def stages(self) -> list[dict[str, Any]]:
        """As ``summary.json`` has them."""
        return [
            planned.stage.as_dict()
            | {
                "name": str(planned.stage),
                "iterations": planned.iterations,
                "mesh_shape": list(planned.simulation.grid.shape),
                "mesh_spacing": planned.simulation.scheme.spacing,
                "time_steps": planned.simulation.steps,
                "megabytes": planned.megabytes,
                "storage": str(planned.storage),
            }
            for planned in self.training.stages
        ]

    def announce(self, seconds: Sequence[float]) -> None:
        """Log it, with each stage's estimated ``seconds``."""
        model = self.training.model
        for name, bounds in model.bounds.items():
            unit = PARAMETERISATIONS[name].unit
            log.info("inverting %s within %.4g to %.4g %s", name, *bounds, unit)
        if model.held:
            held = (PARAMETERISATIONS[name].field for name in model.held)
            log.info("not inverting %s", " and ".join(held))
        if self.config.weights.min_offset is None:
            nearest = self.weights.min_offset
            log.info("the traces within %.4g m of their shot are left out", nearest)
        for note in (*self.training.notes, *self._unused_keys()):
            log.warning("WARNING: %s", note)
        ground = model.surface.ground
        relief = 0.0 if ground is None else float(ground.max() - ground.min())
        if model.equation.staircase and relief > model.grid.spacing[0] / 2:
            log.warning(
                "WARNING: acoustic physics models uneven ground as a staircase, which can put the "
                "velocity near it several percent off. Check it with task=tomography."
            )
        heading = "iterations", "mesh", "spacing", "steps", "memory", "time"
        log.info("%10s %16s %8s %6s %9s %8s  stage", *heading)
        for row, time in zip(self.stages(), seconds, strict=True):
            log.info(
                "%10d %16s %6.3g m %6d %6.0f MB %6.0f s  %s",
                row["iterations"],
                " x ".join(map(str, row["mesh_shape"])),
                *(row[key] for key in ("mesh_spacing", "time_steps", "megabytes")),
                *(time, row["name"]),
            )

    def _unused_keys(self) -> Iterator[str]:
        """Those that the user gave, and that this plan has no use for."""
        composition, training = self.config.composition, self.training
        groups = {PARAMETERISATIONS[name].field: group for name, group in training.groups.items()}
        for field in self.config.parameters:
            names = ["min", "max", "scale", "filter", "deflections", "iterations", "scan"]
            reason = f"the {field} is not inverted"
            if field in groups:
                names = ["deflections"] if groups[field].filter is None else []
                reason = f"the {field} has no filter"
            for key in (f"parameters.{field}.{name}" for name in names):
                if composition.was_given(key):
                    yield f"{key} is not used, since {reason}"
        narrowed = composition.was_given("deflections") and composition["deflections"] != [180]
        if narrowed and all(group.filter is None for group in groups.values()):
            yield "deflections only sets the count of iterations, since there is no filter"
        if composition.was_given("bands") and not {*(self.config.bands or ())} & {*self.bands}:
            yield "bands is not used, since the schedule has bands or frequencies of its own"


def refit_and_plan(reader: Reader, inputs: Inputs, resources: Resources) -> Plan:
    """A start is only checked against synthetic records once nothing else would refuse the run."""
    first = plan(reader.config, inputs, resources) if inputs.recording.is_synthetic else None
    checked = refitted(reader, inputs, resources.ranks)
    return first if first and checked is inputs else plan(reader.config, checked, resources)


def plan(config: Config, inputs: Inputs, resources: Resources = LOCAL) -> Plan:
    """What needs no traces is checked first, so bad input is refused before any are modelled."""
    objects, recording, wavelet = inputs.objects, inputs.recording, inputs.wavelet
    model, outline = build_model(config, objects, inputs.start), recording.inverted_outline()
    method = build_method(config, objects, model, recording.outline.survey)
    if inputs.arrivals:
        method = replace(method, penalties=[PickMisfit(inputs.arrivals.fitted, model.surface)])
    method.checked_groups(model, [])
    check_positions(recording.outline.survey, model)

    bands: Sequence[FrequencyBand] = config.bands or ()
    sure, is_line = math.inf, config.wants_picks  # Even if none could be made.
    if not bands and not isinstance(objects.get(config.schedule), Scheduler):
        if low_cut := recording.spectrum.low_cut:
            log.info("below %.2g Hz the records are noise (conditioning.low_cut)", low_cut)
        bands = _suggest(config, inputs)
        usual = SURE * _peak(inputs)
        if model.surface.on_land and config.data.reading.spreading_correction:
            bands = in_far_field(bands, model, outline.survey)
        if is_line and bands[0].high < usual < bands[-1].high / 1.1:
            bands, sure = through(bands, usual), usual
        log.info("bands chosen from the records: %s", ", ".join(map(str, bands)))
    schedule = build_schedule(config, objects, bands, method)
    stages = schedule.remaining()
    method.checked_groups(model, stages)
    recording.check_bands({stage.band: None for stage in stages})
    recording.check_bands([config.score.band] if config.score.band else [])

    if isinstance(wavelet, SourceEstimation):
        spectrum = recording.spectrum
        if config.conditioning.low_cut is not None:  # That key is only for choosing the bands.
            spectrum = Spectrum(recording.conditioned.records, ranks=resources.ranks)
        wavelet = with_guess(wavelet, _peak(inputs, spectrum), outline.dt)
    ends = {}
    if is_line and model.equation.dominant_speed == "shear_velocity":
        ends = signal_ends(recording.conditioned.records, {stage.band for stage in stages})
        method = replace(method, usual_misfit=USUAL_MISFIT)
    observations = Observations(outline, wavelet, method.objective.weights, resources, ends)
    weights = build_weights(config, recording.outline.survey)
    if sure < math.inf:
        fitted = replace(observations, records=recording.conditioned.records, weights=weights)
        method = replace(method, goes_on=RisingBands(fitted, model, sure))
    training = TrainingPlan(model, observations, schedule, method)
    if is_line and _may_be_shortened(config):
        training = _shortened(training, sure)
    whole = Plan(config, inputs, training, weights, training.schedule.remaining()[-1].band)
    if not recording.is_synthetic:
        whole.check_spectrum()
    return whole


def _may_be_shortened(config: Config) -> bool:
    """The schedule is the environment's own: one stage for each automatic band."""
    composition = config.composition
    given = {override_key(override).partition(".")[0] for override in composition.overrides}
    is_plain = composition.choices.get("schedule") == "step" and composition["deflections"] == [180]
    return is_plain and not config.bands and not given & {"iterations", "recipe", "schedule"}


def _shortened(training: TrainingPlan, sure: float) -> TrainingPlan:
    if (counts := affordable(training, sure)) is None:
        return training
    log.warning(
        "WARNING: this line is costly, so the bands end at %.3g Hz, and take %s iterations. Set "
        "iterations.per_band to do without that limit.",
        *(max(band.high for band in counts), ", ".join(map(str, counts.values()))),
    )
    schedule = StageScheduler(band=StepScheduler(list(counts), list(counts.values())))
    method = replace(training.method, goes_on=None)
    return TrainingPlan(training.model, training.observations, schedule, method)


def _suggest(config: Config, inputs: Inputs) -> list[FrequencyBand]:
    start, spectrum = inputs.start, inputs.recording.spectrum
    return suggest_bands(
        config, spectrum, inputs.wavelet, start.velocity, start.grid, _peak(inputs)
    )


def _peak(inputs: Inputs, spectrum: Spectrum | None = None) -> float:
    recording = inputs.recording
    peak = (spectrum or recording.spectrum).peak
    is_line = inputs.start.surface.on_land and not recording.is_synthetic
    return usual_peak(recording.conditioned.records, peak) if is_line else peak
