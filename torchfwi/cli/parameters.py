"""The model that a config inverts, and each of its parameters' group."""

from typing import Any

from omegaconf import DictConfig
from torch.optim import Optimizer

from torchfwi.cli.config import build, default_config, option, plain
from torchfwi.cli.earth import VelocityModel
from torchfwi.cli.fields import given_forms, is_ignored, relation
from torchfwi.cli.ranks import device
from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError, concerning, flag, one_of
from torchfwi.core.model import GridModel, Model
from torchfwi.core.parameters.fields import FIELDS, physics_of
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.optim.schedulers import StepScheduler
from torchfwi.training.steps.torch_optim import searches


def build_model(config: DictConfig, start: VelocityModel) -> Model:
    sections, forms = plain(config, "parameters"), given_forms(config, "start")
    fields = {name: own.to(device(config)) for name, own in start.on(start.grid).items()}
    for field in fields:
        if (tie := relation(config, "start", field)) and tie in PARAMETERISATIONS:
            forms[field] = tie
        elif forms.get(field, field) == field:
            forms[field] = FIELDS[field].inverted_as or field
    invert, hold, bounds = [], [], {}
    for field, own in sections.items():
        key = f"parameters.{field}"
        choices = [name for name, form in PARAMETERISATIONS.items() if form.field == field]
        if field not in fields:
            if own != default_config()["parameters"][field] and not is_ignored(config, field):
                remedy = f"physics={physics_of([field]).name} and start.{field}"
                raise InputError(f"{key} is set, but the model has no {field}. See {remedy}.")
            continue
        form = one_of(f"{key}.form", own["form"] or forms[field], choices)
        if flag(f"{key}.fixed", own["fixed"]) or form == "gardner":
            hold.append(form)
        else:
            invert.append(form)
            bounds[form] = own["min"], own["max"]
    make = build(config, "model", partial=True, velocity=None, grid=None)
    return make(
        fields.pop("velocity"),
        start.grid,
        **fields,
        invert=invert,
        hold=hold,
        bounds=bounds,
        fixed_depth=start.fixed_depth,
        free_surface=plain(config, "free_surface"),
        q_frequency=plain(config, "start.q_frequency"),
    )


def build_groups(config: DictConfig, model: Model) -> dict[str, dict[str, Any]]:
    """`Trainer`'s ``groups``."""
    groups = {}
    for name in model.inverted:
        own = plain(config, key := f"parameters.{PARAMETERISATIONS[name].field}")
        group = groups[name] = {"scale": own["scale"], "scan": own.get("scan", 0.0)}
        with concerning(key):
            if isinstance(own["filter"], dict):
                group["filter"] = build(config, f"{key}.filter", spacing=model.grid.spacing)
            elif own["filter"] is not None:
                group["filter"] = option("filter", own["filter"], spacing=model.grid.spacing)
            if own["deflections"] is not None:
                each = (
                    plain(config, "iterations.per_angle")
                    if own["iterations"] is None
                    else own["iterations"]
                )
                group["angles"] = StepScheduler(_bands(own["deflections"]), each)
    return groups


def _bands(deflections: Any) -> list[AngleBand]:
    pairs = deflections if isinstance(deflections, list) else []
    pairs = [entry if isinstance(entry, list) else [0, entry] for entry in pairs]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError(f"deflections is a list such as [30,[90,180]], not {deflections!r}.")
    return [AngleBand.deflection(*pair) for pair in pairs]


def build_optimiser(config: DictConfig, model: Model) -> Any:
    """On a grid, a `torch.optim` optimiser's ``lr`` is a share of each parameter's size."""
    on_grid = isinstance(model, GridModel)
    weights = [[weight] for weight in model.parameters()] if on_grid else [list(model.parameters())]
    try:
        optimiser = build(config, "optimiser", params=[{"params": own} for own in weights])
    except (ValueError, TypeError) as error:
        raise InputError(f"optimiser: {str(error).removeprefix('optimiser: ')}") from None
    if on_grid and isinstance(optimiser, Optimizer) and not searches(optimiser):
        for group, size in zip(optimiser.param_groups, model.typical_sizes(), strict=True):
            group["lr"] *= float(size)
    return optimiser
