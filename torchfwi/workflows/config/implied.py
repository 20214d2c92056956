"""The presets that a user's keys imply."""

from collections.abc import Mapping
from typing import NamedTuple

from torchfwi.workflows.config.shipped import default_choices, default_keys

# recipe=quick suits the default method, so any other choice in these does without it.
OWN_STEPS = ("schedule", "objective", "optimiser", "model")
METHOD = ("environment", "physics", *OWN_STEPS)
# The keys of a start that scalar physics has no use for.
BEYOND_SCALAR = ("density", "impedance", "epsilon", "eta", "delta", "shear_velocity", "horizontal")


class Implied(NamedTuple):
    choices: dict[str, str]
    notes: tuple[str, ...] = ()


def implied_by(given: Mapping[str, object]) -> Implied:
    """``given`` has each key and choice of a command or a call, by its dotted name."""
    choices, notes = {}, []
    if "experiment" not in given:
        if _makes_a_whole_job(given):
            choices["experiment"] = "survey"
        elif _gives_model(given, "start") or _gives_model(given, "truth"):
            notes.append(
                f"WARNING: there is no data.path, so experiment={default_choices()['experiment']} "
                "supplies all that you did not give, such as the wavelet and the bands. Add "
                "experiment=survey to do without it."
            )
    if given.get("task") == "tomography" and "environment" not in given:
        choices["environment"] = "land"
    if hasattr(given.get("model"), "training") and "optimiser" not in given:  # Any nn.Module.
        choices["optimiser"] = "adam"
    inverts = given.get("task", "invert") in ("invert", "inspect")
    if inverts and {**given, **choices}.get("experiment") == "survey" and "recipe" not in given:
        changed = _changed_method(given)
        if not changed:
            choices["recipe"] = "quick"
        elif _is_at_sea_without_a_start(given) and not {*changed} & {*OWN_STEPS}:
            choices["recipe"] = "poor_start"
        elif "environment" not in changed:
            notes.append(f"recipe=quick is not implied, since you have set {', '.join(changed)}")
    return Implied(choices, tuple(notes))


def _is_at_sea_without_a_start(given: Mapping[str, object]) -> bool:
    starts = (f"start.{key}" for key in ("path", "linear", "builtin"))
    return given.get("environment") == "marine" and not any(_is_set(given, key) for key in starts)


def _is_set(given: Mapping[str, object], key: str) -> bool:
    return given.get(key) is not None and given[key] is not False


def _gives_model(given: Mapping[str, object], name: str) -> bool:
    built = any(_is_set(given, f"{name}.{key}") for key in ("linear", "builtin"))
    sized = any(_is_set(given, key) for key in (f"{name}.extent", f"{name}.shape", "start.extent"))
    return _is_set(given, f"{name}.path") or (built and sized)


def _makes_a_whole_job(given: Mapping[str, object]) -> bool:
    """Whether the user's own inputs are all that the task needs."""
    if {"data.path", "task.run"} & {*given} or given.get("task") == "tomography":
        return True
    start, truth = _gives_model(given, "start"), _gives_model(given, "truth")
    wavelet = _is_set(given, "wavelet.path") or _is_set(given, "wavelet.ricker")
    task = given.get("task", "invert")
    if task in ("invert", "migrate") or (task == "inspect" and start and truth):
        return start and truth and wavelet
    if task == "simulate" and truth:
        return wavelet
    return start or truth


def _changed_method(given: Mapping[str, object]) -> list[str]:
    defaults = default_keys()
    usual = default_choices() | {"physics": defaults["physics"]}
    changed = [key for key in METHOD if given.get(key, usual[key]) != usual[key]]
    changed += [f"{key}._target_" for key in METHOD if f"{key}._target_" in given]
    for key in given:
        section, _, name = key.partition(".")
        name = name.partition(".")[0]
        is_field = name in BEYOND_SCALAR or name not in defaults["start"]
        if section == "start" and is_field and _is_set(given, key):
            changed.append(key)
    return changed
