"""The cycle-skipping check, and the continuation that it steers."""

import csv
import math
import re
from dataclasses import replace

import pytest
import torch
from command import QUICK, run
from support import lens

from torchfwi import AngleBand, FrequencyBand, GridModel, Stage, Survey, Wavelet
from torchfwi.core.grid import Grid
from torchfwi.core.results.delays import Delays
from torchfwi.core.surface import Surface
from torchfwi.data.observations import Observations
from torchfwi.misfits.source_independent import SourceIndependent
from torchfwi.objectives.waveform import WaveformObjective
from torchfwi.schedules.automatic import AutomaticScheduler, HeldStage
from torchfwi.synthetic.noise import Noise
from torchfwi.synthetic.records import simulate
from torchfwi.training.advice import remedy

LOW, HIGH = FrequencyBand(4, 6), FrequencyBand(4, 12)


def measured(records, velocity):
    case, stage = lens(), Stage(band=FrequencyBand(0, 14))
    model = GridModel(velocity, case.grid)
    problem = WaveformObjective().problem(Observations(records, case.wavelet), model, stage)
    return problem.evaluate(velocity).delays


def test_delays_are_those_of_straight_rays_in_a_constant_medium():
    case, true, slow = lens(), 2200.0, 1950.0
    medium = torch.ones(case.grid.shape)
    records = simulate(true * medium, case.grid, case.survey, case.wavelet, duration=2.2, dt=0.008)
    delays = measured(records, slow * medium)
    periods, offsets = delays.periods[0], case.survey.offsets(0)
    far = offsets > 900
    frequency = periods[far] / (offsets[far] * (1 / slow - 1 / true))
    assert frequency.min() > 5 and frequency.max() < 7  # The wavelet peaks at 6 Hz.
    assert 0.05 < delays.skipped() < 0.35
    assert 1200 < delays.reach(0.0) < 1700


@pytest.mark.parametrize("snr_db", [None, 10])
def test_the_true_model_is_not_skipped_and_dead_traces_are_not_counted(snr_db):
    case = lens()
    records = Noise(snr_db)(case.records) if snr_db else case.records
    traces = [records[shot].clone() for shot in range(4)]
    traces[1][30] = 0
    delays = measured(replace(records, traces=traces), case.truth)
    assert delays.skipped() < 0.01 and delays.periods[1][30].isnan()


def test_only_a_run_of_neighbouring_traces_counts_in_whatever_order_they_are_stored():
    x = 10.0 * torch.randperm(60)
    survey = Survey([[0, 0]], [[[0, float(own)] for own in x]])
    periods = 1.0 * (x >= 480) - 1.0 * ((x == 100) | (x == 110) | (x == 300))
    kept = Delays(survey, [periods.masked_fill(x == 500, math.nan)], LOW).coherent().periods[0]
    assert torch.equal(kept.nan_to_num(7), (1.0 * (x >= 480)).masked_fill(x == 500, 7))


@pytest.mark.parametrize(("misfit", "skipped"), [(SourceIndependent(), False), (None, True)])
def test_a_delay_that_the_misfit_gives_to_the_source_is_no_cycle_skip(misfit, skipped):
    case, stage = lens(), Stage(band=FrequencyBand(0, 14), misfit=misfit)
    late = replace(case.wavelet, start_time=case.wavelet.start_time + 0.15)
    model = GridModel(case.truth, case.grid)
    delays = (
        WaveformObjective()
        .problem(Observations(case.records, late), model, stage)
        .evaluate(case.truth)
        .delays
    )
    assert delays.skipped() > 0.5 if skipped else delays.skipped() < 0.01


def late_beyond(offset, periods=0.9):
    """Ten traces at 100 to 1000 m, checked in the low band."""
    survey = Survey([[0, 0]], [[[0, x] for x in range(100, 1001, 100)]])
    return Delays(survey, [periods * (survey.offsets(0) > offset)], LOW)


