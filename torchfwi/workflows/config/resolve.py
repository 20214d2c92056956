"""From a composition to a `Config`. The wave equation is decided here, once."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from torchfwi.core.errors import InputError
from torchfwi.core.parameters.fields import field_keys
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, fields_in
from torchfwi.core.records import Records
from torchfwi.io.record_options import RecordOptions
from torchfwi.physics.equation import Equation, equation_named, simplest_equation
from torchfwi.workflows.config.composition import DEFAULT, GIVEN, Composition, interpolated
from torchfwi.workflows.config.keys import check_keys, map_leaves, names_target
from torchfwi.workflows.config.objects import Objects, Placeholder, Target
from torchfwi.workflows.config.parsing import parse, parse_section
from torchfwi.workflows.config.schema import Config, DataKeys, FieldValue, ModelKeys
from torchfwi.workflows.config.shipped import (
    OBJECT,
    Tree,
    default_keys,
    merged,
    option_keys,
    options,
)

# With one velocity to find, a land line needs less smoothing.
SH_DEFAULTS = {"depth_smoothing": 1.2}


class Resolved(NamedTuple):
    """A job's config, and the objects that its placeholders stand for."""

    config: Config
    objects: Objects


def resolve(composition: Composition, objects: Objects) -> Resolved:
    composition = completed(composition, objects)
    values = _values(composition)
    start, truth = (_model_keys(name, values[name], composition) for name in ("start", "truth"))
    data = _data_keys(values["data"], composition)
    composition = _with_default_physics(_with_physics_of(composition, data, objects), start)
    chosen, parameters = _named_equation(composition, objects), values["parameters"]
    unused = [form for form in start.fields if not _reads(chosen, form)]
    if values.get("environment") is not None:  # It may be tried with simpler physics.
        start = replace(start, fields={n: v for n, v in start.fields.items() if n not in unused})
        for form in unused:
            composition = composition.with_note(f"start.{form} is not used by {chosen()}")
    equation = _equation_for(chosen, start)
    present = {*forms_of(start), *equation.fields}
    if not equation.has_p_waves:
        start, truth, present = _by_shear(start), _by_shear(truth), {*present, "shear_velocity"}
        if "environment=" in composition.source("depth_smoothing"):
            composition = composition.with_values(SH_DEFAULTS, "physics=sh")
            values |= SH_DEFAULTS
        first = parameters.pop("velocity")
        own = {k: v for k, v in parameters["shear_velocity"].items() if v is not None}
        shared = {key: first[key] for key in ("min", "max")} | {"form": "shear_velocity"}
        parameters["shear_velocity"] |= shared | own
        for key in (f"parameters.velocity.{name}" for name in first):
            if composition.was_given(key):
                raise InputError(f"{equation()} has no {key}. Set parameters.shear_velocity.")
    for field, defaults in _defaults()["parameters"].items():
        if field in present:
            continue
        if parameters.pop(field) != defaults:
            typed = any(composition.source(f"parameters.{field}.{k}") == GIVEN for k in defaults)
            if typed and values.get("environment") is None:
                remedy = f"physics={simplest_equation([field]).name} and start.{field}"
                raise InputError(
                    f"parameters.{field} is set, but the model has no {field}. See {remedy}."
                )
            composition = composition.with_note(f"parameters.{field} is not used by {chosen()}")
    ready: dict[str, Any] = {
        "composition": composition,
        "equation": equation,
        "start": start,
        "truth": truth,
        "data": data,
    }
    if names_target(values["regularisation"]):
        ready["regularisation"] = _own_regularisation(values["regularisation"], composition)
    return Resolved(parse_section(Config, values, "", composition, **ready), objects)


def completed(composition: Composition, objects: Objects) -> Composition:
    """Refuse unknown keys, and add those that an older or a shorter config lacks."""
    if composition["physics"] is not None:
        _named_equation(composition, objects)  # A user's equation may add keys as it is imported.
    check_keys(composition.tree, _defaults())
    return replace(composition, tree=with_defaults(composition.tree))


def with_defaults(tree: Tree) -> Tree:
    """An environment that lacks something has that of the shipped one whose name it bears."""
    defaults, environment = _defaults(), tree.get("environment")
    defaults["environment"] = None
    if isinstance(environment, dict):
        defaults["environment"] = {"name": "your own", "reasons": {}, "fallbacks": {}}
        if environment.get("name") in options("environment") and "fallbacks" not in environment:
            shipped = option_keys("environment", environment["name"])["environment"] or {}
            defaults["environment"]["fallbacks"] = shipped.get("fallbacks", {})
            defaults["environment"]["fallbacks"].pop("picks", None)  # Such a run began without.
    return merged(defaults, tree)


