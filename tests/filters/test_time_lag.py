import math

import pytest
import torch
from support import correlation, middle, plane_wave, relative

from torchfwi import AngleBand, InputError, TimeLagFilter, VelocityExtensionFilter

BAND = AngleBand.deflection(0, 50)
VELOCITY = torch.linspace(1500, 3000, 30, dtype=torch.float64)[:, None].expand(30, 36)


def test_it_equals_one_padded_fft_of_the_extended_gradient():
    frequencies, lags = torch.tensor([5.0, 8.0], dtype=torch.float64), 64
    gradients = torch.randn(2, 30, 36, dtype=torch.float64)
    local = 4 * math.pi * frequencies[:, None, None] / VELOCITY
    step = 2 * math.pi / (1.25 * local.max())
    zeta = torch.fft.fftfreq(lags, dtype=torch.float64)[:, None, None, None] * lags * step
    window = torch.cos(math.pi * zeta / (lags * step)) ** 2
    extended = (window * gradients * torch.exp(-1j * local * zeta)).sum(1)

    spectrum = torch.fft.fft2(torch.fft.ifft(extended, dim=0), (256, 256))
    k = 2 * math.pi * torch.fft.fftfreq(256, 40.0, dtype=torch.float64)
    k_zeta = (2 * math.pi * torch.arange(lags) / (lags * step)).clamp(local.min(), local.max())
    sine = torch.hypot(k[:, None], k) / k_zeta[:, None, None]
    mask = (
        torch.cos(math.pi / 2 * ((sine / math.sin(math.radians(25)) - 1) / 0.25).clamp(0, 1)) ** 2
    )
    expected = torch.fft.ifft2((spectrum * mask).sum(0)).real[:30, :36]
    assert (
        relative(TimeLagFilter(40.0, lags=lags)(gradients, VELOCITY, frequencies, BAND), expected)
        < 5e-3
    )


def test_one_wavenumber_is_a_narrow_angle_at_a_high_frequency_and_a_wide_one_at_a_low():
    wave = plane_wave((120, 120), (40.0, 40.0), 4 * math.pi * 4.0 / 2000 * math.sin(math.pi / 3))
    gradients = torch.stack([10 * wave, wave])
    result = TimeLagFilter(40.0)(gradients, 2000.0, [4.0, 12.0], BAND)
    assert middle(result - wave).abs().max() < 0.05


def test_unphysical_wavenumbers_are_muted():
    wave = plane_wave((90, 90), (30.0, 30.0), 1.4 * 4 * math.pi * 5.0 / 2000)
    result = TimeLagFilter(30.0)(wave, 2000.0, 5.0, AngleBand.deflection(0, 180))
    assert middle(result).abs().max() < 0.02


def test_a_memory_limit_does_not_change_the_result():
    gradient = torch.randn_like(VELOCITY)
    whole, pieces = (
        TimeLagFilter(40.0, memory_mb=m)(gradient, VELOCITY, 6.0, BAND) for m in (99, 0.1)
    )
    assert relative(pieces, whole) < 1e-12


def test_the_velocity_extension_approximates_it():
    gradient = torch.randn_like(VELOCITY)
    fast = VelocityExtensionFilter(40.0, velocities=8, symmetric=False)(
        gradient, VELOCITY, 6.0, BAND
    )
    assert correlation(fast, TimeLagFilter(40.0)(gradient, VELOCITY, 6.0, BAND)) > 0.995


def test_frequencies_that_do_not_match_the_gradients_are_refused():
    with pytest.raises(InputError, match="one gradient for each"):
        TimeLagFilter(40.0)(torch.ones(3, 5, 5), 2000.0, [4.0, 5.0], BAND)
