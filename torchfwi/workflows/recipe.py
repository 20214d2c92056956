"""The shipped recipes, for a `Trainer` of your own."""

import inspect
from typing import Any

from torchfwi.core.public import public
from torchfwi.core.records import Records
from torchfwi.data.spectrum import Spectrum
from torchfwi.misfits.source_estimation import Signature, SourceEstimation
from torchfwi.models.base import Model
from torchfwi.training.trainer import Trainer
from torchfwi.workflows.config.explain import tracing_presets
from torchfwi.workflows.config.keywords import resolve_keywords
from torchfwi.workflows.method import build_method, build_schedule, suggest_bands


@public
def recipe(
    name: str | None,
    model: Model,
    records: Records,
    wavelet: Signature | None = None,
    **settings: Any,
) -> dict[str, Any]:
    """The arguments that the command would give its trainer, as in ``Trainer(**recipe(...))``.

    They include the schedule, with bands that are chosen from the records.

    Args:
        name: ``quick``, ``no_low_frequencies``, ``salt``, ``mini_batches`` or ``poor_start``. None
            gives each key's own default.
        model: A `GridModel`, or a `NeuralModel` with ``optimiser="adam"``.
        records: The observed shots.
        wavelet: The source signature. None estimates it.
        settings: The command's keys for the schedule and the trainer, as in `invert`.
    """
    keywords = {"experiment": "survey", "recipe": name or "none"} | settings
    config, objects = resolve_keywords("invert", keywords | {"physics": model.physics})
    with tracing_presets(config.composition):
        method, bands = build_method(config, objects, model, records.survey), config.bands
        if bands is None:
            spectrum = Spectrum(records, config.conditioning.low_cut)
            signature, start = wavelet or SourceEstimation(), model.start_fields()["velocity"]
            bands = tuple(suggest_bands(config, spectrum, signature, start, model.grid))
        schedule = build_schedule(config, objects, bands, method)
    inputs = {"model": model, "records": records, "wavelet": wavelet}
    parts = {
        name: part
        for name, part in vars(method).items()
        if name in inspect.signature(Trainer).parameters
    }
    return inputs | {"schedule": schedule, "memory_gb": config.memory_gb, **parts}
