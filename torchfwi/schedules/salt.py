"""Building a salt body: image its top, flood below that, image its base, and unflood."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.errors import InputError, count, positive
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.parameters.fields import fill_water
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.regularisation import Regularisation
from torchfwi.core.signal.separable import gaussian_smoothing
from torchfwi.core.stage import Stage
from torchfwi.imaging.horizons import pick_base, pick_top, share_below
from torchfwi.models.base import Model
from torchfwi.models.grid import GridModel
from torchfwi.objectives.base import Evaluation
from torchfwi.schedules.automatic import HeldStage
from torchfwi.schedules.edits import REFERENCE, Edit, Workspace

log = logging.getLogger(__name__)

# The flood is kept if it leaves at most this share of the misfit that the sediments alone leave.
ACCEPTED = 0.7
# Horizons are picked on cells of this share of the shortest wavelength.
CELL = 0.25
# The records must support each stretch of a horizon that is this many cells long.
STRETCH = 12
# A body's tip is too thin to show its base, so a root at its end must lower the misfit this much.
AT_TIPS = 0.02

Misfit = Callable[[Tensor], Evaluation]


@dataclass(frozen=True, kw_only=True)
class SaltSearch:
    """The stages that go before a schedule's own, and leave it a start with salt in it.

    If a flood does not explain the records, they leave the start as it was.

    Args:
        velocity: The salt's, in m/s.
        near_offset: Only traces within this many metres are used.
        iterations: For each horizon's image, and again for the fit of its depth.
    """

    velocity: float
    near_offset: float
    iterations: int

    def __post_init__(self) -> None:
        positive("salt.velocity", self.velocity)
        positive("salt.near_offset", self.near_offset)
        count("salt.iterations", self.iterations)

    def before(
        self, arrivals: list[HeldStage], waveforms: list[HeldStage], band: FrequencyBand
    ) -> list[HeldStage]:
        """Its own stages, then these. The first of them also serves to find the sediments.

        The ``arrivals`` are left out if it finds salt. The first arrivals that cross a body are too
        weak to time, and fitting them spoils the sediments above it.
        """
        first = (arrivals + waveforms)[0]
        image = Stage(
            band=band,
            max_offset=self.near_offset,
            balance=waveforms[0].stage.balance,
            regularisation=Regularisation(total_variation=1.0),
        )

        def after(edit: type[_SaltEdit], held: HeldStage) -> HeldStage:
            return replace(held, stage=replace(held.stage, edit=edit(self, image)))

        imaging = HeldStage(image, self.iterations, all_offsets=True)
        return [
            replace(first, stage=replace(first.stage, max_offset=self.near_offset), rounds=1),
            after(_Sediments, imaging),
            after(_Flood, imaging),
            *(after(_NoSalt, held) for held in arrivals),
            after(_Unflood, waveforms[0]),
            *waveforms[1:],
        ]


@dataclass(frozen=True)
class _SaltEdit(Edit):
    search: SaltSearch
    image: Stage

    def check(self, model: Model) -> None:
        if model.grid.ndim != 2 or not isinstance(model, GridModel) or not _velocity_form(model):
            raise InputError(
                "the salt search needs a 2D model on a grid, whose velocity is inverted. "
                "Use recipe=no_low_frequencies."
            )
        flooded, row = self._with_salt(model, model.start_values(), model.free), _row(model)
        if not torch.allclose(model.project(flooded)[row], flooded[row], rtol=1e-3, atol=0):
            raise InputError(
                f"the salt's velocity, {self.search.velocity:g} m/s, lies outside the model's "
                "bounds. Widen them with bounds.max, or change schedule.salt.velocity."
            )

    def _cell(self, model: Model) -> float:
        return CELL * float(model.start_fields()["velocity"].min()) / self.image.band.high

    def _with_salt(self, model: Model, sediments: Tensor, share: Tensor) -> Tensor:
        """Values in which salt fills this share of each cell, averaged in squared slowness."""
        fields, share = fill_water(model.fields(sediments)), share.to(sediments) * model.free
        mixed = (1 - share) / fields["velocity"] ** 2 + share / self.search.velocity**2
        values = list(sediments)
        values[_row(model)] = PARAMETERISATIONS[_velocity_form(model)].of(
            fields | {"velocity": mixed.rsqrt()}
        )
        return torch.stack(values)

    def _fitted(
        self,
        picked: Tensor,
        filling: Callable[[Tensor], Tensor],
        work: Workspace,
        misfit: Misfit,
    ) -> tuple[Tensor, float]:
        """The horizon near ``picked`` whose ``filling`` with salt fits best, and that misfit."""
        model, cell, tried = work.model, self._cell(work.model), []

        @torch.enable_grad()
        def evaluate(cells: np.ndarray) -> tuple[float, np.ndarray]:
            shift = torch.tensor(cells, requires_grad=True)
            moved = picked + cell * gaussian_smoothing(shift, model.grid.spacing[1:], 2 * cell)
            values = self._with_salt(model, work.kept["sediments"], filling(moved))
            result = misfit(model.project(values.detach()))
            tried.append((moved.detach(), result.misfit))
            return result.misfit, torch.autograd.grad(values, shift, result.gradient)[0].numpy()

        from scipy.optimize import minimize  # It is slow to import.

        most = {"maxfun": self.search.iterations, "gtol": 0.0}
        minimize(evaluate, np.zeros(len(picked)), jac=True, method="L-BFGS-B", options=most)
        return min(tried, key=lambda trial: trial[1])

    def _supported(
        self, models: list[Tensor], top: Tensor, work: Workspace, misfit: Misfit, margin: float = 0
    ) -> tuple[Tensor, float]:
        """Which of these models fits best in each column, and their misfit together.

        A horizon that is right in part lowers the misfit as a whole, so each stretch of the first
        model is tried against the others. At the horizon's ends, they must win by the ``margin``.
        """
        stack, spacing = torch.stack(models), work.model.grid.spacing[1]

        def fit(choice: Tensor) -> float:
            index = choice.to(stack.device).expand(1, *stack.shape[1:])
            return misfit(work.model.project(stack.gather(0, index)[0])).misfit

        choice, columns = torch.zeros(len(top), dtype=torch.long), top.isfinite().nonzero()[:, 0]
        stretches = math.ceil(len(columns) * spacing / (STRETCH * self._cell(work.model)))
        best = fit(choice)
        for stretch in columns.cpu().tensor_split(max(stretches, 1)):
            for other in range(1, len(models)):
                trial = choice.index_fill(0, stretch, other)
                if (value := fit(trial)) < best:
                    choice, best = trial, value
        for inwards in (columns.cpu(), columns.cpu().flip(0)) if margin else ():
            tip = inwards[(choice[inwards] > 0).cumprod(0) > 0]
            trial = choice.index_fill(0, tip, 0)
            if len(tip) and (1 - margin) * (value := fit(trial)) < best:
                choice, best = trial, value
        return choice, best


class _Sediments(_SaltEdit):
    def __str__(self) -> str:
        return "top of salt"

    def __call__(self, work: Workspace) -> None:
        work.kept["sediments"] = work.kept[REFERENCE] = work.model.current().clone()


class _Flood(_SaltEdit):
    def __str__(self) -> str:
        return "base of salt"

    def __call__(self, work: Workspace) -> None:
        model, sediments, misfit = work.model, work.kept["sediments"], work.misfit(self.image)
        cell, below = self._cell(model), partial(share_below, grid=model.grid)
        # So strong a contrast is imaged about half a cell too shallow.
        top = pick_top(_update(work), model.grid, cell) + cell / 2
        without = misfit(sediments).misfit
        top, flooded = self._fitted(top, below, work, misfit)
        if flooded < without:
            flood = self._with_salt(model, sediments, below(top))
            false, flooded = self._supported([flood, sediments], top, work, misfit)
            top = top.masked_fill(false > 0, math.nan)
        if not flooded < ACCEPTED * without:
            log.info(
                "found no salt: a flood below the strongest reflector leaves %.2f times the misfit",
                flooded / without,
            )
            return
        across, depths = model.grid.coordinates(1)[top.isfinite()], top[top.isfinite()]
        log.info(
            "found salt from x = %.0f to %.0f m, with its top at %.0f to %.0f m. The flood leaves "
            "%.2f times the misfit",
            *(across.min(), across.max(), depths.min(), depths.max(), flooded / without),
        )
        work.kept["top"] = top
        _restart(work, self._with_salt(model, sediments, below(top)))


class _Unflood(_SaltEdit):
    def __str__(self) -> str:
        return "after the salt search"

    def __call__(self, work: Workspace) -> None:
        if "sediments" not in work.kept:
            return
        values = self._body(work) if "top" in work.kept else work.model.start_values()
        work.kept.clear()
        _restart(work, values)

    def _body(self, work: Workspace) -> Tensor:
        model, top, flood = work.model, work.kept["top"].cpu(), work.kept[REFERENCE]
        base = pick_base(_update(work), top, model.grid, self._cell(model))

        def between(base: Tensor) -> Tensor:
            return (share_below(top, model.grid) - share_below(base, model.grid)).clamp(min=0)

        model.assign(flood)
        misfit = work.misfit(self.image)
        # The base is judged as it was picked. A fit would crumple a false one until it is silent.
        sediments = work.kept["sediments"]
        models = [self._with_salt(model, sediments, between(base)), flood]
        rooted = self._supported(models, top, work, misfit, AT_TIPS)[0] > 0
        base = base.masked_fill(rooted, 2 * model.grid.end[0] - model.grid.origin[0])
        if not (found := base.isfinite() & ~rooted).any():
            log.info("found no base of salt, so the salt reaches the model's bottom")
            return flood
        base, with_base = self._fitted(base, between, work, misfit)
        body = self._with_salt(model, sediments, between(base))
        # A false base can lower the misfit too, but then a weaker one does better still.
        halved = flood * (body / flood).nan_to_num(1.0).sqrt()
        weaker, flooded = misfit(halved).misfit, misfit(flood).misfit
        left = with_base / flooded
        if not with_base < min(weaker, flooded):
            log.info(
                "found no base of salt: the best leaves %.2f times the flood's misfit, and half of "
                "its contrast %.2f times",
                *(left, weaker / flooded),
            )
            return flood
        log.info(
            "found its base at %.0f to %.0f m, which leaves %.2f times the flood's misfit",
            *(base[found].min(), base[found].max(), left),
        )
        if len(across := model.grid.coordinates(1)[rooted]):
            log.info(
                "the records show no base under %.0f m of the line, between x = %.0f and %.0f m. "
                "There the salt reaches the model's bottom",
                *(model.grid.spacing[1] * len(across), across.min(), across.max()),
            )
        return body


class _NoSalt(_Unflood):
    def __str__(self) -> str:
        return "no salt"

    def wanted(self, kept: dict[str, Tensor]) -> bool:
        return "top" not in kept


def _velocity_form(model: Model) -> str:
    """The inverted parameter that states the velocity, or nothing."""
    return next((n for n in model.inverted if PARAMETERISATIONS[n].field == "velocity"), "")


def _row(model: Model) -> int:
    return model.inverted.index(_velocity_form(model))


def _update(work: Workspace) -> Tensor:
    before = work.model.fields(work.kept[REFERENCE])["velocity"]
    return (work.model.current_fields()["velocity"] / before).log()


def _restart(work: Workspace, values: Tensor) -> None:
    work.kept[REFERENCE] = work.model.project(values)
    work.model.assign(work.kept[REFERENCE])
