import deepwave
import numpy as np
import pytest
import torch
from command import QUICK, run
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    run(folder, *QUICK, "task=simulate")
    return folder


@pytest.fixture
def survey(simulated):
    return [
        "experiment=survey",
        f"data.path={simulated}/shots.sgy",
        f"wavelet.path={simulated}/wavelet.txt",
        f"start.path={simulated}/start.npy",
        "start.spacing=60",
    ]


def test_a_run_fills_its_folder(tmp_path, capsys):
    summary = run(tmp_path, *QUICK, draw=True)
    model, start, truth = (
        np.load(tmp_path / f"{name}.npy") for name in ("model", "start", "truth")
    )
    assert model.dtype == np.float32 and model.shape == start.shape == truth.shape == (31, 141)
    ratio = np.linalg.norm(model - truth) / np.linalg.norm(start - truth)
    assert summary["error_ratio"] == pytest.approx(ratio, rel=1e-4)
    assert (
        summary["format_version"] == 1 and summary["gradient_evaluations"] > summary["iterations"]
    )
    assert [stage["deflection"] for stage in summary["stages"]] == [[0, 20], [0, 180]]
    assert summary["versions"]["deepwave"] == deepwave.__version__
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")
    checkpoint = torch.load(tmp_path / "checkpoint.pt", weights_only=True)
    assert checkpoint["format_version"] == 2
    assert np.array_equal(checkpoint["model"]["velocity"], model)
    assert "deflection 0-180 deg | misfit" in capsys.readouterr().err

    events = EventAccumulator(str(tmp_path)).Reload()
    assert [event.value for event in events.Scalars("stage/max_deflection")] == [20, 180]
    assert events.Scalars("model/error_ratio")[-1].value == pytest.approx(ratio, rel=1e-4)
    assert {"fit/misfit", "fit/cycle_skipped", "fit/step_m_per_s", "stage/high_hz"} < set(
        events.Tags()["scalars"]
    )
    pictures = {"model/velocity", "gradient/raw", "gradient/filtered", "fit/shot", "fit/delays"}
    assert pictures <= set(events.Tags()["images"])


def test_simulated_files_invert_alike_with_and_without_the_truth(tmp_path, simulated, survey):
    quick = [*survey, "iterations.per_angle=1", "iterations.per_band=1", "start.fixed_depth=100"]
    blind = run(tmp_path / "blind", *quick)
    scored = run(tmp_path / "scored", *quick, f"truth.path={simulated}/truth.npy")
    assert "error_ratio" not in blind and "error_ratio" in scored
    assert 3.5 < blind["stages"][0]["band"][0] < blind["stages"][-1]["band"][1] < 8.5
    models = [np.load(tmp_path / name / "model.npy") for name in ("blind", "scored")]
    assert np.array_equal(*models)
    assert np.array_equal(models[0][:2], np.load(simulated / "start.npy")[:2])


@pytest.mark.parametrize(
    "overrides",
    [
        ["filter=none", "schedule=plateau", "scaling=illumination"],
        ["schedule=linear", "optimiser=conjugate_gradient", "weights.top_mute.time=0.2"],
        ["schedule=cosine", "optimiser=steepest_descent", "filter.symmetric=false"],
        ["filter=gaussian", "noise.snr_db=10"],
        ["filter=time_lag", "optimiser=adam", "optimiser.lr=0.002"],
        ["model=neural", "model.width=16", "optimiser.lr=0.001"],
        ["filter=plane_wave", "schedule=frequencies", "schedule.frequencies=[5]"],
    ],
)
def test_other_choices_run(tmp_path, overrides):
    stages = run(tmp_path, *QUICK, *overrides)["stages"]
    assert stages[-1]["misfit"] < stages[0]["misfit_before"]


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("data.path=nowhere.sgy", "nowhere.sgy: no such file"),
        ("start.path=nowhere.npy", "nowhere.npy: no such file"),
        ("wavelet.path=nowhere.txt", "nowhere.txt: no such file"),
        ("start.origin=[0,500000]", "outside the model (500000.."),
        ("data.path=null", "Set data.path"),
        ("start.spacing=null", "start.spacing is not set"),
        ("start.spacing=30", "outside the model"),
        ("start.axes=xz", "outside the model"),
        ("bands=[[4,6],[4,80]]", "Nyquist"),
        ("bands=[[0,2]]", "no energy in the band 0-2 Hz"),
        ("bands=[4,6]", "list of bands"),
        ("bounds.max=2000", "exclude part of the starting model"),
        ("start.spaceing=20", "Did you mean 'start.spacing'"),
        ("+start.spaceing=20", "Did you mean 'start.spacing'"),
        ("filtr=none", "Did you mean 'filter'"),
        ("+filter.velocitys=3", "Did you mean 'filter.velocities'"),
        ("filter=gauss", "velocity_extension"),
        ("filter.velocities=0", "filter: velocities must be"),
        ("start=model.npy", "start"),
        ("deflections=[200]", "0 to 180"),
        ("data.path=a (1).sgy", "a (1).sgy: no such file"),
        ("start.variable=a (1)", "Quote"),
    ],
)
def test_bad_input_with_files_stops_at_once(survey, refused, override, cause):
    assert cause in refused(*survey, override)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("bands=[[4,6],[4,80]]", "Nyquist"),
        ("bands=[[1,3]]", "no energy in the band 1-3 Hz"),
        ("acquisition.source_depth=5000", "outside the model"),
        ("truth.builtin.velocity=-3", "above zero"),
        ("schedule=frequencies", "schedule.frequencies is not set"),
        ("~acquisition.shots", "acquisition.shots is not set"),
        ("iterations.per_angle=ten", "whole number"),
    ],
)
def test_bad_input_stops_before_records_are_modelled(refused, override, cause):
    assert cause in refused(override)


