import numpy as np
import pytest
import torch
from support import lens, relative

from torchfwi import BornDemigration, FrequencyBand, InputError, Propagator, Survey
from torchfwi.physics.shots.born_shot import BornShot, demigrate_shot

SURVEY = Survey([[7, 611], [33, 1500]], [[[12, 300], [12, 1011], [90, 1700]], [[12, 903]]])


def operator(kind):
    case = lens()
    options = {"duration": 1.3, "velocity_range": (1700, 3500), "band": FrequencyBand(2, 9)}
    return kind(case.grid, SURVEY, case.wavelet, **options)


@pytest.fixture(scope="module")
def born():
    return operator(BornDemigration)


@pytest.fixture
def velocity():
    return lens().truth.double()


def test_the_adjoint_passes_a_dot_test(born, velocity):
    reflectivity = torch.randn_like(velocity)
    modelled = born(velocity, reflectivity)
    traces = torch.randn_like(modelled)
    left, right = (modelled * traces).sum(), (reflectivity * born.adjoint(velocity, traces)).sum()
    assert abs(left / right - 1) < 1e-10


def test_born_data_are_the_derivative_of_the_full_propagator(born, velocity):
    full, reflectivity, h = operator(Propagator), torch.randn_like(velocity), 1e-5
    plus, minus = (full(velocity * (1 + sign * h * reflectivity)) for sign in (1, -1))
    assert relative(born(velocity, reflectivity), (plus - minus) / (2 * h)) < 1e-6


def test_the_background_gradient_passes_a_taylor_test(born, velocity):
    reflectivity, direction = torch.randn_like(velocity), 30 * torch.rand_like(velocity)
    base = born(velocity.requires_grad_(), reflectivity).square().sum()
    slope = (torch.autograd.grad(base, velocity)[0] * direction).sum()
    with torch.no_grad():
        errors = [
            abs(born(velocity + h * direction, reflectivity).square().sum() - base - h * slope)
            for h in (1e-2, 1e-3, 1e-4)
        ]
    assert np.log10([errors[0] / errors[1], errors[1] / errors[2]]) == pytest.approx(2, abs=0.02)


def test_autograd_through_either_direction_gives_the_other(born, velocity):
    reflectivity = torch.randn_like(velocity, requires_grad=True)
    modelled = born(velocity, reflectivity, [1])
    traces = torch.randn_like(modelled, requires_grad=True)
    image = born.adjoint(velocity, traces, [1])
    assert relative(torch.autograd.grad(modelled, reflectivity, traces)[0], image.detach()) < 1e-12
    assert relative(torch.autograd.grad(image, traces, reflectivity)[0], modelled.detach()) < 1e-12


def test_two_born_solves_give_autograds_gradients(born, velocity):
    solver = born._solver
    medium = solver.medium(velocity).requires_grad_()
    scatter = torch.zeros_like(medium)
    scatter[-5, 3:-3] = 1e-8
    traces = demigrate_shot(solver, medium, scatter.requires_grad_(), 0)
    residual = traces.detach().roll(1, 1)
    expected = torch.autograd.grad(traces, (medium, scatter), residual)
    down, up, image = BornShot(solver, medium.detach(), scatter.detach(), 0).gradients(residual)
    assert relative(down + up, expected[0]) < 5e-3 and relative(image, expected[1]) < 5e-3


def test_wrong_shapes_are_refused(born, velocity):
    with pytest.raises(InputError, match="reflectivity has shape"):
        born(velocity, velocity.T)
    with pytest.raises(InputError, match="traces have shape"):
        born.adjoint(velocity, torch.zeros(2, 3, 5))
    with pytest.raises(InputError, match="indices 0 to 1"):
        born(velocity, velocity, [2])
