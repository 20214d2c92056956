"""Telling the user where the settings came from: in the log, in errors and in the run folder."""

import logging
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import yaml

from torchfwi.core.errors import InputError
from torchfwi.workflows.config.composition import DEFAULT, GIVEN, Composition, interpolated
from torchfwi.workflows.config.keys import leaves, override_key
from torchfwi.workflows.config.schema import Config
from torchfwi.workflows.config.shipped import PRESETS

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
# An error says which preset set no more than this many of the keys that it names.
MOST_TRACED = 3
INVERSION_KEYS = (
    *("bands", "deflections", "iterations", "schedule", "batch", "reciprocity", "validation"),
    *("model", "parameters", "bounds", "filter", "objective", "misfit", "weights"),
    *("optimiser", "scaling", "layering", "depth_smoothing", "regularisation", "denoiser"),
    *("score", "report"),
)


def announce(config: Config) -> None:
    """Log the presets in use, and all that was implied, overruled or left unused."""
    composition = config.composition
    chosen = [group for group in PRESETS if composition.choices.get(group) not in (None, "none")]
    if chosen:
        log.info("presets: %s", "; ".join(_preset(composition, group) for group in chosen))
    for note in composition.notes:
        log.log(logging.WARNING if note.startswith("WARNING") else logging.INFO, "%s", note)


def _preset(composition: Composition, group: str) -> str:
    name, source = f"{group}={composition.choices[group]}", composition.source(group)
    if source == name and not composition.was_given(group):
        return f"{name}, which is implied"
    return source if source.startswith(name) else name


def announce_unused(config: Config, task: str, used: Collection[str] = ()) -> None:
    """For a task that inverts nothing: warn of the inversion's keys that the user gave."""
    given = dict.fromkeys(map(override_key, config.composition.overrides))
    unused = [key for key in given if key.partition(".")[0] in {*INVERSION_KEYS} - {*used}]
    if unused:
        log.warning("WARNING: task=%s does not use %s", task, ", ".join(unused))


def explain_environment(config: Config) -> None:
    """Log what the environment chose, and why."""
    composition, environment = config.composition, config.environment
    if environment is None:
        if isinstance(config.data.path, str | tuple):
            log.info(
                "For field records, environment=marine or environment=land chooses the physics and "
                "the conditioning. This run keeps to physics=%s.",
                composition["physics"],
            )
        return
    log.info("environment=%s. Set any of these keys to overrule it:", environment.name)
    for key, reason in environment.reasons.items():
        if key.startswith("parameters.") and key.split(".")[1] not in config.parameters:
            continue
        source = composition.source(key)
        if source == GIVEN or composition.was_given(key):
            reason = "your choice"
        elif source != DEFAULT and "environment=" not in source:
            reason = f"set by {source}"
        is_option = key in composition.choices and source != GIVEN
        value = composition.choices[key] if is_option else composition[key]
        text = "null" if value is None else str(value).lower() if isinstance(value, bool) else value
        log.info("  %s=%s: %s", key, text, reason)


@contextmanager
def tracing_presets(composition: Composition) -> Iterator[None]:
    """Add to an `InputError` which preset set the keys that it names."""
    try:
        yield
    except InputError as error:
        traced = []
        for key in dict.fromkeys(re.findall(r"\b[a-z_]+(?:\.[a-z_]+)*\b", str(error))):
            source = composition.sources.get(key, "")
            if key not in PRESETS and any(f"{group}=" in source for group in PRESETS):
                traced.append(f"\n{key} is set by {source}.")
        if not traced:
            raise
        raise InputError(str(error) + "".join(traced[:MOST_TRACED])) from None


def resolved_text(composition: Composition) -> str:
    """YAML with each key's value, and where that came from."""
    entries = {}
    for key, value in leaves(interpolated(composition.tree)):
        source = composition.source(key)
        if composition.is_reference(key):
            source += f", as {composition.raw(key)}"
        if not key.startswith("environment.reasons."):
            entries[key] = {"value": value, "from": source}
    choices = {g: name for g, name in composition.choices.items() if not g.startswith("hydra/")}
    content = {"format_version": FORMAT_VERSION, "choices": choices, "keys": entries}
    return yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True)
