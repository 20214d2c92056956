"""What every angle filter must do. A new filter is one more entry in FILTERS."""

import math
import pickle
from functools import partial

import pytest
import torch
from support import middle, relative

from torchfwi import (
    AngleBand,
    GaussianFilter,
    InputError,
    PlaneWaveFilter,
    TimeLagFilter,
    VelocityExtensionFilter,
)
from torchfwi.core.signal.fourier import ramp
from torchfwi.filters.base import Needs

FILTERS = {
    "gaussian": GaussianFilter,
    "velocity extension": VelocityExtensionFilter,
    "published velocity extension": partial(VelocityExtensionFilter, symmetric=False),
    "time lag": TimeLagFilter,
    "plane wave": PlaneWaveFilter,
    "slant stack": partial(PlaneWaveFilter, slant_stack=True),
}
FREQUENCY, SPEED = 6.0, 1500.0
NARROW, FULL = AngleBand.deflection(0, 40), AngleBand.deflection(0, 180)


@pytest.fixture(params=FILTERS.values(), ids=FILTERS)
def make(request):
    return request.param


def apply(angle_filter, source, adjoint, velocity, band):
    """Filter the correlation of two wavefields, in whichever form the filter takes it."""
    if angle_filter.needs is Needs.WAVEFIELDS:
        return angle_filter(source, adjoint, velocity, frequency=FREQUENCY, band=band)
    return angle_filter((source * adjoint.conj()).real, velocity, frequency=FREQUENCY, band=band)


def wave(shape, spacing, degrees, dtype=torch.float32):
    """A plane wave that fades out at the edges."""
    z, x = (torch.arange(n, dtype=dtype) * h for n, h in zip(shape, spacing, strict=True))
    k, heading = 2 * math.pi * FREQUENCY / SPEED, math.radians(degrees)
    fade = [ramp(torch.minimum(axis, axis[-1] - axis), 0, axis[-1] / 5) for axis in (z, x)]
    phase = k * (math.cos(heading) * z[:, None] + math.sin(heading) * x)
    return torch.outer(*fade) * torch.exp(-1j * phase)


def noise(shape, dtype=torch.complex128):
    return torch.randn(shape, dtype=dtype)


def layered(shape, dtype=torch.float64):
    return torch.linspace(SPEED, 2400, shape[0], dtype=dtype)[:, None].expand(shape)


@pytest.mark.parametrize(
    ("deflection", "band", "passes"),
    [
        (0, (0, 40), True),
        (25, (0, 40), True),
        (70, (0, 40), False),
        (170, (0, 40), False),
        (15, (60, 100), False),
        (80, (60, 100), True),
        (175, (60, 90), False),
        (0, (60, 180), False),
        (150, (60, 180), True),
        (100, (0, 180), True),
        (180, (0, 180), True),
    ],
)
def test_crossing_waves_pass_or_not_as_the_band_says(make, deflection, band, passes):
    shape, spacing = (83, 100), (55.0, 45.0)
    source, adjoint = wave(shape, spacing, 20), wave(shape, spacing, 20 + deflection)
    angle_filter, gain = make(spacing), float(passes)
    if isinstance(angle_filter, GaussianFilter):
        low, here, high = (math.sin(math.radians(a) / 2) for a in (band[0], deflection, band[1]))
        gain = math.exp(-((here / high) ** 2)) if band[1] < 180 else 1.0
        gain -= math.exp(-((here / low) ** 2)) if low else 0.0
    result = apply(angle_filter, source, adjoint, SPEED, AngleBand.deflection(*band))
    assert middle(result - gain * (source * adjoint.conj()).real).abs().max() < 0.07


def test_a_full_band_keeps_physical_wavenumbers_where_the_velocity_varies(make):
    shape, spacing = (61, 64), (40.0, 40.0)
    source, adjoint = wave(shape, spacing, 0), wave(shape, spacing, 50)  # Physical to 3500 m/s.
    result = apply(make(spacing), source, adjoint, layered(shape, torch.float32), FULL)
    assert relative(result, (source * adjoint.conj()).real) < 0.02


