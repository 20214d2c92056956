"""Stationary smoothing, against SciPy's."""

import pytest
import torch
from scipy.ndimage import gaussian_filter
from support import middle, relative

from torchfwi import AngleBand, GaussianFilter, InputError, SmoothingFilter


def smoothed(gradient, deflection, spacing=20.0, **options):
    band = AngleBand.deflection(0, deflection)
    return SmoothingFilter(spacing, **options)(gradient, 2000.0, frequency=5.0, band=band)


@pytest.mark.parametrize("shape", [(40, 70), (12, 15, 20)])
@pytest.mark.parametrize("length", [70.0, 900.0])
def test_it_is_a_gaussian_with_mirrors_at_the_edges(shape, length):
    gradient, spacing = torch.randn(shape, dtype=torch.float64), (10.0, 20.0, 30.0)[: len(shape)]
    expected = gaussian_filter(gradient, [length / h for h in spacing], mode="reflect", truncate=8)
    result = smoothed(gradient, 30, spacing, lengths=length)
    assert relative(result, torch.from_numpy(expected)) < 1e-6


@pytest.mark.parametrize(("deflection", "length"), [(10, 200), (30, 200), (60, 100), (180, 0)])
def test_a_table_schedules_its_length(deflection, length):
    gradient = torch.randn(30, 50)
    result = smoothed(gradient, deflection, lengths=[[90, 0], [30, 100]], width=2)
    assert torch.allclose(result, smoothed(gradient, 45, lengths=length))


def test_in_a_constant_medium_it_is_the_gaussian_angle_filter():
    gradient, band = torch.randn(120, 150), AngleBand.deflection(0, 60)
    expected = GaussianFilter(20.0)(gradient, 2000.0, frequency=5.0, band=band)
    assert relative(middle(smoothed(gradient, 60)), middle(expected)) < 0.05


@pytest.mark.parametrize("lengths", [[200, 100], "far", [[30, -1]], [[30, 1, 2]], -5, {"a": 1}])
def test_bad_lengths_are_refused(lengths):
    with pytest.raises(InputError, match="length"):
        SmoothingFilter(20.0, lengths=lengths)
