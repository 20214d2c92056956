"""Faults are planted in records from a formula, and the screening must undo them."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import torchfwi as fwi
from torchfwi.data.lead_in import with_lead_in
from torchfwi.data.screening.survey import Checks, screen

DT, SOURCES = 0.004, (215.0, 810.0, 1405.0, 2000.0)
SURVEY = fwi.Survey([[20, x] for x in SOURCES], [[[20, 40 + 50 * n] for n in range(44)]] * 4)
TIMES = DT * torch.arange(520, dtype=torch.float64)
SHOT, TRACE = st.integers(0, 3), st.integers(0, 43)


def ricker(late):
    phase = (torch.pi * 7 * (late - 0.25)) ** 2
    return (1 - 2 * phase) * torch.exp(-phase)


def clean(pulse=ricker, times=TIMES, noise=0.0):
    """A direct wave and a reflection."""
    x = torch.stack([SURVEY.offsets(shot) for shot in range(4)])[..., None]
    slant = (x**2 + 900**2).sqrt()
    traces = pulse(times - x / 1900) / (x + 20).sqrt() + 0.3 * pulse(times - slant / 2000) / 30
    return (traces + noise * torch.randn_like(traces)).float()


def screened(traces, survey=SURVEY, **checks):
    records = fwi.Records(survey, traces, DT)
    found = screen(records, Checks(**checks))
    return torch.stack(list(map(found.applied(records).__getitem__, range(4)))), found.bad_traces


def named(bad):
    return {(trace.shot - 1, trace.trace - 1, trace.fault) for trace in bad}


def whole(shot, fault):
    return {(shot, row, fault) for row in range(44)}


def error(traces, expected):
    return float((traces - expected).norm() / expected.norm())


@pytest.mark.parametrize("noise", [0, 1e-4, 3e-3, 3e-2])
def test_clean_and_evenly_noisy_records_are_untouched(noise):
    records = fwi.Records(SURVEY, clean(noise=noise), DT)
    assert screen(records).applied(records) is records


@settings(max_examples=15)
@given(st.sampled_from([[0], [2], [0, 1, 2, 3]]), TRACE, st.integers(1, 12))
def test_reversed_geophones_are_turned_back(shots, first, size):
    traces, rows = clean(noise=2e-4), range(first, min(first + size, 44))
    expected = traces.clone()
    traces[shots, rows.start : rows.stop] *= -1
    mended, bad = screened(traces)
    assert torch.equal(mended, expected)
    assert named(bad) == {(shot, row, "reversed polarity") for shot in shots for row in rows}


@settings(max_examples=15)
@given(SHOT, TRACE, st.integers(0, 519), st.floats(0.5, 1e4), st.sampled_from([1, -1]))
def test_a_spike_is_taken_out(shot, row, sample, size, sign):
    traces = clean()
    traces[shot, row, sample] += sign * size * traces[shot, row].abs().max()
    mended, bad = screened(traces)
    assert error(mended, clean()) < 0.002 and named(bad) == {(shot, row, "spiky")}


@settings(max_examples=15)
@given(SHOT, st.floats(0.012, 0.13), st.sampled_from([1, -1]))
def test_a_trigger_error_is_taken_off(shot, seconds, sign):
    traces = clean(noise=1e-4)
    traces[shot] = clean(times=TIMES - sign * seconds, noise=1e-4)[shot]
    mended, bad = screened(traces)
    assert error(mended, clean()) < 0.04 and named(bad) == whole(shot, "trigger error")
    assert not screened(traces, timing=False)[1]


@pytest.mark.parametrize(("share", "axes"), [(0.15, (0, 1, 2)), (0.6, (1, 2)), (0.4, (2,))])
def test_clipped_peaks_are_restored(share, axes):
    level = share * clean().abs().amax(axes, keepdim=True)
    mended, bad = screened(clean().clamp(-level, level))
    assert error(mended, clean()) < 0.02 and {trace.fault for trace in bad} == {"clipped"}


def test_peaks_that_noise_hides_are_left_out_and_a_hopeless_survey_is_refused():
    traces = clean(noise=2e-3)
    level = 0.2 * traces.abs().max()
    mended = screened(traces.clamp(-level, level))[0]
    kept = mended.any(2)
    assert not kept.all() and error(mended[kept], traces[kept]) < 0.1
    with pytest.raises(fwi.InputError, match=r"most of those are clipped.*conditioning\.screen"):
        screened(traces.clamp(-level / 30, level / 30))


def test_weak_integers_and_normalised_traces_are_not_clipped():
    for traces in ((60 * clean()).round(), clean() / clean().abs().amax(2, keepdim=True)):
        assert not [trace for trace in screened(traces)[1] if trace.fault == "clipped"]


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda t: t[1, 7].fill_(3.0), {(1, 7, "constant")}),
        (lambda t: t[2, 3].mul_(12), {(2, 3, "wrong gain")}),
        (lambda t: t[2, 9].mul_(0.05), {(2, 9, "wrong gain")}),
        (lambda t: t[3].zero_(), whole(3, "dead shot")),
        (lambda t: t[0].normal_(0, 0.01), whole(0, "dead shot")),
    ],
)
def test_what_cannot_be_mended_is_left_out(spoil, expected):
    spoil(traces := clean())
    mended, bad = screened(traces)
    assert named(bad) == expected and int((~mended.any(2)).sum()) == len(expected)


def test_a_shot_whose_near_traces_are_unlike_each_other_is_not_dead():
    traces = clean()
    traces[1] = torch.randn(44, 520) * (TIMES < 0.6) * traces[1].std(1, keepdim=True)
    assert "dead shot" not in {trace.fault for trace in screened(traces)[1]}


def test_a_reversed_shot_is_turned_back():
    traces = clean() * torch.tensor([1, -1, 1, 1])[:, None, None]
    mended, bad = screened(traces)
    assert torch.equal(mended, clean()) and named(bad) == whole(1, "reversed shot")


def test_a_source_far_from_its_apex_is_left_out_unless_most_are(caplog):
    def moved(*metres):
        shifts = torch.tensor([[0, by] for by in metres])
        return SURVEY.moved(lambda at, role: at + shifts if role == "source" else at)

    assert named(screened(clean(), moved(0, 300, 0, 0))[1]) == whole(1, "misplaced source")
    assert "is said to be at x = 1110 m" in caplog.text
    assert not screened(clean(), moved(300, 300, 300, -300), timing=False)[1]
    assert "4 of 4 sources" in caplog.text


def test_in_line_geophones_may_change_sign_across_the_source():
    sides = torch.stack([(SURVEY.receivers[0][:, 1] - x).sign() for x in SOURCES])[..., None]
    assert not screened(
        clean() * sides, fwi.Survey(SURVEY.sources, SURVEY.receivers, components="vx")
    )[1]


KLAUDER_TIMES = DT * torch.arange(-100.0, 101, dtype=torch.float64)


def klauder(late):
    ringing = 12 * torch.sinc(24 * late) - 3 * torch.sinc(6 * late)
    return ringing * torch.cos(torch.pi * late / 0.8) ** 2 * (late.abs() < 0.4)


def test_the_part_of_a_zero_phase_wavelet_before_time_zero_is_predicted():
    wavelet = fwi.Wavelet(klauder(KLAUDER_TIMES), DT, -0.4)
    longer = with_lead_in(fwi.Records(SURVEY, clean(klauder), DT), wavelet)
    true, early = clean(klauder, longer.times)[1], longer.times < 0
    assert error(longer[1][:, early], true[:, early]) < 0.05
    causal = fwi.Records(SURVEY, clean(), DT)
    assert with_lead_in(causal, fwi.Wavelet.ricker(7, DT)) is causal


START = {"start": torch.full((20, 46), 1900.0), "spacing": 50, "verbose": False}
BRIEF = START | {"deflections": [180], "iterations": {"per_angle": 1, "per_band": 1}}


def test_a_zero_phase_wavelet_fits_in_the_true_model_as_a_delayed_one_does():
    def worst_misfit(delay):
        wavelet = fwi.Wavelet(klauder(KLAUDER_TIMES), DT, delay - 0.4)
        keys = {"spacing": 50, "duration": 1.6, "dt": DT, "verbose": False}
        records = fwi.simulate(START["start"], SURVEY.subset([1]), wavelet=wavelet, **keys).records
        stages = fwi.invert(records, wavelet=wavelet, **BRIEF).summary["stages"]
        return max(stage["misfit_before"] for stage in stages)

    assert worst_misfit(0.0) < 1.5 * worst_misfit(0.4)


def test_a_run_names_its_faults_and_ends_as_on_clean_records(tmp_path, caplog):
    traces, keys = clean(), BRIEF | {"bands": [[0, 6]]}
    traces[:, 17] *= -1
    records = fwi.Records(SURVEY, traces, DT)
    result = fwi.invert(records, folder=tmp_path, **keys)
    assert torch.equal(
        result.velocity, fwi.invert(replace(records, traces=clean()), **keys).velocity
    )
    assert (
        result.summary["faults"] == {"reversed polarity": 4} and "trace 18 of shot 1" in caplog.text
    )
    assert "4,18,reversed polarity,1.0" in (tmp_path / "bad_traces.csv").read_text()
    assert fwi.invert(records, conditioning={"screen": False}, **keys).summary["faults"] == {}


def test_the_user_leaves_out_shots_and_traces():
    records, keys = fwi.Records(SURVEY, clean(), DT), {"screen": False}
    found = fwi.inspect(records, conditioning=keys | {"exclude": [2, [3, 5, 6], [None, 44]]})
    rows = {(2, 4), (2, 5), (0, 43), (2, 43), (3, 43)}
    assert named(found.bad_traces) == whole(1, "excluded") | {(*row, "excluded") for row in rows}
    with pytest.raises(fwi.InputError, match="scores only shots that are dead or excluded"):
        fwi.invert(records, conditioning={"exclude": [2]}, validation={"shots": [2]}, **BRIEF)
    for wrong, cause in (([9], "no shot 9"), ([[1, 45]], "1 to 44"), ([1, 2, 3, 4], "no trace")):
        with pytest.raises(fwi.InputError, match=cause):
            fwi.inspect(records, conditioning={"exclude": wrong})


def test_inspect_gives_each_shot_a_page_and_keeps_the_worst(tmp_path):
    traces = clean()
    traces[3, 9] *= -1
    survey = fwi.Survey(SURVEY.sources - torch.tensor([150, 0]), SURVEY.receivers, [1, 2, 900, 901])
    survey = survey.moved(lambda at, role: at - torch.tensor([150, 0]) * (role == "receiver"))
    for most, pages in ((200, 4), (2, 2)):
        found = fwi.inspect(
            fwi.Records(survey, traces, DT), folder=tmp_path / str(most), shots=most
        )
        assert (found.folder / "shots.pdf").read_bytes().count(b"/Type /Page ") == pages
    section, spread, *_ = found.plot().axes
    assert section.get_ylabel() == "elevation (km)" and np.ptp(spread.get_ylim()) < 4
