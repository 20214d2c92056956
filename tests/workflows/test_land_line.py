"""``environment=land``, from SEG-2 files over a hill to a section."""

import csv

import numpy as np
import pytest
import torch
from command import run, undrawn
from seg2_files import write_line
from support import hillside

import torchfwi as fwi

SHORT = {"bands": [[0, 30]], "iterations": {"per_angle": 2}, "verbose": False}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, case = tmp_path_factory.mktemp("line"), hillside()
    survey, coupling = case.records.survey, 0.3 + torch.rand(24, 1, generator=torch.Generator())
    gathers = [1e12 * coupling * own for own in case.records]
    write_line(folder, gathers, survey.sources, survey.receivers[0], SAMPLE_INTERVAL=0.004)
    rock = case.grid.depths() >= case.ground
    for name, values in {"vs": case.shear, "vp": 2 * case.shear, "true": case.truth}.items():
        np.save(folder / f"{name}.npy", values * rock)
    np.save(folder / "true_vp.npy", 2 * case.truth * rock)
    return folder


def line(files):
    tables = [f"data.{name}={files}/{name}.csv" for name in ("sources", "receivers")]
    return ["environment=land", f"data.path={files}/shots", *tables]


def start(files):
    paths = [f"start.path={files}/vp.npy", f"start.shear_velocity={files}/vs.npy"]
    return [*paths, "start.spacing=1", "start.origin=[-103,0]"]


def in_python(start=None, **settings):
    case = hillside()
    model = {
        "path": 2 * case.shear,
        "spacing": 1,
        "origin": [-103, 0],
        "shear_velocity": case.shear,
    }
    settings = {"environment": "land", "q": None} | SHORT | settings
    with undrawn():
        return fwi.invert(settings.pop("records", case.records), start or model, **settings)


def test_a_line_over_a_hill_becomes_a_section_with_blank_air(files, tmp_path):
    known = [f"truth.path={files}/true_vp.npy", f"truth.shear_velocity={files}/true.npy"]
    short = ["bands=[[0,42]]", "iterations.per_angle=20", "batch.shots=2", "optimiser.rate=0.01"]
    summary = run(tmp_path, *line(files), *start(files), *known, *short, draw=True)
    assert summary["lit_error_ratios"]["shear_velocity"] < 0.8 and summary["vs30"] is None
    case, shear = hillside(), np.load(tmp_path / "shear_velocity.npy")
    height = (case.ground - case.grid.depths()).numpy()
    assert not shear[height > 0.1].any() and shear[height < -0.1].all()
    rows = list(csv.DictReader((tmp_path / "section.csv").read_text().splitlines()))
    assert len(rows) == np.load(tmp_path / "lit.npy").sum() and (tmp_path / "section.png").exists()
    top = next(row for row in rows if float(row["x_m"]) == 26)
    assert float(top["elevation_m"]) == pytest.approx(103, abs=1.01) and float(top["depth_m"]) <= 1
    assert float(top["vs_m_per_s"]) == pytest.approx(shear[round(float(top["depth_m"])), 26], abs=1)


def test_inspect_finds_a_start_and_a_grid_in_the_records(files, tmp_path):
    summary = run(tmp_path, "task=inspect", *line(files), draw=True)
    assert not summary["problems"] and summary["components"] == ["vz"] and summary["stages"]
    assert summary["model_spacing"] == [0.5, 0.5] and summary["model_origin"] == [-103, -1]
    assert summary["model_min"] == pytest.approx(350, rel=0.25)
    assert not summary["picks"]["missed"] and (tmp_path / "picks.sgt").exists()


def test_a_start_from_the_records_keeps_to_the_users_bounds(files, tmp_path):
    bounds = ["bounds.max=500", "parameters.shear_velocity.max=220"]
    summary = run(tmp_path, "task=inspect", *line(files), *bounds)
    assert not summary["problems"] and summary["model_max"] == 500


def test_a_run_resumes_bit_for_bit_and_its_model_keeps_its_ground(tmp_path):
    whole = in_python(iterations={"per_angle": 3}, optimiser="lbfgs")
    in_python(folder=tmp_path, optimiser="lbfgs")
    with undrawn():
        resumed = fwi.resume(tmp_path, iterations={"per_angle": 3}, verbose=False)
    assert torch.equal(resumed.fields["shear_velocity"], whole.fields["shear_velocity"])
    again = in_python(whole.model, environment=None, misfit="correlation", deflections=[180])
    assert torch.equal(again.velocity == 0, whole.velocity == 0)


def test_acoustic_physics_has_topography_too_and_warns_of_its_staircase(caplog):
    case = hillside()
    start = {"path": 2 * case.shear, "spacing": 1, "origin": [-103, 0]}
    flat = in_python(start | {"topography": "flat"}, records=case.pressures, physics="scalar")
    in_python(start | {"shear_velocity": case.shear})
    assert "staircase" not in caplog.text
    hill = in_python(start, records=case.pressures, physics="scalar")
    assert "staircase" in caplog.text
    with_hill, without = (run.summary["stages"][0]["misfit_before"] for run in (hill, flat))
    assert with_hill < without / 4
    assert not hill.velocity[0, :10].any() and hill.velocity[4].all()


def test_a_table_gives_the_ground(tmp_path):
    case, table = hillside(), tmp_path / "ground.txt"
    np.savetxt(table, torch.stack([case.grid.coordinates(1), -case.ground], 1))
    model = fwi.read_model(2 * case.shear, spacing=1, origin=[-103, 0], topography=table)
    assert torch.allclose(model.ground_depth, case.ground)


def test_the_hill_experiment_can_ignore_its_hill():
    small = {"start": {"spacing": 1}, "truth": {"spacing": 1}, "wavelet": {"ricker": 14}}
    small |= {"acquisition": {"shots": 2}, "simulation": {"tolerance": 1, "dt": 0.004}}
    start = {"spacing": 1, "topography": "flat", "q": 25}
    result = fwi.invert(experiment="hill", **(small | SHORT | {"start": start}))
    assert result.velocity.all() and "shear_velocity" in result.summary["lit_error_ratios"]
