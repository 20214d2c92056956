"""The shipped recipes, for a `Trainer` of your own."""

from typing import Any

from torchfwi.core.model import Model
from torchfwi.core.records import Records
from torchfwi.misfits.source_estimation import Signature, SourceEstimation
from torchfwi.workflows.components import build_schedule, trainer_parts
from torchfwi.workflows.inputs.bands import chosen_bands, given_bands, mean_spectrum
from torchfwi.workflows.inputs.keywords import settings_from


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
        name: ``quick``, ``no_low_frequencies``, ``salt`` or ``mini_batches``. None gives each key's
            own default.
        model: A `GridModel`, or a `NeuralModel` with ``optimiser="adam"``.
        records: The observed shots.
        wavelet: The source signature. None estimates it.
        settings: The command's keys for the schedule and the trainer, as in `invert`.
    """
    own = settings_from("invert", {"experiment": "survey", "recipe": name} | settings)
    parts, start = trainer_parts(own, model), model.start_fields()["velocity"]
    bands = given_bands(own) or chosen_bands(
        own, mean_spectrum(own, records), wavelet or SourceEstimation(), start, model.grid
    )
    schedule = build_schedule(own, bands, parts)
    return {"model": model, "records": records, "wavelet": wavelet, "schedule": schedule, **parts}
