import math
import threading

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import lens, relative

from torchfwi import AngleBand, FrequencyBand, Grid, GridModel, InputError, Records, Survey, Wavelet
from torchfwi.core.frequencies import STOP_DB
from torchfwi.core.signal.separable import apply_along_axes, resampling
from torchfwi.data.spectrum import Spectrum
from torchfwi.runtime.threads import map_shots


@given(st.floats(0, 89), st.floats(0.01, 90))
def test_the_three_angle_conventions_name_one_band(low, width):
    high = low + width
    band = AngleBand.deflection(low, high)
    opening = AngleBand.opening(180 - high, 180 - low)
    reflection = AngleBand.reflection(90 - high / 2, 90 - low / 2)
    for other in (opening, reflection):
        assert vars(other) == pytest.approx(vars(band), abs=1e-8)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: AngleBand.deflection(30, 10), "must rise"),
        (lambda: AngleBand.reflection(0, 120), "0 to 90"),
        (lambda: AngleBand.opening(0, math.nan), "finite"),
        (lambda: FrequencyBand(5, 5), "empty"),
        (lambda: FrequencyBand(-1, 5), "zero or more"),
        (lambda: Grid((5,), 1.0), r"\[z, x\]"),
        (lambda: Grid((5, 5), (1.0, 2.0, 3.0)), "3 values"),
        (lambda: Grid((5, 5), 0.0), "above zero"),
        (lambda: Grid((5, 5), "20m"), "finite number"),
        (lambda: Survey([[0, 0]], []), "one of each"),
        (lambda: Survey([[0, 0]], [[[0, math.inf]]]), "not finite"),
        (lambda: Survey([[0, 0]], [[[0, 0, 0]]]), "all be"),
        (lambda: Wavelet(torch.zeros(9), 0.004), "not all zero"),
        (lambda: Records(Survey([[0, 0]], [[[0, 1], [0, 2]]]), torch.ones(1, 1, 9), 1), "shape"),
        (lambda: GridModel(torch.ones(3, 3), Grid((3, 3), 1), bounds=(2, 3)), "exclude"),
        (lambda: GridModel(torch.ones(3, 3), Grid((3, 3), 1), fixed_depth=9), "whole model"),
    ],
)
def test_bad_values_are_refused_by_name(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_stray_receivers_are_named_with_their_shot_and_range():
    survey = Survey([[5, 50]], [[[5, 90], [5, 310], [5, 475]]], numbers=[12])
    with pytest.raises(InputError, match=r"shot 12 has receivers at x = 310\.\.475 m.*0\.\.200 m"):
        survey.check_inside(Grid((5, 21), 10.0))


@pytest.mark.parametrize("band", [FrequencyBand(0, 5), FrequencyBand(4, 6.5), FrequencyBand(3, 20)])
def test_the_bandpass_ignores_what_was_not_recorded(band):
    times = 0.008 * torch.arange(700, dtype=torch.float64)
    traces = torch.randn(3, 700, dtype=torch.float64)
    whole = traces @ band.matrix(times, times[:400])
    assert relative(traces[:, :400] @ band.matrix(times[:400], times[:400]), whole) < 1e-2


def test_the_bandpass_is_flat_inside_and_zero_outside():
    gain = FrequencyBand(4, 12).response(torch.tensor([3.99, 6.0, 8.0, 12.01]).double()).abs()
    assert gain.tolist() == pytest.approx([0, 1, 1, 0], abs=1e-3)


@given(st.floats(7, 60), st.floats(7, 60), st.floats(-40, 40))
def test_resampling_keeps_a_smooth_field(dz, dx, origin):
    old, new = Grid((90, 70), (20.0, 25.0)), Grid((12, 12), (dz, dx), 500 + origin)

    def field(grid):
        return torch.sin(grid.depths() / 170) * torch.cos(grid.coordinates(1) / 230) + 3

    assert relative(apply_along_axes(resampling(old, new), field(old)), field(new)) < 3e-3


def test_chosen_bands_widen_within_what_the_records_hold():
    case = lens()
    bands = Spectrum(case.records).bands(case.wavelet, ceiling=100.0)
    highs = [band.high for band in bands]
    assert highs == sorted(highs) and highs[0] < 5 and 12 < highs[-1] < 17
    assert Spectrum(case.records).bands(case.wavelet, ceiling=8.0)[-1].high == 8.0


def test_shots_run_side_by_side_and_return_in_order():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    together = threading.Barrier(2, timeout=20)

    def work(shot):
        together.wait()
        return shot, torch.get_num_threads()

    try:
        assert list(map_shots(work, range(12), torch.device("cpu"))) == [(i, 1) for i in range(12)]
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(before)


@given(st.floats(0, 20), st.floats(1.2, 8), st.sampled_from([4, 7, 10]))
def test_the_band_pass_is_scipys_chebyshev_filter(low, ratio, order):
    low = low if low > 0.5 else 0.0
    band = FrequencyBand(low, ratio * max(low, 1))
    edges, kind = ([band.low, band.high], "bandpass") if low else (band.high, "lowpass")
    frequencies = torch.linspace(band.low, band.high, 50, dtype=torch.float64)[1:-1]
    design = signal.cheby2(order, STOP_DB, edges, kind, analog=True, output="zpk")
    expected = torch.from_numpy(signal.freqs_zpk(*design, worN=frequencies.numpy())[1])
    assert relative(band.response(frequencies, order), expected) < 1e-9
