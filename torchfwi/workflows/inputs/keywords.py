"""A Python call's arguments, as the settings that the command would have."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from torch import Tensor

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.model import Model
from torchfwi.core.parameters.fields import Physics, physics_of
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.records import Records
from torchfwi.core.regularisation import Regularisation
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.files import PathLike
from torchfwi.io.provenance import keys_that_give
from torchfwi.misfits.source_estimation import SourceEstimation
from torchfwi.workflows.inputs.fields import added_keys, chosen_physics, field_keys, given_forms
from torchfwi.workflows.inputs.paths import file_keys
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.settings.defaults import (
    composed,
    default_choices,
    default_keys,
    implies_quick,
    merged,
    option_keys,
    options,
)
from torchfwi.workflows.settings.keys import check_keys, literal
from torchfwi.workflows.settings.tree import OBJECT, Settings

# What the workflows take for each input. A mapping holds the keys of that input's section.
RecordsLike = Records | PathLike | list[PathLike] | Mapping[str, Any] | None
ModelLike = VelocityModel | Array | PathLike | Mapping[str, Any] | None
WaveletLike = Wavelet | SourceEstimation | Array | PathLike | Mapping[str, Any] | None

# Each input's section.
INPUTS = {"records": "data", "start": "start", "truth": "truth", "wavelet": "wavelet"}


def settings_from(task: str, keywords: Mapping[str, Any]) -> Settings:
    """The defaults, with a call's keywords in their place. Each is an input or a config key."""
    given = dict(_keys(task, keywords))
    chosen = {"task": task}
    if any(key.startswith(("data.path", "start.", "truth.path")) for key in given):
        chosen["experiment"] = "survey"  # A user's own inputs bring no built-in model with them.
    for group in (group for group in default_choices() if group in given and group != "task"):
        if isinstance(name := given[group], str) or (name is None and "none" in options(group)):
            chosen[group] = given.pop(group) or "none"
    settings = _composed(chosen, given)
    if implies_quick(given | chosen | {"physics": settings["physics"]}):
        return _composed(chosen | {"recipe": "quick"}, given)
    return settings


def _composed(chosen: Mapping[str, str], given: Mapping[str, Any]) -> Settings:
    """With these options of the config groups, and these keys."""
    tree, choices = composed(chosen)
    overrides = [f"{g}={name}" for g, name in chosen.items() if (g, name) != ("task", "invert")]
    settings = Settings(tree, overrides, choices)
    for key, value in given.items():
        settings[key] = value
        settings.overrides.append(f"{key}={_text(value)}")
    complete(settings)
    if "physics" not in given and settings["physics"] == default_keys()["physics"]:
        forms = [PARAMETERISATIONS[name] for name in given_forms(settings, "start").values()]
        needed = {field for form in forms for field in (form.field, *form.needs)}
        settings["physics"] = physics_of(needed - {"q"}).name
    return settings


def complete(settings: Settings) -> None:
    """Refuse unknown keys, and add those that an older or a shorter config lacks."""
    if settings.has("physics"):
        chosen_physics(settings)  # A user's equation may add keys as it is imported.
    check_keys(settings.split()[0], added := added_keys())
    settings.tree = merged(merged(default_keys(), added), settings.tree)


def _keys(task: str, keywords: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A keyword is the task's own key, or else a top-level one, or else the start's."""
    own, top = option_keys("task", task)["task"], {*default_keys(), *default_choices()}
    starts = {*default_keys()["start"], *field_keys()} - top
    inputs = [name for name in INPUTS if keywords.get(name) is not None]
    for name in inputs:
        yield from _flat(INPUTS[name], _section(name, keywords[name]))
    for name, value in keywords.items():
        if name in ("task", "resume"):
            raise InputError(
                f"{name} is not a keyword. Call the function of that task, or resume()."
            )
        if name not in INPUTS and not (name in ("environment", "recipe") and value is None):
            yield from _flat("task." * (name in own) + "start." * (name in starts) + name, value)


def _section(name: str, value: Any) -> Mapping[str, Any]:
    """The keys that give an input. Files that were read before are named, and not copied."""
    if isinstance(value, Mapping):
        return value
    if isinstance(value, SourceEstimation) and name == "wavelet":
        scope = "shot" if value.per_shot else "survey"
        return {"estimate": scope, "length": value.length, "nearest": value.nearest}
    kind = {"records": Records, "wavelet": Wavelet}.get(name, VelocityModel)
    if not isinstance(value, kind):
        _check_source(name, value)
        return {"path": value}
    keys = keys_that_give(value)
    if keys is not None and keys.keys() <= {*default_keys()[INPUTS[name]], *field_keys()}:
        return keys
    if not isinstance(value, VelocityModel):
        return {"path": value}
    water = {"fixed_depth": value.fixed_depth} if name == "start" else {}
    ground = {} if value.ground_depth is None else {"topography": "model"}
    return {"path": value, **water, **ground, **value.others}


def _check_source(name: str, value: object) -> None:
    paths = value if name == "records" and isinstance(value, list | tuple) else [value]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        return
    if name == "records":
        raise InputError(
            f"records are paths or Records, not {type(value).__name__}. Give an array with its "
            "geometry, as Records(survey, traces, dt)."
        )
    if not isinstance(value, np.ndarray | Tensor):
        reader = "read_wavelet" if name == "wavelet" else "read_model"
        remedy = " To train a module, use Trainer." * isinstance(value, Model)
        raise InputError(
            f"{name} is a path, an array or what {reader} returns, not "
            f"{type(value).__name__}.{remedy}"
        )


def _flat(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Dotted keys. A mapping adds to its section, unless it has a ``_target_`` of its own."""
    if isinstance(value, Regularisation):
        value = vars(value)
    if isinstance(value, Mapping) and "_target_" not in value:
        for name, own in value.items():
            yield from _flat(f"{key}.{name}", own)
    elif isinstance(value, np.ndarray | Tensor) and value.ndim and _takes_arrays(key):
        yield key, as_tensor(value, key).detach().cpu().clone()
    else:
        yield key, _plain(value)


def _takes_arrays(key: str) -> bool:
    return key in (*file_keys(), "start.fixed_depth")


def _plain(value: Any) -> Any:
    """As YAML would give it, if it has such a form."""
    if isinstance(value, np.ndarray | np.generic | Tensor):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: _plain(own) for key, own in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_plain, value))
    if type(value) is FrequencyBand:
        return _plain([value.low, value.high])
    if isinstance(value, type) and issubclass(value, Physics):
        return value.name
    if isinstance(value, str | os.PathLike):
        return literal(os.fspath(value))
    return value


def _text(value: Any) -> str:
    """As it would be typed after the command, for tables of runs."""

    def named(item: object) -> str:
        data = isinstance(item, Tensor | Records | Wavelet | VelocityModel)
        return OBJECT if data else getattr(item, "__name__", type(item).__name__)

    if not isinstance(value, list | dict | int | float | None):
        return value if isinstance(value, str) else named(value)
    return json.dumps(value, separators=(",", ":"), default=named, ensure_ascii=False)
