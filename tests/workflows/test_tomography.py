"""``task=tomography``, and the picks' part in a land inversion."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from command import configured, run, undrawn
from planning import plan_of
from refraction import GRID, ROCK, exact_picks, field_records, pulse
from seg2_files import write_line

import torchfwi as fwi
from torchfwi.io.picks import read_picks
from torchfwi.io.sgt import write_sgt
from torchfwi.objectives.score import Score
from torchfwi.training.plan import TrainingPlan
from torchfwi.workflows import land_bands
from torchfwi.workflows.config.keywords import resolve_keywords

START = {"spacing": 0.5, "origin": list(GRID.origin), "q": None, "environment": "land"}
SLOW = (400 + 40 * GRID.depths()).float().expand(GRID.shape)


def test_raw_records_give_a_model_that_starts_another_job(tmp_path):
    records = field_records(late={2: 0.06})
    survey, keywords = records.survey, {"SAMPLE_INTERVAL": 0.0005, "DELAY": 0.15}
    tables = write_line(tmp_path, records, survey.sources, survey.receivers[0], **keywords)
    line = [f"data.path={tmp_path}/shots", *(f"data.{key}={path}" for key, path in tables.items())]
    summary = run(folder := tmp_path / "run", "task=tomography", *line, draw=True)
    assert summary["picks"]["rms"] < 0.001 and not summary["picks"]["missed"]
    assert summary["picks"]["trigger_errors"] == {"2": pytest.approx(0.06, abs=0.002)}
    assert np.load(folder / "model.npy")[16, 30:80].mean() == pytest.approx(ROCK, rel=0.2)
    triggers = list(csv.DictReader((folder / "triggers.csv").read_text().splitlines()))
    assert [float(row["records_moved_ms"]) > 0 for row in triggers] == [0, 1, 0, 0, 0]
    assert len(read_picks(folder / "picks.sgt", survey)) == summary["picks"]["count"]
    again = ["task=inspect", "environment=land", "physics=scalar", f"start.path={folder}/model.sgy"]
    checked = run(tmp_path / "again", *again, *line, f"data.picks={folder}/picks.sgt")
    assert not checked["problems"] and checked["model_origin"] == summary["model_origin"]


def test_picks_alone_are_fitted_under_their_own_topography(tmp_path):
    picks, slope = (
        exact_picks(),
        np.array([[np.cos(0.2), np.sin(0.2)], [-np.sin(0.2), np.cos(0.2)]]),
    )
    picks = replace(
        picks, sources=picks.sources @ slope - 50, receivers=picks.receivers @ slope - 50
    )
    write_sgt(path := tmp_path / "picks.sgt", picks.earlier({3: -0.05}))
    before = path.read_text()
    with undrawn():
        result = fwi.tomography(picks=path, folder=tmp_path, overwrite=True, verbose=False)
    assert result.rms < 0.001 and path.read_text() == before
    assert "shot 3 is 50" in (tmp_path / "torchfwi.log").read_text()
    assert not result.velocity[:10, :10].any() and result.velocity[2:, -1].all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "nothing to fit"),
        ({"data.picks": False}, "needs picks"),
        ({"picks": "missing.sgt"}, "no such file"),
        ({"environment": "marine"}, "for land lines"),
        ({"start.linear": [300, 900]}, r"Leave start\.linear out"),
    ],
)
def test_what_cannot_work_is_refused(settings, cause):
    with pytest.raises(fwi.InputError, match=cause):
        fwi.tomography(verbose=False, **settings)


def test_sources_that_lie_away_from_their_gathers_are_refused():
    records = field_records()
    halved = records.survey.moved(lambda x, role: x / 2 if role == "source" else x)
    with pytest.raises(fwi.InputError, match=r"4 of 5 sources.*x = 23\.5 m.*data\.sources"):
        fwi.tomography(replace(records, survey=halved), verbose=False)


def planned(records, **settings):
    given = {"records": records, "start": SLOW, "shear_velocity": SLOW / 2.5, "bands": [[0, 30]]}
    return plan_of(*resolve_keywords("invert", given | START | settings))


def test_the_records_are_moved_to_their_blow_and_left_out_shots_are_not_fitted(no_waves):
    plan = planned(field_records(late={2: 0.06}, noise=0.003), validation={"shots": [4]})
    moved, on_time = plan.inputs.recording.conditioned.records[1], field_records(noise=0)[1]
    assert torch.cosine_similarity(moved.flatten(), on_time.flatten(), 0) > 0.98
    (term,) = plan.training.method.penalties
    assert set(term.picks.shots) == {1, 2, 3, 5} and 4 in plan.inputs.arrivals.picks.shots


def test_a_given_start_does_without_picks_that_cannot_be_made(no_waves, caplog):
    noise = replace(field_records(), traces=torch.randn(5, 24, 1200))
    assert not planned(noise).training.method.penalties
    assert "no picks check the model" in caplog.text
    assert configured("environment=land", "data.picks=false").data.picks is False
    assert planned(field_records(), data={"picks": False}).inputs.arrivals is None


def test_the_waveform_stages_heed_the_picks_and_a_result_that_misses_them_says_so(tmp_path):
    write_sgt(path := tmp_path / "mine.sgt", exact_picks())
    short = {"bands": [[0, 18]], "verbose": False, "shear_velocity": SLOW / 2.5, **START}
    short |= {"data": {"picks": path}, "batch": {"shots": 1}, "iterations": {"per_angle": 1}}
    with undrawn():
        first = fwi.invert(field_records(), SLOW, folder=tmp_path / "run", **short).summary["picks"]
        later = fwi.resume(tmp_path / "run", iterations={"per_angle": 12}, verbose=False).summary
    assert first["missed"] and "misses its picks" in (tmp_path / "run" / "torchfwi.log").read_text()
    assert later["picks"]["rms"] < 0.9 * first["rms"]
    assert later["picks"] == json.loads((tmp_path / "run" / "summary.json").read_text())["picks"]
    write_sgt(path, exact_picks()[1:])
    with pytest.raises(fwi.InputError, match=r"the picks in data\.picks changed"):
        fwi.resume(tmp_path / "run", verbose=False)


@pytest.mark.parametrize(
    ("correlations", "bands"), [((0.5, 0.6), 2), ((0.7, 0.6), 1), ((0.9, 0.8), 2)]
)
def test_the_bands_stop_rising_when_the_traces_stop_gaining(monkeypatch, correlations, bands):
    low, high = fwi.FrequencyBand(0, 12), fwi.FrequencyBand(0, 16)
    found = dict(zip((low, high), correlations, strict=True))
    monkeypatch.setattr(land_bands, "score", lambda _, __, band, ___: Score(0, found[band]))
    plan = planned(field_records(), bands=None, batch={"shots": 1})
    gate = plan.training.method.goes_on
    assert gate.sure == pytest.approx(plan.bands[-2].high) and gate(*plan.bands[:2])
    method = replace(plan.training.method, goes_on=replace(gate, sure=12.0))
    schedule = fwi.StageScheduler(band=fwi.StepScheduler([low, high], 1))
    training = TrainingPlan(plan.training.model, plan.training.observations, schedule, method)
    history = fwi.Trainer.following(training, plan.inputs.recording.conditioned.records).fit()
    assert [step.stage.band for step in history] == [low, high][:bands]


def test_a_band_is_modelled_until_its_surface_waves_have_passed(no_waves):
    records = field_records()
    longer = replace(records, traces=[torch.nn.functional.pad(shot, (0, 3000)) for shot in records])
    (stage,) = planned(longer, bands=[[0, 60]]).training.stages
    assert 47 / 150 < stage.simulation.duration < 0.6


def test_a_costly_line_takes_fewer_iterations_unless_they_are_given(no_waves, monkeypatch, caplog):
    def work(plan):
        stages = plan.training.stages
        return sum(2 * s.iterations * s.simulation.most_cells * s.simulation.steps for s in stages)

    records = field_records()
    whole = planned(records, bands=None)
    monkeypatch.setattr(land_bands, "WORK", work(whole) / 3)
    short = planned(records, bands=None)
    assert work(short) <= work(whole) / 3 and short.bands == whole.bands[:-1]
    assert short.last_band == short.bands[-1] and "this line is costly" in caplog.text
    assert work(planned(records, bands=None, iterations={"per_band": 50})) == work(whole)


def test_ringing_beside_the_sources_does_not_raise_the_bands(no_waves):
    records = field_records()
    for shot, gather in enumerate(records.traces):
        ringing = pulse(records.times.numpy() - 0.01, 0.008)
        gather[records.survey.offsets(shot) < 2] += 20000 * torch.tensor(ringing).float()
    plan = planned(records, bands=None, conditioning={"turn_down": False})
    assert plan.inputs.recording.spectrum.peak > 90 > plan.last_band.high
