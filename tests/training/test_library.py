"""The modules as parts of someone else's PyTorch code."""

import io
import pickle
from functools import partial

import pytest
import torch
from support import lens, relative
from torch.utils.data import DataLoader

import torchfwi as fwi
from torchfwi.core.results.error_ratio import error_ratio

BAND, NARROW = fwi.FrequencyBand(0, 6), fwi.AngleBand.deflection(0, 40)
OPTIONS = {"duration": 1.0, "velocity_range": (1600, 3200), "band": BAND, "tolerance": 0.2}


def operator(kind, **options):
    case = lens()
    return kind(case.grid, case.survey, case.wavelet, **OPTIONS, **options)


def test_the_layer_is_the_identity_and_filters_what_comes_back():
    case, angle_filter = lens(), fwi.VelocityExtensionFilter(lens().grid.spacing)
    angles = fwi.StepScheduler([NARROW, fwi.AngleBand.deflection(0, 90)], 1)
    weights = (case.grid.depths() > 50).float()
    layer, incoming = fwi.GradientFilter(angle_filter, 6.0, angles, weights), torch.randn(2, 31, 81)
    velocity = torch.stack([case.start, case.truth]).requires_grad_()
    for band in angles.remaining():
        result = layer(velocity)
        angles.step()  # The band is that of the call, not that of the backward pass.
        (gradient,) = torch.autograd.grad(result, velocity, incoming)
        assert torch.equal(result, velocity)
        assert torch.equal(
            gradient, weights * angle_filter(weights * incoming, velocity, 6.0, band)
        )
    assert pickle.loads(pickle.dumps(layer)).double().state_dict()["weights"].dtype == torch.float64
    with pytest.raises(fwi.InputError, match="needs wavefields"):
        fwi.GradientFilter(fwi.PlaneWaveFilter(25.0), 6.0, NARROW)


def test_a_plateau_scheduler_takes_a_loss_as_it_is():
    angles = fwi.PlateauScheduler(["narrow", "wide"], 10, patience=1)
    for loss in (1.0, 0.5, 0.5):
        angles.step(torch.tensor(loss, requires_grad=True) * 1)
    assert angles.value == "wide"


@pytest.mark.parametrize("physics", ["scalar", "vti"])
def test_a_batch_of_models_is_each_on_its_own(physics):
    propagator = operator(fwi.Propagator, physics=physics)
    batch = torch.stack([lens().start, lens().truth])[:, None].requires_grad_()
    traces = propagator(batch, [1])
    (gradient,) = torch.autograd.grad(traces.square().sum(), batch)
    alone = propagator(one := lens().truth.clone().requires_grad_(), [1])
    assert traces.shape == (2, 1, *alone.shape) and torch.equal(traces[1, 0], alone)
    assert relative(gradient[1, 0], torch.autograd.grad(alone.square().sum(), one)[0]) < 1e-5


def test_a_batch_of_reflectivities_shares_a_background_and_passes_the_dot_test():
    born, velocity = operator(fwi.BornDemigration), lens().start.double()
    images = torch.randn(2, 31, 81, dtype=torch.float64)
    traces = born(velocity, images, [0])
    assert relative(traces[1], born(velocity, images[1], [0])) < 1e-12
    back = born.adjoint(velocity, other := torch.randn_like(traces), [0])
    assert torch.allclose((traces * other).sum((1, 2, 3)), (back * images).sum((1, 2)))
    with pytest.raises(fwi.InputError, match="batches"):
        born(velocity.expand(3, -1, -1), images)


@pytest.mark.parametrize("kind", [fwi.Propagator, fwi.BornDemigration])
def test_an_operator_is_pickled_moved_and_restored(kind):
    module, inputs = operator(kind), [lens().start, lens().truth / lens().start - 1]
    inputs = inputs[: 1 + (kind is fwi.BornDemigration)]
    expected = module(*inputs, shots=[2])
    copy = pickle.loads(pickle.dumps(module)).to("cpu", torch.float64)
    copy.load_state_dict(module.state_dict())
    result = copy(*(field.double() for field in inputs), shots=[2])
    assert result.dtype == torch.float64 and relative(result, expected) < 1e-4


