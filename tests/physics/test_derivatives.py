"""Every operator and filter, under each of PyTorch's ways of differentiating."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import pytest
import torch
from torch import Tensor, func
from torch.autograd import forward_ad, functional

import torchfwi as fwi

GRID = fwi.Grid((12, 18), 25.0)
WAVELET = fwi.Wavelet.ricker(7.0, dt=0.008)
BAND = fwi.AngleBand.deflection(0, 60)
SETTINGS = {"duration": 0.5, "velocity_range": (1000, 3200), "tolerance": 0.3}


def noise(*shape, seed=0):
    return torch.randn(shape, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)


VELOCITY = 2000 + GRID.depths() + 20 * noise(*GRID.shape)
ROCK = {"shear_velocity": 0.55 * VELOCITY, "density": 2000.0}
DENSE = {"density": VELOCITY.flip(1)}


class Case(NamedTuple):
    """A function of one tensor, where it is tried, and the error of its backward pass."""

    function: Callable[[Tensor], Tensor]
    at: Tensor
    error: float = 1e-5


def survey(**kinds):
    return fwi.Survey([[40, 110], [45, 330]], [[[35, x] for x in (60, 210, 390)]] * 2, **kinds)


def propagator(physics="scalar", kinds=None, **options):
    options |= {"density_range": (1900, 2400)} if physics == "variable_density" else {}
    return fwi.Propagator(
        GRID, survey(**kinds or {}), WAVELET, physics=physics, **SETTINGS | options
    )


def born():
    return fwi.BornDemigration(GRID, survey(), WAVELET, **SETTINGS)


def in_velocity(physics, error, fields, **options):
    return Case(partial(propagator(physics, **options), shots=[0], **fields), VELOCITY, error)


def in_keyword(name, at, physics, error, fields, **options):
    own = propagator(physics, **options)
    return Case(lambda values: own(VELOCITY.to(values), [0], **fields, **{name: values}), at, error)


def in_filter(kind):
    return Case(partial(kind(25.0), velocity=VELOCITY, frequency=9.0, band=BAND), noise(12, 18))


def plane_waves():
    own, other = fwi.PlaneWaveFilter(25.0), torch.complex(noise(12, 18), noise(12, 18, seed=1))
    return Case(lambda x: own(x * (1 + 1j), other.to(1j * x), VELOCITY, 9.0, BAND), noise(12, 18))


def born_in(name):
    own, image = born(), 0.1 * noise(*GRID.shape)
    traces = own(VELOCITY, image, [0])
    return {
        "velocity": Case(lambda v: own(v, image, [0]), VELOCITY),
        "reflectivity": Case(lambda r: own(VELOCITY.to(r), r, [0]), image),
        "adjoint's velocity": Case(lambda v: own.adjoint(v, traces, [0]), VELOCITY),
        "adjoint's traces": Case(lambda d: own.adjoint(VELOCITY.to(d), d, [0]), traces),
    }[name]


FORCE, MIXED = {"source": "force_z"}, {"components": [["pressure", "vz", "vx"]] * 2}
ACROSS = {"components": "vy", "source": "force_y"}
CASES = {
    "scalar": lambda: in_velocity("scalar", 0.01, {}),
    "exact": lambda: in_velocity("scalar", 1e-5, {}, exact_gradient=True, free_surface=True),
    "variable density": lambda: in_velocity("variable_density", 0.01, DENSE),
    "viscoacoustic": lambda: in_velocity("viscoacoustic", 0.01, {"q": 50.0}),
    "vti": lambda: in_keyword("epsilon", VELOCITY / 2e4, "vti", 0.01, {}),
    "elastic": lambda: in_velocity("elastic", 0.03, ROCK, kinds={"components": "vz"}),
    "sh": lambda: in_velocity("sh", 0.03, {"q": 50.0}, kinds=ACROSS, ground_depth=30.0),
    "sh's density": lambda: in_keyword("density", DENSE["density"], "sh", 0.03, {}, kinds=ACROSS),
    "wavelet": lambda: in_keyword("wavelets", WAVELET.samples, "scalar", 1e-5, {}),
    "born's velocity": lambda: born_in("velocity"),
    "born's reflectivity": lambda: born_in("reflectivity"),
    "migration's velocity": lambda: born_in("adjoint's velocity"),
    "migration's traces": lambda: born_in("adjoint's traces"),
    "band-pass": lambda: Case(
        partial(propagator(band=fwi.FrequencyBand(0, 8)).bandpass, dt=0.01), noise(3, 50)
    ),
    "gaussian": lambda: in_filter(fwi.GaussianFilter),
    "smoothing": lambda: in_filter(fwi.SmoothingFilter),
    "time lag": lambda: in_filter(fwi.TimeLagFilter),
    "velocity extension": lambda: in_filter(fwi.VelocityExtensionFilter),
    "plane waves": plane_waves,
}
pytestmark = pytest.mark.filterwarnings("ignore:the wavelets are cut")


class Tried(NamedTuple):
    """A case with a loss, a direction, and the central differences along it."""

    case: Case
    loss: Callable[[Tensor], Tensor]
    direction: Tensor
    value: Tensor
    slope: Tensor


def differenced(function, at, direction, step=1e-3):
    return (function(at + step * direction) - function(at - step * direction)) / (2 * step)


@cache
def tried(name):
    case = CASES[name]()
    direction = 0.01 * case.at.abs().mean() * (1 + noise(*case.at.shape, seed=2))
    value = case.function(case.at)

    def loss(x):
        return ((case.function(x) - 0.5 * value) / value.norm()).square().sum()

    return Tried(case, loss, direction, value, differenced(case.function, case.at, direction))


def assert_near(found, wanted, error=1e-5):
    assert wanted.norm() > 0 and (found - wanted).norm() <= error * wanted.norm()


def gradient_of(loss, at):
    return torch.autograd.grad(loss(at := at.clone().requires_grad_()), at)[0]


every = pytest.mark.parametrize("name", CASES)


@every
def test_the_backward_pass_is_the_transpose_of_a_difference(name):
    case, _, direction, _, slope = tried(name)

    def product(x):
        return (case.function(x) * slope).sum()

    gradient = gradient_of(product, case.at)
    assert_near((gradient * direction).sum(), slope.square().sum(), case.error)
    assert_near(func.grad(product)(case.at), gradient, 1e-9)


@every
def test_forward_mode_matches_a_difference(name):
    case, _, direction, _, slope = tried(name)
    assert_near(functional.jvp(case.function, case.at, direction)[1], slope)
    assert_near(func.jvp(case.function, (case.at,), (direction,))[1], slope)
    with forward_ad.dual_level():
        dual = case.function(forward_ad.make_dual(case.at, direction))
        assert_near(forward_ad.unpack_dual(dual).tangent, slope)


@every
def test_a_hessian_vector_product_matches_a_difference_of_gradients(name):
    case, loss, direction, *_ = tried(name)
    wanted = differenced(partial(gradient_of, loss), case.at, direction)
    assert_near(functional.vhp(loss, case.at, direction)[1], wanted, 1e-4)


@every
def test_vmap_autocast_and_inference_mode_change_nothing(name):
    case, _, direction, value, slope = tried(name)
    mapped = func.vmap(case.function)(torch.stack([case.at, case.at + 1e-3 * direction]))
    assert torch.equal(mapped[0], value)
    assert_near((mapped[1] - mapped[0]) / 1e-3, slope, 0.01)
    with torch.inference_mode():
        assert torch.equal(case.function(case.at.clone()), value)
    with torch.autocast("cpu"), torch.device("meta"):
        assert_near(case.function(case.at.float()), value, 1e-3)


@pytest.mark.parametrize("name", ["exact", "gaussian"])
def test_the_transforms_can_be_nested(name):
    case, loss, direction, *_ = tried(name)
    product = functional.vhp(loss, case.at, direction)[1]
    assert_near(functional.hvp(loss, case.at, direction)[1], product)
    assert_near(func.jvp(func.grad(loss), (case.at,), (direction,))[1], product)

    def along(x):
        return func.jvp(loss, (x,), (direction,))[1]

    assert_near(func.grad(along)(case.at), product)
    assert_near(func.jvp(along, (case.at,), (direction,))[1], (product * direction).sum())
    each = func.vmap(func.grad(loss))(torch.stack([case.at, case.at + direction]))
    assert_near(each[1], gradient_of(loss, case.at + direction))


def test_the_first_call_may_be_in_inference_mode():
    with torch.inference_mode():
        own = propagator(pml_width=7)
        value = own(VELOCITY)
    assert gradient_of(lambda v: (own(v) - 0.5 * value.clone()).square().sum(), VELOCITY).any()


def test_a_network_under_autocast_trains_through_the_waves():
    own, layer = propagator(), torch.nn.Linear(18, 18)
    with torch.autocast("cpu"):
        traces = own(2000 + 50 * layer(noise(12, 18).float()))
    traces.square().sum().backward()
    assert traces.dtype == torch.float32 and layer.weight.grad.any()


def test_forward_mode_holds_in_elliptical_rock():
    own, zero = propagator("vti"), torch.zeros_like(VELOCITY)
    direction = noise(*GRID.shape).abs()
    wanted = (own(VELOCITY, epsilon=1e-7 * direction) - own(VELOCITY, epsilon=zero)) / 1e-7
    found = func.jvp(lambda epsilon: own(VELOCITY, epsilon=epsilon), (zero,), (direction,))[1]
    assert_near(found, wanted, 1e-3)


@pytest.mark.parametrize(
    ("physics", "fields", "options", "error"),
    [
        ("scalar", {}, {"band": fwi.FrequencyBand(3, 9)}, 1e-9),
        ("variable_density", DENSE, {"free_surface": True}, 1e-9),
        ("viscoacoustic", {"q": 30.0}, {}, 1e-9),
        ("vti", {"epsilon": 0.1}, {}, 1e-9),
        ("elastic", ROCK, {"kinds": {"components": "vx"}}, 1e-3),
        ("elastic", ROCK, {"kinds": FORCE}, 1e-3),
        ("elastic", ROCK, {"kinds": FORCE | {"components": "vz"}, "free_surface": True}, 1e-3),
        ("elastic", ROCK | {"q": 30.0}, {}, 0.01),
    ],
)
def test_each_shots_wavelet_has_its_gradient(physics, fields, options, error):
    own = partial(propagator(physics, **options), VELOCITY, **fields)
    wavelets = torch.stack([WAVELET.samples, -2 * WAVELET.samples.roll(3)])
    plain, traces = own(), own(wavelets=wavelets)
    assert_near(traces[0], plain[0], 1e-9)
    other = own(wavelets=wavelets.roll(2, 1))
    gradient = gradient_of(lambda values: (own(wavelets=values) * other).sum(), wavelets)
    assert_near((gradient * wavelets).sum(1), (traces * other).sum((1, 2)), error)


def test_a_wavelet_that_is_a_parameter_is_learned():
    samples = torch.nn.Parameter(WAVELET.samples.float())
    own = fwi.Propagator(GRID, survey(), fwi.Wavelet(samples, WAVELET.dt), **SETTINGS)
    observed = own(VELOCITY, wavelets=-0.5 * WAVELET.samples.roll(2))
    optimiser = torch.optim.LBFGS(own.parameters(), max_iter=8, line_search_fn="strong_wolfe")

    def misfit():
        optimiser.zero_grad()
        (loss := (own(VELOCITY) - observed).square().sum() / observed.square().sum()).backward()
        return loss

    optimiser.step(misfit)
    assert misfit() < 0.01 and samples.min() < -0.4


def test_a_wavelet_keeps_its_gradient_through_a_band_pass():
    samples = WAVELET.samples.clone().requires_grad_()
    wavelet = fwi.Wavelet(samples, WAVELET.dt).bandpassed(fwi.FrequencyBand(4, 12))
    energy = fwi.Propagator(GRID, survey(), wavelet, **SETTINGS)(VELOCITY).square().sum()
    energy.backward()
    assert_near(samples.grad @ samples.detach(), 2 * energy.detach())


def test_what_cannot_be_differentiated_says_so():
    place, own = torch.tensor([[40.0, 100.0]], requires_grad=True), propagator()
    for sources, receivers in ((place, [[[40, 50]]]), ([[40, 50]], [list(place)])):
        with pytest.raises(fwi.InputError, match="cannot be differentiated"):
            fwi.Survey(sources, receivers)
    lossy, smooth = propagator("viscoacoustic"), fwi.GaussianFilter(25.0)
    for function in (
        lambda q: lossy(VELOCITY, [0], q=q / 40).sum(),
        lambda v: own.snapshots(v, times=[0.3]).sum(),
        lambda v: smooth(v, v, 9.0, BAND).sum(),
    ):
        for derivative in (
            partial(gradient_of, function),
            func.grad(function),
            func.jacfwd(function),
        ):
            with pytest.raises(fwi.InputError, match="cannot be differentiated"):
                derivative(VELOCITY)
    with pytest.raises(fwi.InputError, match="cannot be differentiated"):
        func.grad(lambda v: smooth(VELOCITY, v, 9.0, BAND).sum())(VELOCITY)
    derivative = own(at := VELOCITY.clone().requires_grad_(), [0])
    with pytest.raises(fwi.InputError, match="so high an order"):
        for _ in range(4):
            (derivative,) = torch.autograd.grad(derivative.square().sum(), at, create_graph=True)
