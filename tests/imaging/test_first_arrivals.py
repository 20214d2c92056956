"""The picker and the tomography, on lines whose first arrivals are known."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from refraction import GRID, GROUND, ROCK, SOIL, exact_picks, field_records, first_arrivals

from torchfwi import Grid, InputError, Records, Survey, read_records
from torchfwi.data.screening.apex import misplaced_sources
from torchfwi.imaging.picking import NoFirstArrivals, pick_line
from torchfwi.imaging.tomography import fit_picks
from torchfwi.imaging.triggers import gross_delays


def misses(picks):
    return picks.times - first_arrivals(picks.sources[:, 1], picks.receivers[:, 1])


@pytest.mark.parametrize("wrong", [0, 8])
def test_the_tomography_finds_a_dipping_refractor_despite_wrong_picks(wrong):
    picks = exact_picks()
    spoilt = picks.times + 0.02 * (np.random.default_rng(0).permutation(len(picks)) < wrong)
    found = fit_picks(replace(picks, times=spoilt), GRID, GROUND)
    assert picks.rms(found.times) < 4e-4
    assert found.velocity[1, 20:90].mean() == pytest.approx(SOIL, rel=0.15)
    assert found.velocity[14, 30:80].mean() == pytest.approx(ROCK, rel=0.15)
    left, right = (found.velocity[:, [24, 84]] > 1000).argmax(0)
    assert left < right


@pytest.mark.parametrize("seed", range(3))
def test_weak_head_waves_are_picked_and_trigger_errors_are_found(seed):
    late = {2: 0.06, 4: -0.02}
    picks, delays, _, traces = pick_line(
        field_records(late=late, precursor=0.1, seed=seed), GRID, GROUND
    )
    assert len(picks) > 0.85 * traces and np.quantile(np.abs(misses(picks)), 0.9) < 0.003
    assert delays == pytest.approx(dict.fromkeys(range(1, 6), 0.0) | late, abs=0.0015)


def test_traces_whose_head_wave_is_lost_are_dropped_and_not_picked_on_the_surface_wave():
    picks, _, _, traces = pick_line(field_records(noise=0.5), GRID, GROUND)
    assert len(picks) < 0.8 * traces and np.abs(misses(picks)).max() < 0.008


def test_shots_off_the_ends_alone_keep_their_clock():
    grid = Grid((31, 149), 0.5, (0.0, -14.0))
    picks, delays, *_ = pick_line(field_records((-10.0, -5.0, 51.0, 56.0)), grid, np.zeros(149))
    assert max(map(abs, delays.values())) < 0.0015 and np.abs(misses(picks)).max() < 0.004


def test_a_clock_that_is_wrong_for_every_shot_is_corrected():
    records = replace(field_records(), start_time=0.0)
    delays = pick_line(records, GRID, GROUND).delays
    assert list(delays.values()) == pytest.approx([0.15] * 5, abs=0.007)


def test_noise_is_not_picked():
    records = replace(field_records(), traces=torch.randn(5, 24, 1200))
    with pytest.raises(InputError, match=r"no clear first arrivals.*data\.picks"):
        pick_line(records, GRID, GROUND)


def test_a_source_is_misplaced_if_its_gather_is_loudest_elsewhere():
    records = field_records()
    records.traces[0][20] += 500 * torch.randn(1200)  # One noisy trace is no apex.
    assert not misplaced_sources(records)
    halved = records.survey.moved(lambda x, role: x / 2 if role == "source" else x)
    assert set(misplaced_sources(replace(records, survey=halved))) == {2, 3, 4, 5}


def test_a_real_line_is_picked_as_its_author_picked_it(public_data):
    folder = public_data / "refraction_line"
    tables = {"sources": str(folder / "sources.csv"), "receivers": str(folder / "receivers.geo")}
    records = read_records(folder / "shots", **tables)
    picks, delays, *_ = pick_line(records, Grid((36, 129), 0.5, (0, -2)), np.zeros(129))
    theirs = np.loadtxt(folder / "picks.dat")
    ours = np.full((32, 61), np.nan)
    shots = 1 + np.searchsorted(records.survey.numbers, picks.shots)
    ours[shots, 1 + picks.receivers[:, 1].round().astype(int)] = picks.times
    differences = ours[tuple(theirs[:, :2].astype(int).T)] - theirs[:, 2]
    assert np.mean(np.abs(differences) < 0.002) > 0.8
    assert delays[25] == pytest.approx(0.068, abs=0.002)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=20)
@given(
    shots=st.lists(st.sampled_from([-3.0, 0.0, 11.0, 46.0]), min_size=1, max_size=3),
    rows=st.slices(24),
    first=st.sampled_from([0, 300, 340, 700]),
    samples=st.sampled_from([3, 40, 150, 1200]),
    every=st.sampled_from([1, 8]),
)
def test_any_part_of_a_line_is_picked_or_refused(shots, rows, first, samples, every):
    whole, rows = field_records(shots), list(range(24))[rows] or [0]
    part = Survey(whole.survey.sources, [table[rows] for table in whole.survey.receivers])
    traces = [gather[rows, first::every][:, :samples] for gather in whole]
    with suppress(NoFirstArrivals):
        picks = pick_line(
            Records(part, traces, every * whole.dt, whole.times[first].item()), GRID, GROUND
        ).picks
        assert np.isfinite(picks.times).all() and (picks.errors > 0).all()


def test_a_change_of_ground_is_no_trigger_error():
    picks = exact_picks()
    slower = np.where(picks.shots == 1, 1.5, 1) * picks.times + 0.03 * (picks.shots == 3)
    assert gross_delays(replace(picks, times=slower), 0.004) == {3: pytest.approx(0.03, abs=0.002)}
