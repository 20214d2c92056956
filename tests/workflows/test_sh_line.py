"""``environment=land data.components=vy``, from blows on both sides to an appraised section."""

import csv

import numpy as np
import pytest
import torch
from command import configured, run, undrawn
from refraction import pulse
from seg2_files import write_line
from support import correlation, hillside, sh_hillside

import torchfwi as fwi
from torchfwi.workflows.land_bands import in_far_field

SHORT = {"bands": [[0, 30]], "iterations": {"per_angle": 2}, "verbose": False, "q": None}


@pytest.fixture(scope="module")
def records():
    return sh_hillside()


def start(**more):
    return {"path": hillside().shear, "spacing": 1, "origin": [-103, 0]} | more


def test_blows_from_both_sides_become_a_section_without_a_p_velocity(records, tmp_path):
    survey, noise = records.survey, records[0].abs().max() * torch.randn(records[0].shape)
    gathers = [1e12 * (sign * own + 1e-4 * noise) for own in records for sign in (1, -1)]
    sources = survey.sources.repeat_interleave(2, 0)
    write_line(tmp_path, gathers, sources, survey.receivers[0], SAMPLE_INTERVAL=0.002)
    title, *rows = (table := tmp_path / "sources.csv").read_text().splitlines()
    signed = (f"{row},{(-1) ** index}" for index, row in enumerate(rows))
    table.write_text("\n".join([f"{title},polarity", *signed]))
    line = [f"data.{name}={tmp_path}/{name}.csv" for name in ("sources", "receivers")]
    line += ["environment=land", "data.components=vy", f"data.path={tmp_path}/shots"]
    short = ["bands=[[0,40]]", "iterations.per_angle=8", "start.q=null"]
    summary = run(folder := tmp_path / "run", *line, *short, draw=True)
    assert summary["physics"] == "sh" and summary["verdict"]["passed"] and summary["score"] < 0.1
    assert summary["lit_depths"].keys() == {"shear_velocity"}
    assert not [*folder.glob("model.[ns]*"), *folder.glob("velocity*"), *folder.glob("start*")]
    rows = list(csv.DictReader((folder / "section.csv").read_text().splitlines()))
    top = [float(row["vs_m_per_s"]) for row in rows if float(row["depth_m"]) < 3]
    assert "vp_m_per_s" not in rows[0] and np.median(top) == pytest.approx(190, rel=0.1)
    assert "P velocity" not in (folder / "torchfwi.log").read_text()


def test_a_run_finds_the_lens_resumes_bit_for_bit_and_is_appraised(records, tmp_path):
    case, settings = hillside(), SHORT | {"environment": "land", "optimiser": "lbfgs"}
    settings |= {"batch": {"shots": None}, "data": {"picks": False}}
    longer = {"iterations": {"per_angle": 8}}
    with undrawn():
        whole = fwi.invert(records, start(), truth=case.truth, **settings | longer)
        fwi.invert(records, start(), folder=tmp_path, **settings)
        resumed = fwi.resume(tmp_path, verbose=False, **longer)
        appraisal = fwi.appraise(tmp_path, verbose=False)
    rock = whole.velocity > 0
    assert correlation((case.shear - whole.velocity) * rock, case.lens * rock) > 0.6
    assert whole.fields.keys() == appraisal.uncertainty.keys() == {"shear_velocity"}
    assert whole.summary["error_ratio"] < 0.9 and torch.equal(resumed.velocity, whole.velocity)


def test_the_trace_code_of_a_cross_line_geophone_is_written_and_read(records, tmp_path):
    fwi.write_records(path := tmp_path / "shots.sgy", records)
    assert fwi.read_records(path, components="headers").survey.is_across
    summary = run(tmp_path / "picks", "task=tomography", f"data.path={path}", "data.components=vy")
    assert not summary["picks"]["missed"] and (tmp_path / "picks" / "shear_velocity.npy").exists()
    linear = (
        "start.linear=[400,900]",
        "start.spacing=1",
        "start.extent=[20,52]",
        "start.origin=[-103,0]",
    )
    with pytest.raises(SystemExit, match="Use physics=sh"):
        run(tmp_path / "other", "physics=elastic", f"data.path={path}", *linear)


def test_a_p_wave_is_not_taken_for_the_s_arrival_and_the_love_waves_give_the_start(records, caplog):
    traces = []
    for shot, own in enumerate(records):
        lags = records.times.numpy() - records.survey.distances(shot).numpy()[:, None] / 400
        traces.append(own + 0.1 * own.abs().amax(1, True) * torch.tensor(pulse(lags, 0.02)).float())
    with undrawn():
        result = fwi.invert(
            fwi.Records(records.survey, traces, records.dt), environment="land", **SHORT
        )
    assert "so they are P waves" in caplog.text
    assert "picks" not in result.summary and result.summary["score"] < 0.15
    assert result.grid.extent[0] > 24  # A shallower grid filled with false layers.


def test_it_is_smoothed_less_unless_the_user_chooses():
    land = ("environment=land", "data.path=shots")
    assert configured(*land, "physics=sh").depth_smoothing < configured(*land).depth_smoothing
    assert configured(*land, "data.components=vy", "depth_smoothing=2").depth_smoothing == 2


def test_a_key_of_the_p_velocity_is_refused():
    with pytest.raises(SystemExit, match=r"Set parameters\.shear_velocity"):
        configured("environment=land", "physics=sh", "parameters.velocity.scale=2")


def test_left_out_shots_are_scored_at_the_runs_own_q_frequency(records):
    """Their own spectrum once set that frequency, and so scaled the model's velocities."""
    traces = [own.cumsum(1) if shot == 1 else own for shot, own in enumerate(records)]
    unlike = fwi.Records(records.survey, traces, records.dt)
    settings = SHORT | {"environment": "land", "validation": {"shots": [2]}, "q": 8.0}
    settings |= {"data": {"picks": False}, "conditioning": {"screen": False}}
    with undrawn():
        found = fwi.invert(unlike, start(), **settings).summary
        stated = fwi.invert(unlike, start(q_frequency=found["q_frequency"]), **settings).summary
    assert found["validation"]["before"] == pytest.approx(stated["validation"]["before"], rel=1e-3)


def test_a_point_sources_bands_begin_where_the_spread_is_two_waves_long(records):
    grid = hillside().grid
    model = fwi.GridModel(torch.full(grid.shape, 225.0), grid, physics="sh")
    bands = [fwi.FrequencyBand(0, high) for high in (5, 10, 20, 40, 60)]
    found = in_far_field(bands, model, records.survey)
    assert [(band.low, band.high) for band in found] == [(10, 25), (10, 40), (10, 60)]
    assert in_far_field(found[1:], model, records.survey) == found


def test_fast_bedrock_does_not_cut_the_surface_waves_out_of_the_bands(records):
    grid = hillside().grid
    model = fwi.GridModel(torch.full(grid.shape, 900.0), grid, physics="sh")
    bands = [fwi.FrequencyBand(0, high) for high in (10, 20, 40, 60)]
    assert {band.low for band in in_far_field(bands, model, records.survey)} == {12}
