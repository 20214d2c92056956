import math

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from support import middle, plane_wave, relative

from torchfwi import AngleBand, VelocityExtensionFilter
from torchfwi.filters.partition import split_by_velocity


def wavenumber(frequency, velocity, deflection):
    return 4 * math.pi * frequency / velocity * math.sin(math.radians(deflection) / 2)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(
    ("shape", "spacing"), [((201, 180), (30.0, 40.0)), ((91, 80, 75), (50.0, 60.0, 60.0))]
)
@pytest.mark.parametrize(("deflection", "gain"), [(20, 0), (62, 1), (75, 1), (88, 1), (170, 0)])
def test_plane_waves_pass_as_the_angle_relation_predicts(
    shape, spacing, symmetric, deflection, gain
):
    wave = plane_wave(shape, spacing, wavenumber(5.0, 2000.0, deflection))
    result = VelocityExtensionFilter(spacing, symmetric=symmetric)(
        wave, torch.full(shape, 2000.0), frequency=5.0, band=AngleBand.deflection(60, 90)
    )
    assert (middle(result) - gain * middle(wave)).abs().max() < 0.05


def test_the_cut_off_follows_the_local_velocity():
    velocity = torch.full((120, 300), 1500.0)
    velocity[:, 150:] = 3000.0
    wave = plane_wave(velocity.shape, (30.0, 30.0), wavenumber(6.0, 1500.0, 50), direction=0)
    result = VelocityExtensionFilter(30.0)(wave, velocity, 6.0, AngleBand.deflection(0, 60))
    assert relative(result[40:80, 50:100], wave[40:80, 50:100]) < 0.03
    assert result[40:80, 200:250].abs().max() < 0.03


@settings(max_examples=12)
@given(
    st.sampled_from([(5, 8), (6, 7), (2, 3, 2)]),
    st.sampled_from([0, 40, 100]),
    st.floats(0.5, 80),
    st.integers(1, 4),
)
def test_the_symmetric_form_is_symmetric_and_positive_semi_definite(shape, low, width, velocities):
    velocity = 1500 + 3000 * torch.rand(shape, dtype=torch.float64)
    smooth = VelocityExtensionFilter((35.0, 50.0, 40.0)[: len(shape)], velocities=velocities)
    band = AngleBand.deflection(low, low + width)
    units = torch.eye(velocity.numel(), dtype=torch.float64)
    matrix = torch.stack([smooth(u.reshape(shape), velocity, 9.0, band).flatten() for u in units])
    values = torch.linalg.eigvalsh(matrix)
    assert relative(matrix.T, matrix) < 1e-12
    assert values[0] > -1e-12 and values[-1] < 1 + 1e-9


def test_the_published_form_is_a_padded_fft_of_each_part():
    velocity = 1500 + 20 * torch.arange(60.0, dtype=torch.float64)[:, None].expand(60, 70)
    gradient = torch.randn_like(velocity)
    k = 2 * math.pi * torch.fft.fftfreq(1024, 25.0, dtype=torch.float64)
    expected = torch.zeros_like(gradient)
    for reference, root in zip(*split_by_velocity(velocity, 4), strict=True):
        beyond = (torch.hypot(k[:, None], k) / wavenumber(6.0, reference, 40) - 1) / 0.25
        mask = torch.cos(math.pi / 2 * beyond.clamp(0, 1)) ** 2
        spectrum = torch.fft.fft2(root**2 * gradient, (1024, 1024))
        expected += torch.fft.ifft2(spectrum * mask).real[:60, :70]
    published = VelocityExtensionFilter(25.0, velocities=4, symmetric=False)
    assert (
        relative(published(gradient, velocity, 6.0, AngleBand.deflection(0, 40)), expected) < 5e-3
    )


@given(st.integers(1, 9))
def test_the_velocity_weights_add_up_to_one(parts):
    _, roots = split_by_velocity(1000 + 4000 * torch.rand(9, 9), parts)
    assert (roots.square().sum(0) - 1).abs().max() < 1e-5
