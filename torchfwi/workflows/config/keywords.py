"""A Python call's arguments, as the config that the command would have."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from torch import Tensor, nn

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.errors import InputError, one_of
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.parameters.fields import field_keys
from torchfwi.core.records import Records
from torchfwi.core.regularisation import Regularisation
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.files import PathLike
from torchfwi.io.provenance import keys_that_give
from torchfwi.io.text.nesting import DEEPEST, TOO_DEEP
from torchfwi.misfits.source_estimation import SourceEstimation
from torchfwi.physics.equation import Equation
from torchfwi.workflows.config.composition import GIVEN, Composition
from torchfwi.workflows.config.explain import tracing_presets
from torchfwi.workflows.config.implied import implied_by
from torchfwi.workflows.config.keys import literal, map_leaves
from torchfwi.workflows.config.objects import Objects
from torchfwi.workflows.config.paths import file_keys
from torchfwi.workflows.config.presets import choice, compose
from torchfwi.workflows.config.resolve import Resolved, resolve
from torchfwi.workflows.config.shipped import (
    OBJECT,
    SHIPPED,
    default_choices,
    default_keys,
    option_keys,
    options,
)
from torchfwi.workflows.inputs.velocity_model import VelocityModel

# What the workflows take for each input. A mapping holds the keys of that input's section.
RecordsLike = Records | PathLike | list[PathLike] | Mapping[str, Any] | None
ModelLike = VelocityModel | Array | PathLike | Mapping[str, Any] | None
WaveletLike = Wavelet | SourceEstimation | Array | PathLike | Mapping[str, Any] | None

# Each input's section.
INPUTS = {"records": "data", "start": "start", "truth": "truth", "wavelet": "wavelet"}


def resolve_keywords(task: str, keywords: Mapping[str, Any]) -> Resolved:
    """Each keyword is an input, a config group's option or a config key."""
    composition, objects = compose_keywords(task, keywords)
    has_records = any(map(composition.was_given, ("data.path", "truth.path", "experiment")))
    has_records |= composition.choices["experiment"] == "survey"
    if task in ("invert", "migrate") and composition.was_given("start.path") and not has_records:
        raise InputError("there are no records. Give records, or a truth to model some in.")
    with tracing_presets(composition):
        return resolve(composition, objects)


def compose_keywords(task: str, keywords: Mapping[str, Any]) -> tuple[Composition, Objects]:
    for name, value in keywords.items():
        _check_depth(name, value)
    given = dict(_keys(task, keywords))
    chosen = {} if task == "invert" else {"task": task}
    for group in [group for group in default_choices() if group in given]:
        if isinstance(given[group], str) or (given[group] is None and "none" in options(group)):
            chosen[group] = one_of(group, given.pop(group) or "none", options(group))
    implied = implied_by(given | chosen)
    # An object in the place of an option replaces that option as a whole.
    named = {group: option for group, option in default_choices().items() if group in given}
    arguments = [choice(*pair) for pair in (named | chosen).items()]
    composition, _ = compose(SHIPPED, "config", arguments, implied.choices)

    objects = Objects()

    def set_aside(key: str, value: Any) -> Any:
        if isinstance(value, str | int | float | None):
            return value
        objects.held[key] = value
        return OBJECT

    values = {key: map_leaves(value, set_aside, key) for key, value in given.items()}
    composition = replace(
        composition,
        tree={key: section for key, section in composition.tree.items() if key != "hydra"},
        overrides=tuple(f"{key}={_text(value)}" for key, value in (chosen | given).items()),
        notes=implied.notes + composition.notes,
    )
    return composition.with_values(values, GIVEN), objects


def _check_depth(name: str, value: object, depth: int = 0) -> None:
    if depth > DEEPEST:
        raise InputError(f"{name}: {TOO_DEEP}")
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(name, item, depth + 1)


def _keys(task: str, keywords: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A keyword is the task's own key, or else a top-level one, or else the start's."""
    defaults, task_keys = default_keys(), option_keys("task", task)["task"]
    start_keys = {*defaults["start"], *field_keys()} - {*defaults, *default_choices()}
    for name, section in INPUTS.items():
        if keywords.get(name) is not None:
            yield from _flat(section, _section(name, keywords[name]))
    for name, value in keywords.items():
        if name in ("task", "resume"):
            raise InputError(
                f"{name} is not a keyword. Call the function of that task, or resume()."
            )
        if name in INPUTS or (name in ("environment", "recipe") and value is None):
            continue
        if name in task_keys:
            yield from _flat(f"task.{name}", value)
        elif name in start_keys:
            yield from _flat(f"start.{name}", value)
        else:
            yield from _flat(name, value)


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
        remedy = " To train a module, give it as model=." if isinstance(value, nn.Module) else ""
        raise InputError(
            f"{name} is a path, an array or what {reader} returns, not "
            f"{type(value).__name__}.{remedy}"
        )


def _flat(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Dotted keys. A mapping adds to its section, unless it has a ``_target_`` of its own."""
    if type(value) is Regularisation:
        value = vars(value)
    if isinstance(value, Mapping) and "_target_" not in value:
        for name, entry in value.items():
            yield from _flat(f"{key}.{name}", entry)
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
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_plain, value))
    if type(value) is FrequencyBand:
        return _plain([value.low, value.high])
    if isinstance(value, type) and issubclass(value, Equation):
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
