"""A job's records, read or modelled, and conditioned."""

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import torch

from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.records import LazyGathers, Records, moved_earlier
from torchfwi.core.signal.spreading import as_line_source
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.lead_in import lowest_sure, with_lead_in
from torchfwi.data.screening.survey import BadTrace
from torchfwi.data.spectrum import Spectrum
from torchfwi.data.summaries import ShotSummaries
from torchfwi.data.validation import split
from torchfwi.io.provenance import digest
from torchfwi.misfits.source_estimation import Signature
from torchfwi.physics.equation import simplest_equation
from torchfwi.physics.numerics.source import Source
from torchfwi.runtime.ranks import ALONE, Ranks
from torchfwi.runtime.resources import Resources, choose_device
from torchfwi.synthetic.noise import Noise
from torchfwi.synthetic.records import SAMPLE_BYTES, simulate
from torchfwi.workflows.config.schema import Config, SimulationKeys
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.scales import check_extents, check_wavelength
from torchfwi.workflows.inputs.stations import lay_survey, placed_records
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.inputs.wavelets import load_wavelet

log = logging.getLogger(__name__)

# Modelling holds about this many bytes for each node of each of the model's fields.
FIELD_BYTES = 40


class Conditioned(NamedTuple):
    """The records to invert, those that are left out for validation, and their bad traces."""

    records: Records
    left_out: Records | None
    bad_traces: list[BadTrace]


class Recording:
    """The records at ``data.path``, or else those that the truth gives.

    No trace is read or modelled until `conditioned` or `spectrum` is asked for, on all ranks.

    Shots that are ``late`` by so many seconds are moved to the time of their blow.

    Attributes:
        digests: Of the shots that were given, each taken as it is first read. None if they are
            modelled.
        outline: The survey and the time axis of all shots. Its traces are not to be used.
    """

    def __init__(
        self,
        reader: Reader,
        start: VelocityModel,
        truth: VelocityModel | None,
        signature: Signature,
        ranks: Ranks = ALONE,
        late: Mapping[int, float] | None = None,
    ) -> None:
        self._late = late or {}
        self._reader, self._config, self._ranks = reader, reader.config, ranks
        self._start, self._truth, self._signature = start, truth, signature
        if self._config.data.path is not None and self._config.noise.snr_db is not None:
            raise InputError("noise.snr_db is for synthetic records only. Unset it, or data.path.")
        given = placed_records(reader, start)
        self.digests = given and ShotSummaries(given, lambda traces: digest([traces]))
        self.outline = given or _blank(lay_survey(reader, start), self._config.simulation)
        check_extents(self.outline, start)
        if isinstance(signature, Wavelet):
            signature.check_timing(self.outline.dt, self.outline.end_time)

    @property
    def is_synthetic(self) -> bool:
        return self.digests is None

    def require(self) -> None:
        """A survey can be planned without records, but not inverted."""
        if self.is_synthetic and self._truth is None:
            raise InputError("there are no records. Set data.path, or truth.path to model some.")

    def check_bands(self, bands: Iterable[FrequencyBand]) -> None:
        """Refuse a band that the records will not hold, without modelling them."""
        for band in bands:
            band.check_sampling(self.outline.dt)
            if self.is_synthetic:
                Source(self._wavelet, band)

    def inverted_outline(self) -> Records:
        """The `outline` without the shots that are left out."""
        shots = self._config.validation.shots
        return self.outline if shots is None else split(self.outline, shots)[0]

    @cached_property
    def conditioned(self) -> Conditioned:
        config, signature, ranks = self._config, self._signature, self._ranks
        records, left_out = self.digests.records if self.digests else self._modelled(), None
        bad: list[BadTrace] = []
        if self.digests or config.conditioning.exclude:
            screening = self._reader.screening(records)
            records, bad = screening.applied(records), screening.bad_traces
        if self._late:
            numbers = records.survey.numbers
            delays = torch.tensor([self._late.get(number, 0.0) for number in numbers])
            if isinstance(signature, Wavelet):  # It has the delay that most shots share.
                delays -= delays.median()
            records = moved_earlier(records, delays.tolist())
            for number, table, delay in zip(numbers, records.survey.receivers, delays, strict=True):
                rows = range(len(table) if delay else 0)
                bad += [BadTrace(number, row + 1, "trigger error", 1.0) for row in rows]
        if config.data.reading.spreading_correction:
            fired = signature.time_of(0.5) if isinstance(signature, Wavelet) else 0.0
            records = as_line_source(records, fired)
        if config.validation.shots is not None:
            records, left_out = split(records, config.validation.shots, ranks)
            listed = ", ".join(map(str, left_out.survey.numbers))
            log.info("left out for validation: shots %s", listed)
            lost = {trace[:2] for trace in bad if not trace.trust}
            for part, what in ((left_out, "scores"), (records, "inverts")):
                traces = sum(map(len, part.survey.receivers))
                if sum(shot in part.survey.numbers for shot, _ in lost) == traces:
                    raise InputError(
                        f"with validation.shots, the run {what} only shots that are dead or "
                        f"excluded: {part.survey.numbers}. Leave other shots out."
                    )
        return Conditioned(records, left_out, bad)

    @cached_property
    def spectrum(self) -> Spectrum:
        records, low_cut = self.conditioned.records, self._config.conditioning.low_cut
        known = self._signature
        if isinstance(known, Wavelet) and (longer := with_lead_in(records, known)) is not records:
            log.info("the records lack the wavelet's part before time zero, which is predicted")
            records, low_cut = longer, lowest_sure(known) if low_cut is None else low_cut
        found = Spectrum(records, low_cut, self._ranks)
        check_wavelength(found.peak, self._start)
        return found

    @cached_property
    def _wavelet(self) -> Wavelet:
        known = self._signature
        return known if isinstance(known, Wavelet) else load_wavelet(self._reader)

    def _modelled(self) -> Records:
        config, truth, survey = self._config, self._truth, self.outline.survey
        self.require()
        assert truth is not None
        moved = truth.surface.take_stations(survey, self._start.surface)
        records = synthesise(config, config.simulation, truth, moved, self._wavelet, self._ranks)
        return replace(records, survey=survey)


