"""Refusing before a run starts what would otherwise stop it at a later stage."""

from collections.abc import Mapping, Sequence

from torch.optim import Optimizer

from torchfwi.core.errors import InputError, one_of
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.model import GridModel, Model
from torchfwi.core.parameters.fields import PHYSICS
from torchfwi.core.records import Records
from torchfwi.core.stage import Stage
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.band import band_plan
from torchfwi.data.spectrum import Spectrum
from torchfwi.misfits.source_estimation import Signature
from torchfwi.objectives.base import TraceObjective
from torchfwi.optim.base import Optimiser
from torchfwi.optim.momentum import Momentum
from torchfwi.physics.equation import equation_named
from torchfwi.physics.numerics.storage import choose_storage
from torchfwi.runtime.resources import Resources
from torchfwi.training.groups import Group, as_run
from torchfwi.training.steps.preconditioner import needs_wavefields
from torchfwi.training.steps.torch_optim import searches


def check_stages(
    stages: Sequence[Stage],
    model: Model,
    objective: TraceObjective,
    optimiser: Optimiser | Momentum | Optimizer,
    groups: Mapping[str, Group],
) -> None:
    """What can be told without the records."""
    if isinstance(optimiser, Optimizer):
        own = set(model.parameters())
        if not all(weight in own for group in optimiser.param_groups for weight in group["params"]):
            raise InputError("the optimiser must be built on this model's parameters().")
    elif not isinstance(optimiser, Optimiser | Momentum):
        raise InputError(f"the optimiser must be one of torch.optim's, not {optimiser!r}.")
    elif not isinstance(model, GridModel):
        raise InputError("a neural model needs an optimiser from torch.optim, as optimiser=adam.")
    for stage in stages:
        (stage.objective or objective).check(model, stage)
        if stage.edit is not None:
            stage.edit.check(model)
        for name, _ in stage.parameter_angles:
            one_of("a name in parameter_angles", name, groups)
        if not isinstance(optimiser, Optimizer):
            continue
        if stage.vertical_time:
            raise InputError("vertical_time does not work with torch.optim. Use optimiser=lbfgs.")
        run = as_run(stage, groups)
        if searches(optimiser) and not all(run.angles_of(name).is_full for name in groups):
            raise InputError(
                "torch.optim's line search cannot follow a filtered gradient. Leave line_search_fn "
                "out, or use the default optimiser, which is L-BFGS."
            )


def check_positions(survey: Survey, model: Model) -> None:
    """That the model holds every source and receiver, and its physics can model them."""
    equation = equation_named(model.physics)(density_range=model.density_range)
    survey.check_inside(model.grid)
    equation.check_survey(survey)
    if model.free_surface:
        survey.check_below(model.grid, model.ground_depth)
    equation.check_positions(survey, model.start_fields(), model.grid)


def check_records(
    stages: Sequence[Stage],
    model: Model,
    objective: TraceObjective,
    groups: Mapping[str, Group],
    records: Records,
    wavelet: Signature,
    spectrum: Spectrum,
    batched: bool,
    resources: Resources,
) -> None:
    """That each band lies in the records, and fits in memory."""
    if isinstance(wavelet, Wavelet):
        wavelet.check_timing(records.dt, records.end_time)
    planned: dict[tuple[FrequencyBand, float, float | None, int], bool] = {}
    for stage in stages:
        own = stage.objective or objective
        if batched and not own.takes_batches:
            raise InputError(f"the {own} objective needs every shot. Set batch.shots=null.")
        key = stage.band, own.tolerance, own.reach(model), own.histories
        planned[key] = planned.get(key) or any(
            needs_wavefields(g, stage, n) for n, g in groups.items()
        )
    for (band, tolerance, reach, histories), observed in planned.items():
        spectrum.check(band)
        plan = band_plan(records, wavelet, model, band, tolerance, reach, resources.ranks)
        storage = choose_storage(plan, histories, model.start, resources.budget)
        if observed and PHYSICS[model.physics].observable:
            storage.check_observable()
