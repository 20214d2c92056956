"""An inversion's parts, from the config."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from omegaconf import DictConfig

from torchfwi.cli import inputs, shots
from torchfwi.cli.config import build, is_overridden, plain
from torchfwi.cli.earth import VelocityModel, load_start, load_truth
from torchfwi.cli.fields import ESTIMATE
from torchfwi.cli.parameters import build_groups, build_model, build_optimiser
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.model import Model
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.records import Records
from torchfwi.core.regularisation import Regularisation
from torchfwi.core.spectrum import Spectrum
from torchfwi.core.stage import Stage
from torchfwi.data.quality_factor import estimate_q
from torchfwi.data.screening import BadTrace
from torchfwi.data.validation import split
from torchfwi.misfits.source_estimation import Signature
from torchfwi.objectives.score import Score, score
from torchfwi.training.checks import check_positions, check_stages
from torchfwi.training.groups import parameter_groups
from torchfwi.training.trainer import Trainer

log = logging.getLogger(__name__)


class Validation(NamedTuple):
    """The shots that are left out, and their score in the model as it is when that is called."""

    numbers: list[int]
    band: FrequencyBand
    score: Callable[[], Score]


@dataclass(frozen=True)
class Inversion:
    """What was read, and a trainer that has not begun. ``raw`` are the uncorrected records.

    Attributes:
        bad: The traces that were turned down.
        q: The estimate, if one was made.
    """

    start: VelocityModel
    truth: VelocityModel | None
    wavelet: Signature
    raw: Records
    trainer: Trainer
    score_band: FrequencyBand
    score: Callable[[], Score]
    bad: list[BadTrace]
    q: float | None
    validation: Validation | None


def trainer_parts(config: DictConfig, model: Model) -> dict[str, Any]:
    """`Trainer`'s keyword arguments."""
    return {
        "filter": build(config, "filter", spacing=model.grid.spacing),
        "groups": build_groups(config, model),
        "objective": build(
            config, "objective", misfit=build(config, "misfit"), weights=inputs.load_weights(config)
        ),
        "optimiser": build_optimiser(config, model),
        "scaling": build(config, "scaling"),
        "regularisation": Regularisation(**plain(config, "regularisation")),
    }


def build_schedule(config: DictConfig, bands: list[FrequencyBand], parts: dict[str, Any]) -> Any:
    insist = is_overridden("objective.tolerance")
    return build(config, "schedule", bands=bands, keep_tolerance=insist, **parts)


def check_plan(model: Model, parts: dict[str, Any], planned: list[Stage]) -> None:
    """The trainer's own checks that need no records."""
    groups = parameter_groups(model, parts["filter"], parts["groups"])
    check_stages(planned, model, parts["objective"], parts["optimiser"], groups)


def set_up(config: DictConfig) -> Inversion:
    """All that can be refused is built before the truth is used to make records."""
    start = load_start(config)
    truth = load_truth(config, start)
    if truth is not None:
        truth.on(start.grid)
    model = build_model(config, start)
    parts = trainer_parts(config, model)
    bands, wavelet = shots.given_bands(config), inputs.load_signature(config)
    schedule = build_schedule(config, bands, parts) if bands else None
    planned = schedule.remaining() if schedule else []
    check_plan(model, parts, planned)
    edges = plain(config, "score.band")
    scored = [] if edges is None else [inputs.as_band("score.band", edges)]
    needed = dict.fromkeys([*(stage.band for stage in planned), *scored])
    raw = shots.observe(config, start, truth, needed)
    check_positions(raw.survey, model)
    records, bad = shots.conditioned(config, raw, wavelet)
    left_out = None
    if (chosen := plain(config, "validation.shots")) is not None:
        records, left_out = split(records, chosen)
        log.info("left out for validation: shots %s", ", ".join(map(str, left_out.survey.numbers)))
    if schedule is None:
        if cut := shots.spectrum(config, records).low_cut:
            log.info("below %.2g Hz the records are noise (conditioning.low_cut)", cut)
        bands = shots.chosen_bands(config, records, wavelet, start)
        log.info("bands chosen from the records: %s", ", ".join(map(str, bands)))
        schedule = build_schedule(config, bands, parts)
    planned, weights = schedule.remaining(), inputs.load_weights(config)
    (band,) = scored or shots.chosen_bands(config, records, wavelet, start)[-1:]
    if not scored and plain(config, "environment") is not None:
        band = planned[-1].band  # A wider one could cost more than the inversion.
    for own in dict.fromkeys([planned[0].band, band]):
        Spectrum(records).check(own)
    for name, bounds in model.bounds.items():
        log.info("inverting %s within %.4g to %.4g %s", name, *bounds, PARAMETERISATIONS[name].unit)
    if model.held:
        log.info("holding %s", " and ".join(model.held))
    sharing = {"batch": plain(config, "batch.shots"), "seed": plain(config, "batch.seed")}
    sharing |= {"memory_gb": plain(config, "memory_gb"), "distributed": True}
    sharing |= {"reciprocity": plain(config, "reciprocity")}
    trainer = Trainer(model, records, wavelet, schedule, **parts, **sharing)
    q = None
    if plain(config, "start.q") == ESTIMATE:
        q = estimate_q(records, wavelet, model, planned[0].band, weights)
        log.info("the rock's Q is estimated as %g, in the band %s (start.q)", q, planned[0].band)
        start = start.with_q(q)
        model.restate("q", start.on(start.grid)["q"])
    validation = left_out and Validation(
        left_out.survey.numbers,
        planned[-1].band,
        partial(score, left_out, wavelet, model, planned[-1].band, weights),
    )
    scorer = partial(score, records, wavelet, model, band, weights)
    return Inversion(start, truth, wavelet, raw, trainer, band, scorer, bad, q, validation or None)