@pytest.mark.parametrize("kind", [fwi.GridModel, fwi.NeuralModel])
def test_a_model_is_pickled_moved_and_restored(kind):
    build = partial(kind, lens().start, lens().grid, density=2000.0, fixed_depth=50)
    state, model = torch.get_rng_state(), build()
    assert torch.equal(state, torch.get_rng_state()) and torch.equal(
        model()["velocity"], lens().start
    )
    with torch.no_grad():
        for weight in model.parameters():
            weight += 0.1
    restored = build()
    restored.load_state_dict(model.state_dict())
    for other in (restored, pickle.loads(pickle.dumps(model)).double()):
        assert relative(other()["density"], model()["density"]) < 1e-6
    assert other()["density"].dtype == torch.float64 and (model()["density"][2:] != 2000).any()


def test_a_loader_gives_batches_that_line_up_with_the_propagator():
    case = lens()
    survey = fwi.Survey(case.survey.sources[:3], [case.survey.receivers[0][:n] for n in (3, 9, 5)])
    propagator = fwi.Propagator(case.grid, survey, case.wavelet, **OPTIONS)
    traces = propagator(case.truth)
    records = fwi.Records(survey, [traces[i, :n] for i, n in enumerate((3, 9, 5))], propagator.dt)
    for shots, observed in DataLoader(fwi.ShotDataset(records), batch_size=2, shuffle=True):
        assert torch.equal(propagator(case.truth, shots), observed)


SEARCHING = partial(torch.optim.LBFGS, max_iter=3, line_search_fn="strong_wolfe")
OPTIMISERS = {
    "adam": (fwi.GridModel, partial(torch.optim.Adam, lr=15.0, eps=0.1)),
    "adagrad": (fwi.GridModel, partial(torch.optim.Adagrad, lr=60.0, eps=1.0)),
    "sgd": (fwi.GridModel, partial(torch.optim.SGD, lr=30.0, momentum=0.5)),
    "lbfgs": (fwi.GridModel, SEARCHING),
    "neural": (fwi.NeuralModel, partial(torch.optim.Adam, lr=0.01)),
}


def trainer(kind, optimiser, limits=(90, 180), **fields):
    case = lens()
    model = kind(case.start, case.grid, fixed_depth=50, bounds=(1800, 3000))
    angles = fwi.StepScheduler([fwi.AngleBand.deflection(0, limit) for limit in limits], 3)
    schedule = fwi.StageScheduler(band=BAND, angles=angles, **fields)
    settings = {"filter": fwi.VelocityExtensionFilter(case.grid.spacing)}
    settings["optimiser"] = optimiser and optimiser(model.parameters())
    return fwi.Trainer(model, case.records, case.wavelet, schedule, **settings)


@pytest.mark.parametrize(("kind", "optimiser"), OPTIMISERS.values(), ids=OPTIMISERS)
def test_the_trainer_takes_a_torch_optimiser_and_resumes_with_it(kind, optimiser):
    case, limits = lens(), (180,) if optimiser is SEARCHING else (90, 180)
    whole, resumed, states = trainer(kind, optimiser, limits), trainer(kind, optimiser, limits), []
    history = whole.fit([lambda _: states.append(whole.state_dict())])
    velocity = whole.model()["velocity"].detach()
    assert history[-1].misfit < 0.7 * history[0].misfit_before
    assert error_ratio(velocity, case.start, case.truth) < 0.95
    assert torch.equal(velocity[:2], case.start[:2]) and velocity.min() >= 1800

    torch.save(states[-2], file := io.BytesIO())
    resumed.load_state_dict(torch.load(io.BytesIO(file.getvalue()), weights_only=True))
    resumed.fit()
    assert torch.equal(resumed.model()["velocity"], velocity)


def test_a_step_that_is_not_finite_keeps_the_last_good_model():
    run = trainer(fwi.GridModel, partial(torch.optim.SGD, lr=torch.inf))
    with pytest.raises(FloatingPointError, match="is kept"):
        run.fit()
    assert torch.equal(run.model.velocity, lens().start)


@pytest.mark.parametrize(
    ("kind", "optimiser", "fields", "cause"),
    [
        (fwi.NeuralModel, None, {}, "Use one from torch.optim"),
        (fwi.GridModel, SEARCHING, {}, "cannot follow a filtered gradient"),
        (fwi.GridModel, torch.optim.Adam, {"vertical_time": True}, "vertical_time"),
        (fwi.GridModel, lambda _: torch.optim.SGD([torch.ones(1)]), {}, "this model's parameters"),
        (fwi.GridModel, lambda _: torch.optim.SGD, {}, "one of torch.optim's"),
    ],
)
def test_an_optimiser_that_cannot_work_is_refused(kind, optimiser, fields, cause):
    with pytest.raises(fwi.InputError, match=cause):
        trainer(kind, optimiser, **fields)