def climb(scheduler, delays, misfit=lambda iteration: 1.0):
    stages = []
    while not scheduler.finished:
        stages.append(scheduler.value)
        scheduler.step(misfit(len(stages)), delays)
    return stages


def ladder(**options):
    narrow = Stage(band=LOW, angles=AngleBand.deflection(0, 30))
    return AutomaticScheduler(
        [HeldStage(narrow, 2, 3, **options), HeldStage(Stage(band=HIGH), 1)], safe=0.1
    )


def test_it_moves_on_at_once_when_nothing_is_skipped():
    stages = climb(ladder(), late_beyond(math.inf))
    assert [stage.band for stage in stages] == [LOW, LOW, HIGH]
    assert not any(stage.max_offset for stage in stages)


def test_skipped_traces_hold_the_rung_and_narrow_the_offsets_which_then_grow():
    stages = climb(ladder(), late_beyond(400))
    assert [stage.max_offset for stage in stages[::2]] == [None, 400, 600, 900]
    assert [stage.round for stage in stages] == [0, 0, 1, 1, 2, 2, 3]


def test_an_offset_limit_that_outgrows_the_survey_is_dropped():
    stages = climb(AutomaticScheduler([HeldStage(Stage(band=LOW), 1, 15)], 0.1), late_beyond(400))
    assert [stage.max_offset for stage in stages] == [None, 400, 600, 900] + [None] * 11


def test_delays_that_only_the_next_band_would_skip_hold_the_rung_at_all_offsets():
    stages = climb(ladder(), late_beyond(400, periods=0.3))
    assert [(stage.band, stage.max_offset) for stage in stages[::2]] == [(LOW, None)] * 3 + [
        (HIGH, 400)
    ]


def test_a_rung_that_still_gains_is_held_until_it_settles():
    stages = climb(ladder(settle=0.1), late_beyond(math.inf), lambda n: max(1 / n, 0.3))
    assert len(stages) == 5


def test_its_state_survives_a_copy_and_a_look_ahead():
    first, second = ladder(), ladder()
    for _ in range(3):
        first.step(1.0, late_beyond(400))
    assert len(first.remaining()) == 4
    second.load_state_dict(first.state_dict())
    assert climb(first, late_beyond(400)) == climb(second, late_beyond(400))


def test_a_run_that_ends_skipped_says_so_and_lists_the_traces(tmp_path, capsys):
    summary = run(
        tmp_path, *QUICK, "simulation.duration=4", "acquisition.shots=4", "validation.shots=[2]"
    )
    assert min(summary["cycle_skipped"], summary["validation"]["cycle_skipped"]) > 0.05
    assert "ended cycle-skipped" in "".join(capsys.readouterr())
    with (tmp_path / "skipped.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows and all(abs(float(row["delay_periods"])) >= 0.5 for row in rows)


def test_a_band_pass_leaves_nothing_ahead_of_a_ringing_arrival():
    wavelet = Wavelet.ricker(7.0, 0.008).bandpassed(FrequencyBand(4, 13))
    trace = torch.cat([torch.zeros(600), wavelet.samples])[:875]
    times = 0.008 * torch.arange(875, dtype=torch.float64)
    passed = trace @ FrequencyBand(4, 9).matrix(times, times)
    assert passed[:500].abs().max() < 5e-4 * passed.abs().max()


@pytest.mark.parametrize(
    ("surface", "stage", "advised"),
    [
        ({}, {}, ["no_low_frequencies"]),
        ({"free_surface": True}, {}, ["poor_start"]),
        ({}, {"vertical_time": True}, ["salt"]),
        ({}, {"vertical_time": True, "edit": "flood"}, []),
        ({"ground_depth": 0.0}, {}, []),
    ],
)
def test_the_advice_is_a_recipe_that_suits_the_run_and_was_not_used(surface, stage, advised):
    stages = [Stage(band=FrequencyBand(2, 5), **stage)]
    text = remedy(stages, Surface.of(Grid((5, 5), 10.0), **surface))
    assert re.findall(r"recipe=(\w+)", text) == advised
