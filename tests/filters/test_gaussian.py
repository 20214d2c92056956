import math

import pytest
import torch
from scipy.ndimage import gaussian_filter
from support import middle, relative

from torchfwi import AngleBand, GaussianFilter

BAND = AngleBand.deflection(0, 30)


def deviation(velocity):
    return math.sqrt(2) / (4 * math.pi * 5.0 / velocity * math.sin(math.radians(15)))


def test_it_equals_scipys_gaussian_at_a_constant_velocity():
    gradient = torch.randn(120, 141, dtype=torch.float64)
    expected = gaussian_filter(
        gradient.numpy(), [deviation(2000) / h for h in (25, 40)], truncate=6
    )
    result = GaussianFilter((25.0, 40.0))(gradient, 2000.0, 5.0, BAND)
    assert relative(middle(result), middle(torch.from_numpy(expected))) < 1e-6


@pytest.mark.parametrize("speed", [1500.0, 2300.0, 4500.0])
def test_the_length_follows_the_local_velocity(speed):
    velocity = torch.full((101, 101), speed)
    velocity[0, :2] = torch.tensor([1500.0, 4500.0])
    spike = torch.zeros(101, 101)
    spike[50, 50] = 1
    profile = GaussianFilter(50.0)(spike, velocity, 5.0, BAND).sum(0)
    spread = (profile @ (50 * torch.arange(-50.0, 51)) ** 2).sqrt()
    assert float(spread) == pytest.approx(deviation(speed), rel=0.05)


def test_a_constant_passes_unchanged_in_any_velocity():
    result = GaussianFilter(20.0)(torch.ones(20, 30), 1500 + 3000 * torch.rand(20, 30), 5.0, BAND)
    assert (result - 1).abs().max() < 1e-5
