"""What a user passes on: the section, its tables, Vs30, boreholes and the verdict."""

import csv
from types import SimpleNamespace

import meshio
import numpy as np
import pytest
import torch
from command import undrawn
from support import lens

import torchfwi as fwi
from torchfwi.core.results.section import Section
from torchfwi.core.results.verdict import Check, Verdict
from torchfwi.core.surface import Surface
from torchfwi.io.boreholes import read_boreholes
from torchfwi.io.projection import Frame
from torchfwi.plots.section import Marks
from torchfwi.workflows.runs.sections import SectionReport
from torchfwi.workflows.verdict import judge

GRID = fwi.Grid((45, 21), 1.0, (-99.5, 0))
LAND = Surface.of(GRID, ground_depth=-100.0 + 0.5)
FRAME = Frame((500_000.0, 6_000_000.0), 30.0)
SHEAR = torch.where(GRID.depths() < -90, 200.0, 400).expand(GRID.shape)
VS30 = 30 / (9.5 / 200 + 20.5 / 400)


def section(depth=35, **options):
    lit = {"shear_velocity": depth, "velocity": 40}
    lit = {name: (GRID.depths() < end - 99.5).expand(GRID.shape) for name, end in lit.items()}
    return Section(LAND, {"shear_velocity": SHEAR, "velocity": 2 * SHEAR}, lit, **options)


def holes(tmp_path, text, frame=FRAME):
    (path := tmp_path / "logs.csv").write_text(text)
    return read_boreholes(path, LAND, frame)


@pytest.mark.parametrize("rows", [[1], [0], [2, 3, 4]])
@pytest.mark.parametrize("column", [2, 3])
@pytest.mark.parametrize("separator", ",;\t")
def test_a_gap_in_a_log_is_refused_with_a_remedy_that_works(tmp_path, rows, column, separator):
    def logs(gap):
        table = np.array([[5, depth, 800, 300] for depth in range(1, 6)], dtype=object)
        table[rows, column] = gap
        lines = (separator.join(map(str, row)) for row in [["x", "depth", "vp", "vs"], *table])
        return holes(tmp_path, "\n".join(lines))[0].logs

    with pytest.raises(fwi.InputError, match="Write nan"):
        logs("")
    assert np.flatnonzero(np.isnan([*logs("nan").values()][column - 2])).tolist() == rows


def test_vs30_is_a_range_or_is_not_given():
    summary = section().summary()
    assert summary["vs30"] == pytest.approx(VS30)
    assert summary["vs30_range"] == pytest.approx([VS30 / 1.1, VS30 * 1.1])
    assert summary["lit_depths"] == {"shear_velocity": 34, "velocity": 39}
    for unknown in (section(25), section(site_margin=None)):
        assert unknown.summary()["vs30"] is unknown.summary()["vs30_range"] is None


def test_the_files_hold_each_fields_own_depth_on_the_map(tmp_path):
    logs = holes(tmp_path, "name,x,depth,vs\n$x^$,5,2,250\n$x^$,5,20,400\n")
    marks = Marks(None, logs, {"shear_velocity": (100, 500)})
    verdict = Verdict({"picks": Check("it misses its picks", "Check them.")})
    report = SectionReport(section(), {"shear_velocity": 0.8 * SHEAR}, marks, FRAME, verdict)
    report.write(tmp_path)
    rows = list(csv.DictReader((tmp_path / "section.csv").read_text().splitlines()))
    assert len(rows) == 40 * 21 and sum(row["vs_m_per_s"] == "nan" for row in rows) == 5 * 21
    end = [500_000 + 20 * np.sin(np.pi / 6), 6_000_000 + 20 * np.cos(np.pi / 6)]
    assert [float(rows[-1][key]) for key in ("easting_m", "northing_m")] == pytest.approx(
        end, abs=1e-3
    )
    mesh = meshio.read(tmp_path / "model.vtk")
    assert mesh.points[-1] == pytest.approx([*end, 55.5], abs=1e-6)
    assert np.array_equal(mesh.point_data["shear_velocity"].reshape(GRID.shape), SHEAR)
    assert (tmp_path / "section.pdf").read_bytes().startswith(b"%PDF")
    figure = report.figure()
    assert "do not trust" in figure.get_supxlabel()
    assert figure.axes[0].collections[0].get_clim() == (100, 500)
    (found,) = report.summary()["boreholes"]
    assert found["name"] == "$x^$" and found["shear_velocity"] == pytest.approx(
        {"nodes": 2, "bias": -0.1, "rms": 0.2 / 2**0.5, "start_bias": -0.28, "start_rms": 0.2912},
        abs=1e-3,
    )


