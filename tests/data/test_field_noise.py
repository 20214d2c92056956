"""Telling signal from swell, and finding bad traces."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from torchfwi import Records, Survey, read_records
from torchfwi.data.screening.survey import screen
from torchfwi.data.spectrum import Spectrum

SURVEY = Survey([[10, 0]] * 3, [[[10, 1500 + 50 * i] for i in range(40)]] * 3)
DT = 0.008


def arrivals():
    """A 9 Hz Ricker wavelet that moves out across the spread, with a peak of 1."""
    late = DT * torch.arange(750) - 0.8 - SURVEY.offsets(0)[:, None] / 1500
    phase = (torch.pi * 9 * late) ** 2
    return ((1 - 2 * phase) * torch.exp(-phase)).repeat(3, 1, 1)


def swell(seed):
    noise = np.random.default_rng(seed).standard_normal((3, 40, 2750))
    noise = signal.sosfilt(signal.butter(6, 1.5, fs=1 / DT, output="sos"), noise)[..., 2000:]
    return torch.from_numpy(noise / noise.std())


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.floats(0.1, 3))
def test_swell_of_any_strength_lies_below_the_bands(seed, level):
    spectrum = Spectrum(Records(SURVEY, arrivals() + level * swell(seed), DT))
    assert 1.5 < spectrum.usable().low < 4.5 and spectrum.peak == pytest.approx(9, abs=1)
    assert all(band.low > 0.9 for band in spectrum.bands(None, 12.0))


def test_clean_records_get_no_low_cut():
    assert Spectrum(Records(SURVEY, arrivals(), DT)).low_cut == 0


@pytest.mark.parametrize(
    ("path", "least", "most"),
    [("marmousi2_elastic/streamer.sgy", 1.5, 3.5), ("marmousi2_survey/shots.sgy", 0, 1.5)],
)
def test_the_usable_band_of_other_solvers_records(public_data, path, least, most):
    assert least <= Spectrum(read_records(public_data / path)).usable().low < most


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(0, 39), st.floats(1e-6, 1e6))
def test_the_noisy_and_the_spiky_trace_are_found_and_no_other(seed, row, unit):
    torch.manual_seed(seed)
    traces = arrivals() * (0.6 + 0.8 * torch.rand(3, 40, 1)) + 0.005 * torch.randn(3, 40, 750)
    traces[0, row] += 0.2 * torch.randn(750)
    traces[1, row, 100] += 3
    traces[2, row] = 0
    bad = screen(Records(SURVEY, unit * traces, DT)).bad_traces
    assert [trace[:3] for trace in bad] == [(1, row + 1, "noisy"), (2, row + 1, "spiky")]
    assert bad[0].trust < 0.1 and bad[1].trust == 1
