"""The model, the method and the schedule that a config describes."""

import inspect
import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from torch import Tensor, nn

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError, concerning, one_of
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.bounds import Bounds, extremes
from torchfwi.core.parameters.fields import FIELDS, Fields, fill_water
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.regularisation import Regularisation
from torchfwi.core.stage import Stage
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.spectrum import Spectrum
from torchfwi.imaging.dispersion import receiver_interval
from torchfwi.misfits.source_estimation import Signature
from torchfwi.misfits.weights import Mute, TraceWeights
from torchfwi.models.base import Model
from torchfwi.models.grid import GridModel
from torchfwi.models.module import ModuleModel
from torchfwi.runtime.resources import choose_device
from torchfwi.schedules.continuation import held
from torchfwi.schedules.schedulers import Scheduler, StepScheduler
from torchfwi.training.method import Method, descent_for
from torchfwi.workflows.config.objects import Objects, Target, option
from torchfwi.workflows.config.resolve import forms_of
from torchfwi.workflows.config.schema import Config, MuteKeys, ParameterKeys
from torchfwi.workflows.inputs.fields import relation
from torchfwi.workflows.inputs.from_records import estimates_velocity
from torchfwi.workflows.inputs.velocity_model import VelocityModel

log = logging.getLogger(__name__)

# ``weights.min_offset=null`` is this many receiver intervals. Nearer traces are often clipped.
NEAR_RECEIVERS = 1.75
# The P velocity may pass a tomography's greatest by this factor. The time step pays for it.
ABOVE_TOMOGRAPHY = 1.05


def build_model(config: Config, objects: Objects, start: VelocityModel) -> Model:
    device = choose_device(config.device)
    fields = {name: values.to(device) for name, values in start.fields.items()}
    invert, hold, bounds = [], [], {}
    picked = config.wants_picks and estimates_velocity(config)
    picked &= not config.composition.was_given("bounds.room")
    for field, keys in config.parameters.items():
        choices = [name for name, form in PARAMETERISATIONS.items() if form.field == field]
        form = one_of(f"parameters.{field}.form", keys.form or _usual_form(config, field), choices)
        if keys.fixed or form == "gardner":
            hold.append(form)
        else:
            invert.append(form)
            bounds[form] = _bounds(keys, config.bounds.room, form, fields, picked)
    if config.model is None:
        raise InputError("model is not set. Choose model=grid or model=neural.")
    velocity, make = fields.pop("velocity"), objects.factory(config.model, "velocity", "grid")
    if not _makes_models(make):
        module = objects.build(config.model, velocity=velocity.clone(), grid=start.grid)
        make = partial(_around, module)
    return make(
        velocity,
        start.grid,
        physics=config.equation.name,
        invert=invert,
        hold=hold,
        bounds=bounds,
        fixed_depth=start.fixed_depth,
        free_surface=config.free_surface,
        ground_depth=start.ground_depth,
        q_frequency=config.start.q_frequency,
        **fields,
    )


def _makes_models(make: Callable[..., Any]) -> bool:
    """Whether it takes a `Model`'s arguments. Otherwise it is a user's module, or builds one."""
    target = make.func if isinstance(make, partial) else make
    if isinstance(target, type) and issubclass(target, nn.Module):
        return issubclass(target, Model)
    if isinstance(target, nn.Module) or not callable(target):
        return False
    parameters = inspect.signature(target).parameters
    return "physics" in parameters or any(p.kind == p.VAR_KEYWORD for p in parameters.values())


def _around(module: nn.Module, velocity: Tensor, grid: Grid, **options: Any) -> Model:
    return ModuleModel(module, grid, velocity, **options)


def _usual_form(config: Config, field: str) -> str:
    """A relation that is a form itself, or else the form that the start is given in."""
    tie, given = relation(config, config.start, field), forms_of(config.start).get(field, field)
    if tie is not None and tie in PARAMETERISATIONS:
        return tie
    return given if given != field else FIELDS[field].inverted_as or field


def _bounds(
    keys: ParameterKeys, room: Sequence[float] | None, form: str, start: Fields, picked: bool
) -> Bounds:
    """A speed's that are not given are ``room`` times the start's least and greatest.

    If the P velocity was ``picked``, its greatest is known, and the S velocity may rise with it.
    """
    if room is None or PARAMETERISATIONS[form].field not in ("velocity", "shear_velocity"):
        return keys.min, keys.max
    least, most = extremes(form, PARAMETERISATIONS[form].of(fill_water(start)))
    high = room[1] * most
    if picked and form == "velocity":
        high = min(high, ABOVE_TOMOGRAPHY * most)
    elif picked and form == "shear_velocity":
        high = max(high, float(start["velocity"].max()) / 2)
    return room[0] * least if keys.min is None else keys.min, high if keys.max is None else keys.max