@pytest.mark.parametrize(
    "text",
    [
        "x depth vs\n10 3 200\n10 3.2 300\n10 4 -999.25\n",
        "Well;X (m);Elevation (m);Vs (km/s)\nB1;10;96,5;0,2\nB1;10;96,3;0,3\n",
        "easting,northing,depth_ft,vs_m_per_s\n500005,6000008.66,9.84,200\n500005,6000008.66,10.5,300\n",
    ],
)
def test_a_log_is_averaged_in_slowness_over_each_cell(tmp_path, text):
    (hole,) = holes(tmp_path, text)
    logged = hole.on(GRID, "shear_velocity")
    assert hole.x == pytest.approx(10, abs=0.01) and logged[3] == pytest.approx(240)
    assert np.isfinite(logged).sum() == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10 3 200\n", "Title its columns"),
        ("x depth vs\n90 3 200\n", "the model spans"),
        ("x depth vs\n10 -3 200\n", "downwards"),
        ("x elevation vs\n10 3 200\n", "datum"),
        ("x depth vp\n10 3 1.8\n", "unit in its title"),
        ("x,depth,vp (us/ft)\n10,3,120\n", "unknown unit"),
        ("name x depth vs\nA 10 3 200\nA 11 4 200\n", "several positions"),
        ("easting northing depth vs\n500100 5999950 3 200\n", "off the line"),
    ],
)
def test_a_log_that_would_mislead_is_refused(tmp_path, text, message):
    with pytest.raises(fwi.InputError, match=message):
        holes(tmp_path, text)


def test_the_verdict_names_each_failed_check_and_its_remedy():
    last = [SimpleNamespace(skipped=0.0, stage=fwi.Stage(band=fwi.FrequencyBand(0, 9)))]
    better = {"before": {"correlation": 0.4}, "after": {"correlation": 0.8}}
    good = {"validation": better, "picks": {"missed": False, "rms": 0.001}}
    assert judge(good, last, LAND).passed and len(judge(good, last, LAND).checks) == 3
    worse = {"validation": better | {"after": {"correlation": 0.3}}}
    missed = {"picks": {"missed": True, "rms": 0.01}}
    assert "regularise" in str(judge(good | worse, last, LAND))
    assert "data.picks" in str(judge(good | missed, last, LAND))
    assert not judge({}, [], LAND).passed and "unchecked" in str(judge({}, [], LAND))


def test_a_finished_run_is_redrawn_with_its_boreholes_on_the_surveys_map(tmp_path):
    case, run = lens(), tmp_path / "run"
    along = FRAME.on_map
    survey = case.survey
    fwi.write_records(tmp_path / "shots.sgy", case.records)
    for name, places in {"sources": survey.sources, "receivers": survey.receivers[0]}.items():
        table = np.column_stack([along(places[:, 1].numpy()), places[:, 0]])
        np.savetxt(tmp_path / f"{name}.txt", table, header="easting northing depth")
    data = {name: str(tmp_path / f"{name}.txt") for name in ("sources", "receivers")}
    data |= {"path": str(tmp_path / "shots.sgy"), "origin": list(FRAME.origin), "azimuth": 30}
    options = {"spacing": case.grid.spacing, "wavelet": case.wavelet, "verbose": False}
    short = {"bands": [[0, 8]], "deflections": [180], "iterations": {"per_angle": 6}}
    ((east, north),) = along(np.array([1200.0]))
    log = [[east, north, 25 * row, speed] for row, speed in enumerate(case.truth[:, 40].tolist())]
    np.savetxt(tmp_path / "well.txt", log, header="easting northing depth vp")
    with undrawn():
        fwi.invert(None, case.start, data=data, folder=run, **options, **short)
        again = fwi.resume(run, report={"boreholes": str(tmp_path / "well.txt")}, verbose=False)
    (found,) = again.summary["boreholes"]
    assert found["velocity"]["rms"] < 0.7 * found["velocity"]["start_rms"]
    assert again.summary["verdict"]["passed"] and "Verdict" in (run / "torchfwi.log").read_text()
    first = next(csv.DictReader((run / "ground.csv").read_text().splitlines()))
    assert float(first["northing_m"]) == pytest.approx(6e6, abs=0.1)


@pytest.mark.parametrize(("least", "warned"), [(1880.0, True), (1500.0, False)])
def test_a_bound_that_holds_the_result_is_named(caplog, least, warned):
    case = lens()
    options = {"spacing": case.grid.spacing, "wavelet": case.wavelet, "verbose": False}
    short = {"bands": [[0, 8]], "deflections": [180], "iterations": {"per_angle": 2}}
    start = case.truth.clamp(min=least)
    with undrawn():
        fwi.invert(case.records, start, bounds={"min": least}, **options, **short)
    assert ("widen parameters.velocity.min" in caplog.text) == warned
