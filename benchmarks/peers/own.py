"""torchfwi's gradient, at a tolerance and a PML width that are tuned as the peers' settings are."""

from typing import Any

import torch
from torch import Tensor

from torchfwi import ModellingSettings
from torchfwi.physics.equation import equation_named
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.shots.shot import stored_shot
from torchfwi.physics.shots.solver import Solver, solver_for
from torchfwi.runtime.threads import sum_shots

from .cases import DENSITY, DT, SHOTS, WAVELET, Case
from .layout import Gradient


def solver(case: Case, tolerance: float, boundary: int = 8) -> Solver:
    settings = ModellingSettings(
        duration=case.duration,
        velocity_range=(float(case.start.min()), float(case.start.max())),
        band=case.band,
        dt=DT,
        tolerance=tolerance,
        pml_width=boundary,
    )
    equation = equation_named(case.physics)()
    return solver_for(SimulationPlan(case.grid, case.survey(), WAVELET, settings, equation))


def other_fields(case: Case, model: Tensor) -> dict[str, Tensor]:
    density = torch.full_like(model[0], DENSITY)
    return {"shear_velocity": model[1], "density": density} if case.elastic else {}


def tuned(case: Case, **choices: Any) -> Gradient:
    own, residual, spare = solver(case, **choices), case.stored("residual"), []

    @torch.no_grad()
    def gradient(model: Tensor) -> Tensor:
        fields = {"velocity": model[0], **other_fields(case, model)}
        medium, pull_back = own.linearised(fields)

        def work(shot: int) -> list[Tensor]:
            return [stored_shot(own, medium, shot, (), spare).gradient(residual[shot])]

        gradients = pull_back(*sum_shots(work, range(SHOTS), model.device))
        return torch.stack([gradients[name] for name in fields if name != "density"])

    return gradient
