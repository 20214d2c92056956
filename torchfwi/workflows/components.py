"""The model, the schedule and the trainer's other parts, from the settings."""

from typing import Any

from torch.optim import Optimizer

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError, concerning, flag, one_of, positive
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.model import GridModel, Model, filled
from torchfwi.core.parameters.bounds import Bounds
from torchfwi.core.parameters.fields import FIELDS, Fields, physics_of
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.regularisation import Regularisation
from torchfwi.core.stage import Stage
from torchfwi.imaging.dispersion import receiver_interval
from torchfwi.misfits.weights import Mute, TraceWeights
from torchfwi.optim.schedulers import Scheduler, StepScheduler
from torchfwi.runtime.resources import choose_device
from torchfwi.training.checks import check_stages
from torchfwi.training.groups import parameter_groups
from torchfwi.training.steps.torch_optim import searches
from torchfwi.workflows.inputs.fields import (
    added_keys,
    chosen_physics,
    given_forms,
    is_ignored,
    physics,
    relation,
)
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.settings.defaults import default_keys
from torchfwi.workflows.settings.targets import option
from torchfwi.workflows.settings.tree import Settings

# ``weights.min_offset=null`` is this many receiver intervals. Nearer traces are often clipped.
NEAR_RECEIVERS = 1.75


def build_model(settings: Settings, start: VelocityModel) -> Model:
    sections, forms = settings["parameters"], given_forms(settings, "start")
    fields = {name: own.to(choose_device(settings["device"])) for name, own in start.fields.items()}
    for field in fields:
        if (tie := relation(settings, "start", field)) and tie in PARAMETERISATIONS:
            forms[field] = tie
        elif forms.get(field, field) == field:
            forms[field] = FIELDS[field].inverted_as or field
    invert, hold, bounds = [], [], {}
    defaults = default_keys()["parameters"] | added_keys()["parameters"]
    for field, own in sections.items():
        key = f"parameters.{field}"
        choices = [name for name, form in PARAMETERISATIONS.items() if form.field == field]
        if field not in fields:
            if own != defaults[field] and not is_ignored(settings, field):
                remedy = f"physics={physics_of([field]).name} and start.{field}"
                raise InputError(f"{key} is set, but the model has no {field}. See {remedy}.")
            continue
        form = one_of(f"{key}.form", own["form"] or forms[field], choices)
        if flag(f"{key}.fixed", own["fixed"]) or form == "gardner":
            hold.append(form)
        else:
            invert.append(form)
            bounds[form] = _bounds(own, settings["bounds.room"], form, fields)
    make = settings.factory("model", "velocity", "grid")
    own_physics = {"physics": physics(settings)} if chosen_physics(settings).added else {}
    return make(
        fields.pop("velocity"),
        start.grid,
        **fields,
        **own_physics,
        invert=invert,
        hold=hold,
        bounds=bounds,
        fixed_depth=start.fixed_depth,
        free_surface=settings["free_surface"],
        **({} if start.ground_depth is None else {"ground_depth": start.ground_depth}),
        q_frequency=settings["start.q_frequency"],
    )


def _bounds(given: dict[str, Any], room: Any, form: str, start: Fields) -> Bounds:
    """A speed's that are not ``given`` are ``room`` times the start's least and greatest."""
    ends = [given["min"], given["max"]]
    if room is not None and PARAMETERISATIONS[form].unit == "m/s":
        if not isinstance(room, list) or len(room) != 2:
            raise InputError(f"bounds.room is two factors, such as [0.5,1.5], not {room!r}.")
        extremes = PARAMETERISATIONS[form].of(filled(start)).aminmax()
        usual = [
            positive("bounds.room", by) * float(end) for by, end in zip(room, extremes, strict=True)
        ]
        ends = [own if end is None else end for end, own in zip(ends, usual, strict=True)]
    return ends[0], ends[1]


