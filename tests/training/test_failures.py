"""Ways in which inversions go wrong in practice."""

from dataclasses import replace

import pytest
import torch
from hydra.utils import instantiate
from omegaconf import OmegaConf
from support import lens, relative

from torchfwi import FrequencyBand, GridModel, Propagator, Stage, StepScheduler, Survey, Trainer
from torchfwi.misfits.least_squares import LeastSquares
from torchfwi.optim.line_search import Trial, line_search
from torchfwi.workflows.config.shipped import CONFIG_FOLDER


def trainer(misfit=None, records=None, iterations=3, **limits):
    case, stage = lens(), Stage(band=FrequencyBand(0, 8), misfit=misfit, **limits)
    model = GridModel(case.start, case.grid)
    return Trainer(model, records or case.records, case.wavelet, StepScheduler([stage], iterations))


@pytest.mark.parametrize("file", sorted(CONFIG_FOLDER.glob("misfit/*")), ids=lambda file: file.stem)
def test_a_record_too_short_to_reach_far_receivers(file):
    short = replace(lens().records, traces=lens().records.traces[..., :110])
    (step,) = (
        run := trainer(instantiate(OmegaConf.load(file)), short, 1, balance=0.2, window=0.5)
    ).fit()
    assert 0 < step.misfit <= step.misfit_before < 1e3
    assert run.model.velocity.isfinite().all()


def test_two_receivers_in_one_cell_or_at_one_point():
    case = lens()
    options = {"duration": 1.0, "velocity_range": (1600, 3000)}
    places = [[12, 900], [12, 900], [13, 901]]

    def modelled(receivers):
        velocity = case.start.clone().requires_grad_()
        traces = Propagator(case.grid, Survey([[7, 300]], [receivers]), case.wavelet, **options)(
            velocity
        )
        return traces[0].detach(), torch.autograd.grad(traces.square().sum(), velocity)[0]

    (one, single), (three, triple) = modelled(places[:1]), modelled(places)
    assert relative(three[0], one[0]) < 1e-5 and relative(three[1], one[0]) < 1e-5
    assert 0 < relative(three[2], one[0]) < 0.05 and relative(triple, 3 * single) < 0.05


def test_a_line_search_that_never_meets_its_conditions_keeps_its_best_trial():
    tried = []

    def evaluate(step):  # Far less of a fall than the slope promises, and a slope that never eases.
        tried.append(Trial(step, 1 - 1e-9 * step if len(tried) == 1 else 2.0, -1.0))
        return tried[-1]

    assert line_search(evaluate, Trial(0, 1.0, -1.0), 1.0, 100.0, 0.9) == tried[1]
    assert len(tried) > 2


class Scaled(LeastSquares):
    def __init__(self, factor):
        super().__init__()
        self.factor = factor

    def forward(self, modelled, observed, dt):
        return self.factor * super().forward(modelled, observed, dt)


@pytest.mark.parametrize("factor", [1e-15, 1e15])
def test_a_tiny_or_huge_misfit_moves_the_model_just_as_far(factor):
    updates = []
    for run in (trainer(), trainer(Scaled(factor))):
        run.fit()
        updates.append(run.model.velocity.detach() - lens().start)
    assert updates[0].abs().max() > 20 and relative(*updates) < 0.02


@pytest.mark.parametrize("good", [0, 2])
def test_a_gradient_that_is_not_finite_keeps_the_last_good_model_and_says_so(good):
    run, models = (
        trainer(misfit := Scaled(1.0 if good else torch.nan), iterations=4),
        [lens().start],
    )

    def spoil(progress):
        models.append(progress.velocity)
        misfit.factor = torch.nan if progress.iteration.number == good else 1.0

    with pytest.raises(FloatingPointError, match=f"not finite.*after {good} iterations, is kept"):
        run.fit([spoil])
    assert torch.equal(run.model.velocity, models[good])