def build_method(config: Config, objects: Objects, model: Model, survey: Survey) -> Method:
    misfit, weights = objects.build(config.misfit), build_weights(config, survey)
    return Method(
        filter=objects.build(config.filter, spacing=model.grid.spacing),
        groups={name: _group(config, objects, name, model.grid) for name in model.inverted},
        objective=objects.build(config.objective, misfit=misfit, weights=weights),
        optimiser=_optimiser(config, objects, model),
        scaling=objects.build(config.scaling),
        layering=config.layering,
        depth_smoothing=config.depth_smoothing,
        regularisation=objects.function(config.regularisation),
        denoiser=objects.function(config.denoiser),
        batch=config.batch.shots,
        seed=config.batch.seed,
        reciprocity=config.reciprocity,
    )


def _group(config: Config, objects: Objects, name: str, grid: Grid) -> dict[str, Any]:
    """One of `Trainer`'s ``groups``."""
    field = PARAMETERISATIONS[name].field
    key, keys = f"parameters.{field}", config.parameters[field]
    group: dict[str, Any] = {"scale": keys.scale, "scan": keys.scan}
    if isinstance(keys.filter, str):
        with concerning(key):
            group["filter"] = option("filter", keys.filter, spacing=grid.spacing)
    elif keys.filter is not None:
        group["filter"] = objects.build(keys.filter, spacing=grid.spacing)
    if keys.deflections is None:
        return group
    pairs = [entry if isinstance(entry, tuple) else (0, entry) for entry in keys.deflections]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{key}.deflections is a list such as [30,[90,180]].")
    with concerning(key):
        angles = [AngleBand.deflection(*pair) for pair in pairs]
    if keys.iterations is not None:
        group["angles"] = held(angles, f"{key}.deflections", keys.iterations, f"{key}.iterations")
    elif len(angles) == 1:  # The last holds to the end, so it needs no count.
        group["angles"] = StepScheduler(angles, 1)
    else:
        counts = config.iterations.per_angle
        group["angles"] = held(angles, f"{key}.deflections", counts, "iterations.per_angle")
    return group


def _optimiser(config: Config, objects: Objects, model: Model) -> Any:
    on_grid = isinstance(model, GridModel)
    weights = [[weight] for weight in model.parameters()] if on_grid else [list(model.parameters())]
    try:
        optimiser = objects.build(config.optimiser, params=[{"params": part} for part in weights])
    except (ValueError, TypeError) as error:
        raise InputError(f"optimiser: {str(error).removeprefix('optimiser: ')}") from None
    descent_for(optimiser).scale_rates(optimiser, model)
    return optimiser


def build_weights(config: Config, survey: Survey) -> TraceWeights:
    keys = config.weights
    nearest = keys.min_offset
    if nearest is None:
        nearest = NEAR_RECEIVERS * receiver_interval(survey)
    return TraceWeights(
        offset_power=keys.offset_power,
        time_power=keys.time_power,
        min_offset=nearest,
        max_offset=keys.max_offset,
        top_mute=_mute(keys.top_mute),
        bottom_mute=_mute(keys.bottom_mute),
    )


def _mute(keys: MuteKeys) -> Mute | None:
    if keys.time is None and keys.velocity is None:
        return None
    return Mute(**{name: value for name, value in vars(keys).items() if value is not None})


def suggest_bands(
    config: Config,
    spectrum: Spectrum,
    wavelet: Signature,
    velocity: Tensor,
    grid: Grid,
    peak: float | None = None,
) -> list[FrequencyBand]:
    # Back-scatter at this frequency updates the grid's Nyquist wavenumber at a middling velocity.
    ceiling = float(velocity.median()) / (4 * min(grid.spacing))
    if config.conditioning.top is not None:
        ceiling = min(ceiling, config.conditioning.top * (peak or spectrum.peak))
    bands = spectrum.bands(wavelet if isinstance(wavelet, Wavelet) else None, ceiling)
    if (share := config.conditioning.lower_band) is None:
        return bands
    if not (least := bands[0].low / bands[0].high) < share < 1:
        raise InputError(f"conditioning.lower_band must lie between {least:.2g} and 1 here.")
    return [FrequencyBand(bands[0].low, share * bands[0].high), *bands]


def build_schedule(
    config: Config, objects: Objects, bands: Sequence[FrequencyBand], method: Method
) -> Scheduler[Stage]:
    """A schedule's function is handed whichever parts of the method it has a name for."""
    composition, target = config.composition, config.schedule
    offered = {name: part for name, part in vars(method).items() if name not in ("batch", "seed")}
    offered["keep_tolerance"] = composition.was_given("objective.tolerance")
    is_usual = isinstance(target, Target) and not composition.was_given("schedule.vertical_time")
    if not isinstance(method.regularisation, Regularisation):
        offered["regularisation"] = None  # It has no weights to relax, so the trainer applies it.
    unable = None if method.denoiser is None else "a denoiser"
    unable = unable if descent_for(method.optimiser).takes_vertical_time else "torch.optim"
    if is_usual and unable and composition["schedule.vertical_time"]:
        log.warning("WARNING: schedule.vertical_time is turned off, since %s lacks it", unable)
        offered["vertical_time"] = False
    schedule = objects.build(target, bands=list(bands), memory_gb=config.memory_gb, **offered)
    if not isinstance(getattr(schedule, "value", None), Stage) or not schedule.remaining():
        raise InputError("the schedule must have stages left: use a new StageScheduler(band=...).")
    return schedule