@pytest.mark.parametrize(
    ("value", "cause"), [(np.nan, "not finite"), (np.inf, "not finite"), (0, "not positive")]
)
def test_a_bad_velocity_stops_at_once(tmp_path, simulated, survey, refused, value, cause):
    start = np.load(simulated / "start.npy")
    start[4, 7] = value
    np.save(tmp_path / "bad.npy", start)
    message = refused(*survey, f"start.path={tmp_path}/bad.npy")
    assert "bad.npy" in message and cause in message and "[4, 7]" in message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "title", ["", "# @package _global_\n", "---\n# Läuft\n# @package _global_\n"]
)
def test_a_users_config_is_read_however_it_was_saved(tmp_path, refused, title, encoding):
    (tmp_path / "experiment").mkdir()
    text = f"{title}start:\t\n\n  spaceing: 20\n"
    (tmp_path / "experiment" / "mine.yaml").write_text(text, encoding=encoding, newline="\r\n")
    message = refused("experiment=mine", f"hydra.searchpath=['file://{tmp_path}']")
    assert "Did you mean 'start.spacing'" in message


def test_a_config_indented_with_tabs_is_refused_by_name(tmp_path, refused):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "mine.yaml").write_text("start:\n\tspacing: 20\n")
    message = refused("experiment=mine", f"hydra.searchpath=['file://{tmp_path}']")
    assert "mine.yaml" in message and "line 2" in message


def test_users_files_are_not_scored_against_a_built_in_model(tmp_path, survey, refused):
    assert "experiment=survey" in refused("experiment=inclusion", *survey[1:])
    assert "problems" in (summary := run(tmp_path / "implied", "task=inspect", survey[1]))
    assert "model_shape" not in summary


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["start.spacing=0.001"], "Check start.spacing"),
        (["start.spacing=1500", "start.fixed_depth=1", "memory_gb=0.02"], "raise memory_gb"),
    ],
)
def test_a_job_that_cannot_fit_in_memory_is_refused(survey, refused, overrides, cause):
    files = survey if "1500" in overrides[0] else []
    message = refused(*files, *overrides)
    assert cause in message and "GB" in message


def test_inspect_plans_each_stage_and_reports_what_would_stop_a_run(tmp_path, survey):
    summary = run(tmp_path / "good", *survey, "task=inspect", "bands=[[4,6],[4,8]]")
    low, high = summary["stages"][0], summary["stages"][-1]
    assert (summary["shots"], summary["model_shape"], summary["problems"]) == (2, [31, 141], [])
    assert low["mesh_spacing"] > high["mesh_spacing"] and 0 < low["megabytes"] < high["megabytes"]
    assert 0 < low["estimated_seconds"] < high["estimated_seconds"]
    astray = run(tmp_path / "astray", *survey, "task=inspect", "start.spacing=30", draw=True)
    assert "outside the model" in astray["problems"][0]
    assert (tmp_path / "astray" / "inspect.png").is_file()


def test_a_path_in_an_unknown_code_page_is_not_garbled(tmp_path, refused):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "mine.yaml").write_text("data:\n  path: линия.sgy\n", "cp1251")
    assert "line 2 is not in UTF-8" in refused(
        "experiment=mine", f"hydra.searchpath=['file://{tmp_path}']"
    )