def _blank(survey: Survey, timing: SimulationKeys) -> Records:
    samples = math.floor(timing.duration / timing.dt + 1e-6) + 1

    def zeros(shot: int) -> torch.Tensor:
        return torch.zeros(()).expand(len(survey.receivers[shot]), samples)

    return Records(survey, LazyGathers(zeros, len(survey), samples), timing.dt)


def modelling_settings(
    config: Config, timing: SimulationKeys, truth: VelocityModel
) -> dict[str, Any]:
    """The truth may have fields that the inversion's equation does not read."""
    equation = config.equation
    if equation.shipped and equation.has_p_waves:
        equation = simplest_equation(truth.fields)
    top = {"free_surface": config.free_surface, "ground_depth": truth.ground_depth}
    return vars(timing) | top | {"q_frequency": config.start.q_frequency, "physics": equation.name}


def synthesise(
    config: Config,
    timing: SimulationKeys,
    truth: VelocityModel,
    survey: Survey,
    wavelet: Wavelet,
    ranks: Ranks = ALONE,
) -> Records:
    wavelet.check_timing(timing.dt, timing.duration)
    log.info("modelling %d shots", len(survey))
    device = choose_device(config.device)
    samples = sum(map(len, survey.receivers)) * timing.duration / timing.dt / ranks.size
    size = SAMPLE_BYTES * samples + FIELD_BYTES * truth.velocity.numel() * len(truth.fields)
    what = f"modelling {samples:.3g} samples in a model of {truth.grid.shape} nodes"
    remedy = "Use fewer shots, a longer dt or a coarser model"
    with Resources.of(config.memory_gb, False).less(size, what, remedy, device).in_force():
        others = {name: values.to(device) for name, values in truth.others.items()}
        settings: dict[str, Any] = {**modelling_settings(config, timing, truth), **others}
        velocity = truth.velocity.to(device)
        records = simulate(velocity, truth.grid, survey, wavelet, ranks=ranks, **settings)
    noise = config.noise
    return records if noise.snr_db is None else Noise(noise.snr_db, noise.seed)(records, ranks)
