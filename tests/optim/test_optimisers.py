import math
from types import SimpleNamespace

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from support import relative

from torchfwi import FrequencyBand, Grid, GridModel, Stage
from torchfwi.filters.base import AngleFilter
from torchfwi.objectives.base import Evaluation
from torchfwi.optim.conjugate_gradient import ConjugateGradient
from torchfwi.optim.lbfgs import LBFGS
from torchfwi.optim.line_search import Trial, line_search
from torchfwi.optim.momentum import Momentum
from torchfwi.optim.scaling import DepthScaling
from torchfwi.optim.steepest_descent import SteepestDescent
from torchfwi.schedules.groups import Group
from torchfwi.training.steps.cost import Cost
from torchfwi.training.steps.line_search import LineSearchDescent
from torchfwi.training.steps.momentum import MomentumDescent
from torchfwi.training.steps.preconditioner import Preconditioner

OPTIMISERS = [LBFGS, ConjugateGradient, SteepestDescent]
GRID = Grid((6, 5), 10.0)
TARGET = 2000 + 300 * torch.sin(torch.arange(30.0, dtype=torch.float64)).reshape(6, 5)


def descend(optimiser, iterations, scale=1.0, angle_filter=None, **options):
    """Minimise a quadratic. Returns the result and every model that was tried."""
    model = GridModel(torch.full((6, 5), 2000.0, dtype=torch.float64), GRID, **options)
    weights, tried = scale * torch.linspace(1, 8, 30).double().reshape(6, 5), []

    def evaluate(velocity, selection, shots):
        tried.append(velocity.detach().clone())
        residual = tried[-1] - TARGET
        return Evaluation(float((weights * residual**2).sum()), 2 * weights * residual)

    problem = SimpleNamespace(evaluate=evaluate, frequency=5.0, illumination=torch.ones(6, 5))
    stage, groups = Stage(band=FrequencyBand(0, 9)), {"velocity": Group(angle_filter)}
    precondition = Preconditioner(
        model, model.values(), problem, DepthScaling(power=0), groups, stage
    )
    kind = MomentumDescent if isinstance(optimiser, Momentum) else LineSearchDescent
    descent = kind(model, Cost(problem, model, stage), optimiser, precondition)
    for done in range(iterations):
        descent.step(None, iterations - done)
    return model.velocity.detach(), torch.stack(tried)


@pytest.mark.parametrize("optimiser", OPTIMISERS)
@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e20])
def test_a_quadratic_is_minimised_whatever_its_scale(optimiser, scale):
    assert (descend(optimiser(), 35, scale)[0] - TARGET).abs().max() < 1


@pytest.mark.parametrize("scale", [1e-30, 1e20])
def test_momentum_converges_whatever_the_scale_and_keeps_to_the_bounds(scale):
    assert (descend(Momentum(), 80, scale)[0] - TARGET).abs().max() < 10
    _, tried = descend(Momentum(), 20, scale, bounds=(1900, 2100), fixed_depth=1)
    assert (tried.min(), tried.max()) == (1900, 2100) and (tried[:, 0] == 2000).all()


def test_momentum_takes_no_large_step_from_a_start_that_is_nearly_right(monkeypatch):
    monkeypatch.setattr(f"{__name__}.TARGET", 2000 + (TARGET - 2000) / 300)
    assert (descend(Momentum(), 10)[1] - 2000).abs().max() < 3


def test_memory_beats_steepest_descent():
    errors = [(descend(optimiser(), 10)[0] - TARGET).norm() for optimiser in OPTIMISERS]
    assert max(errors[:2]) < 0.3 * errors[2]


@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_every_trial_respects_the_bounds_and_the_fixed_layer(optimiser):
    result, tried = descend(optimiser(), 35, bounds=(1900, 2150), fixed_depth=20)
    assert tried.min() >= 1900 and tried.max() <= 2150
    assert (tried[:, :2] == 2000).all()
    assert (result - TARGET.clamp(1900, 2150))[2:].abs().max() < 3


def test_an_uphill_filter_is_logged_and_bypassed(caplog):
    class Uphill(AngleFilter):
        def forward(self, gradient, velocity, frequency, band):
            return -gradient

    result, _ = descend(LBFGS(), 3, angle_filter=Uphill(10.0))
    assert "uphill" in caplog.text
    assert (result - TARGET).norm() < 0.7 * (2000 - TARGET).norm()


def test_lbfgs_equals_the_dense_bfgs_update_of_its_preconditioner():
    def definite():
        root = torch.randn(6, 6, dtype=torch.float64)
        return root @ root.T + torch.eye(6)

    hessian, old, new = definite(), definite(), definite()
    points, optimiser = torch.randn(4, 6, dtype=torch.float64), LBFGS()
    for point in points[:-1]:
        optimiser.direction(point, hessian @ point, old @ hessian @ point)
    optimiser.recondition(lambda gradient: new @ gradient)
    gradient = hessian @ points[-1]

    steps = points.diff(dim=0)
    s, y = steps[-1], hessian @ steps[-1]
    inverse = new * (s @ y) / (y @ new @ y)
    for s in steps:
        y = hessian @ s
        left = torch.eye(6) - torch.outer(s, y) / (s @ y)
        inverse = left @ inverse @ left.T + torch.outer(s, s) / (s @ y)
    direction = optimiser.direction(points[-1], gradient, new @ gradient)
    assert relative(direction, -inverse @ gradient) < 1e-10


@given(st.floats(1e-3, 1e3), st.floats(0.1, 0.9))
def test_the_line_search_returns_the_best_trial_it_saw(first, curvature):
    seen = []

    def evaluate(step):
        seen.append(Trial(step, math.hypot(1, step - 2), (step - 2) / math.hypot(1, step - 2)))
        return seen[-1]

    best = line_search(evaluate, evaluate(0.0), first, 100.0, curvature)
    assert best.step > 0 and best.misfit == min(trial.misfit for trial in seen)
    assert max(trial.step for trial in seen) <= 100


def test_the_line_search_backs_away_from_a_misfit_that_is_not_finite():
    def evaluate(step):
        return Trial(step, math.nan, math.nan) if step > 1 else Trial(step, -step, -1.0)

    assert 0 < line_search(evaluate, evaluate(0.0), 10.0, 10.0, 0.9).step <= 1
