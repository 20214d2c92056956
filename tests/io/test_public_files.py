"""Other people's files, read by ``task=inspect`` with only what they cannot tell."""

import json

import pytest
import torch
from command import run
from support import relative

from torchfwi import Grid, Propagator, Wavelet, read_records

JUDI = "gathers/shot_record_250.0_0.0_20.0.segy"
F3 = {"traces": 414, "samples": 75, "dt": 0.004}
SMALL = {"traces": 25, "samples": 50, "dt": 0.004, "max_abs_amplitude": 5.24}


def gather(shots, traces, samples, dt, **more):
    return {"shots": shots, "traces": shots * traces, "samples": samples, "dt": dt, **more}


RECORDS = {
    "marmousi2_survey/shots.sgy": gather(
        20, 184, 626, 0.008, source_z=[20, 20], receiver_z=[30, 30]
    ),
    JUDI: gather(
        1,
        99,
        667,
        0.00075,
        source_x=[250, 250],
        source_z=[20, 20],
        receiver_x=[10, 990],
        receiver_z=[50, 50],
    ),
    "gathers/viking_small.segy": gather(
        4,
        120,
        600,
        0.004,
        source_x=[3237, 3312],
        source_z=[6, 6],
        receiver_x=[0, 3050],
        receiver_z=[10, 10],
    ),
    "gathers/ozdata.16": gather(1, 48, 1325, 0.004, start_time=0.004),
    "formats/shot-gather.sgy": {"shots": 4, "traces": 61},
    "formats/delay-scalar.sgy": {"start_time": 1.0},
    "formats/multi-text.sgy": {"traces": 1},
}
for order in ("msb", "lsb"):
    RECORDS |= {f"formats/Format{n}{order}.sgy": F3 | {"max_abs_amplitude": 10827} for n in "1256"}
    RECORDS[f"formats/Format8{order}.sgy"] = F3
RECORDS |= {
    f"formats/small{order}.{kind}": SMALL for order in ("", "-lsb") for kind in ("sgy", "su")
}

MODELS = {
    "marm2_10.dat": ([], [351, 1701], 1028, 4700, None),
    "vel_marmousi": (["start.shape=[737,750]", "start.axes=xz"], [750, 737], 1500, 5500, None),
    "marmhard.dat": (["start.shape=[384,122]", "start.axes=xz"], [122, 384], 1500, 5500, None),
    "marm2.hh": ([], [120, 681], 1028, 4700, [25, 25]),
    "xhlayr.vp": ([], [200, 100], 2000, 4000, [1, 1]),
}


@pytest.mark.parametrize("name", RECORDS)
def test_records(public_data, tmp_path, refused, name):
    arguments = ["task=inspect", f"data.path={public_data / name}"]
    if name.endswith(".su"):
        assert "Set data.dt" in refused(*arguments)
        arguments.append("data.dt=0.004")
    summary = run(tmp_path / "read", *arguments)
    for key, value in RECORDS[name].items():
        assert summary[key] == pytest.approx(value, rel=1e-3), key
    assert ("source_x" in summary) == ("source_z" in RECORDS[name])


@pytest.mark.parametrize("name", MODELS)
def test_models(public_data, tmp_path, name):
    settings, shape, least, most, spacing = MODELS[name]
    summary = run(tmp_path, "task=inspect", f"start.path={public_data}/models/{name}", *settings)
    assert summary["model_shape"] == shape and summary.get("model_spacing") == spacing
    assert (summary["model_min"], summary["model_max"]) == pytest.approx((least, most), abs=1)


@pytest.mark.parametrize(
    ("folder", "number"),
    [*(("awkward", n) for n in range(25)), *(("field_files", n) for n in range(23))],
)
def test_files_as_users_have_them(public_data, tmp_path, monkeypatch, folder, number):
    monkeypatch.chdir(public_data / folder)
    case = json.loads((public_data / folder / "cases.json").read_text("utf-8"))[number]
    try:
        summary = run(tmp_path, "task=inspect", *case["args"])
    except SystemExit as stop:
        summary = {"problems": [stop.code]}
    if summary["problems"] or "expect" not in case:
        problems = str(summary["problems"])
        assert any(word in problems for word in case.get("or_refused", ())), problems
        return
    for key, value in case["expect"].items():
        assert summary[key] == pytest.approx(value, rel=1e-6), key


def test_our_modelling_matches_the_judi_shot(public_data):
    records, grid = read_records(public_data / JUDI), Grid((31, 101), 10.0)
    wavelet = Wavelet.ricker(15.0, 0.001, peak_time=1 / 15)
    timing = {"duration": records.end_time, "dt": records.dt, "velocity_range": (1500, 1500)}
    ours = Propagator(grid, records.survey, wavelet, **timing)(torch.full(grid.shape, 1500.0))[0]
    misfit = relative(ours * (ours * records[0]).sum() / ours.square().sum(), records[0])
    assert misfit < 0.05


def test_real_shots_invert_and_the_one_left_out_fits_better(public_data, tmp_path):
    start = ["start.linear=[1480,2600]", "start.extent=[1600,3400]", "start.spacing=25"]
    field = ["environment=marine", "start.fixed_depth=350", "data.spreading_correction=true"]
    short = ["bands=[[6,10]]", "iterations.per_angle=8", "validation.shots=0.25"]
    summary = run(
        tmp_path, f"data.path={public_data}/gathers/viking_small.segy", *start, *field, *short
    )
    before, after = (summary["validation"][key]["residual"] for key in ("before", "after"))
    assert after < 0.7 * before and (tmp_path / "wavelet.png").is_file()
