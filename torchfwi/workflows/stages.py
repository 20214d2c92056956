"""``schedule=stages``: a schedule that the settings list stage by stage."""

from collections.abc import Sequence
from typing import Any

from torch import nn

from torchfwi.core.errors import InputError, concerning
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.regularisation import Regularisation
from torchfwi.core.stage import LIMITS, Stage
from torchfwi.objectives.base import TraceObjective
from torchfwi.schedules.automatic import AutomaticScheduler, HeldStage
from torchfwi.schedules.continuation import opening_to
from torchfwi.training.method import STAGE_DEFAULTS
from torchfwi.workflows.config.keys import unknown_key
from torchfwi.workflows.config.objects import option
from torchfwi.workflows.config.schema import as_band

PACE_KEYS = ("iterations", "rounds", "settle", "all_offsets")
STAGE_KEYS = ("band", "deflection", "misfit", "objective", "vertical_time", *STAGE_DEFAULTS)


def listed(
    bands: Sequence[FrequencyBand],
    objective: TraceObjective,
    stages: list[dict[str, Any]],
    safe: float | None,
    keep_tolerance: bool = False,
) -> AutomaticScheduler:
    """Each of ``stages`` in turn. One without a band has the first of ``bands``."""
    if not isinstance(stages, list) or not all(isinstance(entry, dict) for entry in stages):
        raise InputError("stages is a list such as [{deflection:30,iterations:8},{iterations:9}].")
    held = []
    for number, entry in enumerate(stages, 1):
        with concerning(f"stage {number}"):
            held.append(
                _held_stage(dict(entry), bands[0], objective.shared_settings(keep_tolerance))
            )
    return AutomaticScheduler(held, safe)


def _held_stage(entry: dict[str, Any], band: FrequencyBand, shared: dict[str, Any]) -> HeldStage:
    _check_keys(entry, [*PACE_KEYS, *STAGE_KEYS, *LIMITS])
    pace = {"iterations": None} | {key: entry.pop(key) for key in PACE_KEYS if key in entry}
    entry["band"] = as_band("band", entry["band"]) if "band" in entry else band
    entry["angles"] = opening_to([entry.pop("deflection", 180)])[0]
    if "misfit" in entry and not isinstance(entry["misfit"], nn.Module):
        entry["misfit"] = option("misfit", entry["misfit"])
    if "objective" in entry and not isinstance(entry["objective"], TraceObjective):
        entry["objective"] = option("objective", entry["objective"], **shared)
    if isinstance(weights := entry.get("regularisation"), dict):
        _check_keys(weights, list(vars(Regularisation())))
        entry["regularisation"] = Regularisation(**weights)
    return HeldStage(Stage(**entry), **pace)  # type: ignore[arg-type]


def _check_keys(entry: dict[str, Any], known: list[str]) -> None:
    for key in entry:
        if key not in known:
            raise InputError(unknown_key(str(key), known))