def build_groups(settings: Settings, model: Model) -> dict[str, dict[str, Any]]:
    """`Trainer`'s ``groups``."""
    groups = {}
    for name in model.inverted:
        own = settings[key := f"parameters.{PARAMETERISATIONS[name].field}"]
        group = groups[name] = {"scale": own["scale"], "scan": own.get("scan", 0.0)}
        with concerning(key):
            if isinstance(own["filter"], str):
                group["filter"] = option("filter", own["filter"], spacing=model.grid.spacing)
            elif own["filter"] is not None:
                group["filter"] = settings.build(f"{key}.filter", spacing=model.grid.spacing)
            if own["deflections"] is not None:
                each = (
                    settings["iterations.per_angle"]
                    if own["iterations"] is None
                    else own["iterations"]
                )
                group["angles"] = StepScheduler(_angles(own["deflections"]), each)
    return groups


def _angles(deflections: Any) -> list[AngleBand]:
    pairs = deflections if isinstance(deflections, list) else []
    pairs = [entry if isinstance(entry, list) else [0, entry] for entry in pairs]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError(f"deflections is a list such as [30,[90,180]], not {deflections!r}.")
    return [AngleBand.deflection(*pair) for pair in pairs]


def build_optimiser(settings: Settings, model: Model) -> Any:
    """On a grid, a `torch.optim` optimiser's ``lr`` is a share of each parameter's size."""
    on_grid = isinstance(model, GridModel)
    weights = [[weight] for weight in model.parameters()] if on_grid else [list(model.parameters())]
    try:
        optimiser = settings.build("optimiser", params=[{"params": own} for own in weights])
    except (ValueError, TypeError) as error:
        raise InputError(f"optimiser: {str(error).removeprefix('optimiser: ')}") from None
    if on_grid and isinstance(optimiser, Optimizer) and not searches(optimiser):
        for group, size in zip(optimiser.param_groups, model.typical_sizes(), strict=True):
            group["lr"] *= float(size)
    return optimiser


def build_weights(settings: Settings) -> TraceWeights:
    section = settings["weights"]
    if section["min_offset"] is None:
        survey = getattr(settings.opened, "survey", None)
        section["min_offset"] = NEAR_RECEIVERS * receiver_interval(survey) if survey else 0.0
    for name in ("top_mute", "bottom_mute"):
        given = {key: value for key, value in section[name].items() if value is not None}
        section[name] = Mute(**given) if given.keys() & {"time", "velocity"} else None
    return TraceWeights(**section)


def trainer_parts(settings: Settings, model: Model) -> dict[str, Any]:
    """`Trainer`'s keyword arguments."""
    misfit, weights = settings.build("misfit"), build_weights(settings)
    return {
        "filter": settings.build("filter", spacing=model.grid.spacing),
        "groups": build_groups(settings, model),
        "objective": settings.build("objective", misfit=misfit, weights=weights),
        "optimiser": build_optimiser(settings, model),
        "scaling": settings.build("scaling"),
        "layering": settings["layering"],
        "regularisation": Regularisation(**settings["regularisation"]),
        "batch": settings["batch.shots"],
        "seed": settings["batch.seed"],
        "memory_gb": settings["memory_gb"],
        "reciprocity": settings["reciprocity"],
    }


def build_schedule(
    settings: Settings, bands: list[FrequencyBand], parts: dict[str, Any]
) -> Scheduler[Stage]:
    """A schedule's function is handed whichever of the trainer's ``parts`` it has a name for."""
    offered = {name: parts[name] for name in parts if name not in ("batch", "seed")}
    insist = settings.is_overridden("objective.tolerance")
    schedule = settings.build("schedule", bands=bands, keep_tolerance=insist, **offered)
    if not isinstance(getattr(schedule, "value", None), Stage) or not schedule.remaining():
        raise InputError("the schedule must have stages left: use a new StageScheduler(band=...).")
    return schedule


def check_parts(model: Model, parts: dict[str, Any], stages: list[Stage]) -> None:
    """The trainer's own checks that need no records."""
    groups = parameter_groups(model, parts["filter"], parts["groups"])
    check_stages(stages, model, parts["objective"], parts["optimiser"], groups)