def forms_of(model: ModelKeys) -> dict[str, str]:
    """The form in which the start or the truth states each field that it has."""
    forms = {"velocity": "horizontal_velocity" if model.horizontal else "velocity"}
    for form in model.fields:
        first = forms.setdefault(PARAMETERISATIONS[form].field, form)
        if first != form:
            raise InputError(f"{model.name}.{first} and {model.name}.{form} are both set.")
    return forms


def _defaults() -> Tree:
    """With the keys of the fields that users' own wave equations have added."""
    defaults = default_keys()
    for key in field_keys():
        if key not in defaults["start"]:
            defaults["start"][key] = defaults["truth"][key] = None
            defaults["parameters"][key] = dict(defaults["parameters"]["density"])
    return defaults


def _values(composition: Composition) -> Tree:
    """With the references followed. One to an object becomes that object's placeholder."""
    tagged = {key: OBJECT + key for key in composition.object_keys()}
    placeholders = {tag: Placeholder(key) for key, tag in tagged.items()}
    values = interpolated(composition.with_values(tagged).tree)
    return map_leaves(values, lambda _, value: placeholders.get(value, value))


def _model_keys(name: str, section: Mapping[str, Any], composition: Composition) -> ModelKeys:
    given = {key: section[key] for key in field_keys() if section[key] is not None}
    fields = parse(Mapping[str, FieldValue], given, name, composition)
    return parse_section(ModelKeys, section, f"{name}.", composition, name=name, fields=fields)


def _data_keys(section: Mapping[str, Any], composition: Composition) -> DataKeys:
    reading = RecordOptions(
        **{key: section[key] for key in default_keys()["data"] if key not in ("path", "picks")}
    )
    return parse_section(DataKeys, section, "data.", composition, reading=reading)


def _own_regularisation(section: Tree, composition: Composition) -> Target:
    """Of the built-in weights, its class is given only those that the user set."""

    def is_own(key: str, default: object) -> bool:
        is_set = composition.source(f"regularisation.{key}") == GIVEN and section[key] != default
        return is_set or composition.was_given(f"regularisation.{key}")

    unset = [
        key for key, value in default_keys()["regularisation"].items() if not is_own(key, value)
    ]
    return Target("regularisation", {key: section[key] for key in section if key not in unset})


def _by_shear(model: ModelKeys) -> ModelKeys:
    """Without P waves, the S velocity's file may stand alone, and then gives the grid."""
    others = {name: value for name, value in model.fields.items() if name != "shear_velocity"}
    shear = model.fields.get("shear_velocity")
    has_grid = (model.path, model.linear, model.builtin) != (None,) * 3
    if has_grid or not isinstance(shear, str | Placeholder):
        return model
    return replace(model, path=shear, fields=others)


def _with_physics_of(composition: Composition, data: DataKeys, objects: Objects) -> Composition:
    """Only SH waves move a geophone across the line."""
    named = data.reading.components
    across = "vy" in ([named] if isinstance(named, str) else named or ())
    given = objects.held.get(data.path.key) if isinstance(data.path, Placeholder) else None
    across |= isinstance(given, Records) and given.survey.is_across
    if not across or composition.source("physics") == GIVEN or composition["physics"] == "sh":
        return composition
    note = "physics=sh is implied by data.components=vy"
    return composition.with_values({"physics": "sh"}, "data.components").with_note(note)


def _with_default_physics(composition: Composition, start: ModelKeys) -> Composition:
    """Unless something has chosen the physics, it is the simplest that reads the start."""
    default = default_keys()["physics"]
    if composition.source("physics") != DEFAULT or composition["physics"] != default:
        return composition
    fields = [field for field in fields_in(forms_of(start).values()) if field != "q"]
    name = simplest_equation(fields).name
    if name == default:
        return composition
    note = f"physics={name} is implied by the start's {', '.join(fields)}"
    return composition.with_values({"physics": name}, "the start's fields").with_note(note)


def _named_equation(composition: Composition, objects: Objects) -> type[Equation]:
    """A dotted path imports a user's `WaveEquation`."""
    name = composition["physics"]
    if isinstance(name, str) and "." in name:
        name = getattr(objects.locate(name, "physics"), "name", name)
    return equation_named(name)


def _reads(chosen: type[Equation], form: str) -> bool:
    """Each shipped equation takes a Q, or has a twin that does."""
    return (form == "q" and chosen.shipped) or chosen.reads(fields_in([form]))


def _equation_for(chosen: type[Equation], start: ModelKeys) -> type[Equation]:
    forms = forms_of(start)
    for form in forms.values():
        if not _reads(chosen, form):
            key = "horizontal" if form == "horizontal_velocity" else form
            raise InputError(
                f"start.{key} is set, but {chosen()} has no use for it. "
                f"Set physics={simplest_equation(fields_in([form])).name}, or unset it."
            )
    return chosen if chosen.reads(forms) else simplest_equation([*chosen.fields, *forms])