@pytest.mark.parametrize("shape", [(15, 22), (16, 21)])
@pytest.mark.parametrize("dtype", [torch.complex64, torch.complex128])
def test_it_is_linear_and_keeps_shape_and_dtype(make, shape, dtype):
    a, b, adjoint = (noise(shape, dtype) for _ in range(3))
    smooth = partial(
        apply, make((50.0, 70.0)), adjoint=adjoint, velocity=layered(shape), band=NARROW
    )
    result = smooth(2 * a - 3 * b)
    assert result.shape == shape and result.dtype == a.real.dtype
    assert relative(result, 2 * smooth(a) - 3 * smooth(b)) < 300 * torch.finfo(result.dtype).eps


def test_it_is_differentiable(make):
    source, adjoint = noise((6, 7)).requires_grad_(), noise((6, 7)).requires_grad_()
    smooth = partial(apply, make(60.0), velocity=layered((6, 7)), band=NARROW)
    assert torch.autograd.gradcheck(smooth, (source, adjoint), fast_mode=True)


def test_nothing_wraps_around(make):
    shape, spacing = (24, 140), (50.0, 50.0)
    source = torch.zeros(shape, dtype=torch.complex64)
    source[:, :20] = wave((24, 20), spacing, 60)
    result = apply(make(spacing), source, source, SPEED, AngleBand.deflection(0, 20))
    assert result[:, -10:].abs().max() < 3e-3 * result.abs().max()


def test_a_constant_velocity_may_be_a_number(make):
    source, adjoint = noise((9, 12)), noise((9, 12))
    field = torch.full((9, 12), SPEED)
    assert torch.equal(*(apply(make(50.0), source, adjoint, v, NARROW) for v in (SPEED, field)))


def test_3d_works_or_is_refused_by_name(make):
    angle_filter, flat = make(60.0), wave((40, 44), (60.0, 60.0), 10)
    other = wave((40, 44), (60.0, 60.0), 35)
    source, adjoint = (field[:, None].expand(40, 41, 44) for field in (flat, other))
    if 3 in angle_filter.dimensions:
        expected = apply(angle_filter, flat, other, SPEED, NARROW)
        assert relative(apply(angle_filter, source, adjoint, SPEED, NARROW)[:, 20], expected) < 0.06
    else:
        with pytest.raises(InputError, match="does not work in 3D"):
            apply(angle_filter, source, adjoint, SPEED, NARROW)


@pytest.mark.parametrize(
    ("velocity", "cause"), [(torch.ones(4, 4), "has shape"), (-1.0, "not positive")]
)
def test_a_bad_velocity_is_refused(make, velocity, cause):
    with pytest.raises(InputError, match=cause):
        apply(make(50.0), noise((5, 6)), noise((5, 6)), velocity, NARROW)


@pytest.mark.parametrize(("spacing", "batch"), [((50.0, 70.0), (3,)), (60.0, (3, 1))])
def test_a_batch_is_each_model_on_its_own_also_after_pickling(make, spacing, batch):
    source, adjoint = noise((*batch, 9, 12)), noise((*batch, 9, 12))
    velocity = layered((9, 12)) + 500 * torch.rand(*batch, 1, 1)
    copy = pickle.loads(pickle.dumps(angle_filter := make(spacing))).to(torch.float64)
    copy.load_state_dict(angle_filter.state_dict())
    for speeds in (velocity, layered((9, 12))):
        last = (field.reshape(-1, 9, 12)[-1] for field in (source, adjoint, speeds))
        result = apply(copy, source, adjoint, speeds, NARROW)
        assert result.shape == source.shape
        assert relative(result.reshape(-1, 9, 12)[-1], apply(angle_filter, *last, NARROW)) < 1e-12
