"""``environment=marine``, on a small cable survey."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from command import keywords, run, undrawn
from processes import finish, launch
from support import seabed

from torchfwi import InputError, Survey, invert, read_records
from torchfwi.data.validation import split
from torchfwi.io.segy.writing import write_records

SHORT = ["bands=[[0,5]]", "iterations.per_angle=2", "batch.shots=2"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, case = tmp_path_factory.mktemp("cable"), seabed()
    for code, name in enumerate(("pressure", "vz", "vx")):
        rows = case.survey.sensors(0) == code
        survey = Survey(case.survey.sources, [case.survey.receivers[0][rows]] * 4, components=name)
        traces = case.records.traces[:, rows] * (1, -1e9, 1e3)[code]
        write_records(folder / f"{name}.sgy", replace(case.records, survey=survey, traces=traces))
    np.save(folder / "start.npy", case.start)
    np.save(folder / "vp.npy", case.truth["velocity"])
    np.save(folder / "vs.npy", case.truth["shear_velocity"])
    np.save(folder / "start_vs.npy", case.start / 2.2)
    return folder


def job(files, *components):
    paths = ",".join(f"{files}/{name}.sgy" for name in components or ("pressure", "vx", "vz"))
    start = [f"start.path={files}/start.npy", "start.spacing=25", "start.fixed_depth=200"]
    return ["environment=marine", f"data.path=[{paths}]", *start]


def test_three_components_invert_and_a_left_out_shot_fits_better(files, tmp_path):
    known = [f"truth.path={files}/vp.npy", f"truth.shear_velocity={files}/vs.npy"]
    more = [f"start.shear_velocity={files}/start_vs.npy", "validation.shots=[2]"]
    summary = run(
        tmp_path, *job(files), *known, *SHORT, *more, "iterations.per_angle=12", draw=True
    )
    assert max(summary["error_ratios"][name] for name in ("velocity", "shear_velocity")) < 0.95
    scores = summary["validation"]
    assert scores["shots"] == [2] and summary["simulations"] == 3 and summary["q"] > 100
    assert scores["after"]["residual"] < scores["before"]["residual"]
    shear, lit = (np.load(tmp_path / f"{name}.npy") for name in ("shear_velocity", "lit"))
    assert not shear[:8].any() and shear[8:].all() and lit[10:14, 20:50].all()
    log = (tmp_path / "torchfwi.log").read_text()
    assert "physics=elastic: the sea floor" in log and "free_surface=true: " in log


def test_a_components_unit_and_polarity_do_not_matter(files, tmp_path):
    records = read_records(files / "vz.sgy", components="vz")
    write_records(files / "other.sgy", replace(records, traces=[-1e-12 * own for own in records]))
    for name in ("vz", "other"):
        run(tmp_path / name, *job(files, "pressure", name), *SHORT, "start.q=100")
    first, second = (np.load(tmp_path / name / "model.npy") for name in ("vz", "other"))
    assert np.abs(first - second).max() < 0.01 * np.abs(first - seabed().start.numpy()).max()


def test_a_stopped_run_resumes_bit_for_bit(files, tmp_path):
    arguments = [*job(files), *SHORT, "iterations.per_angle=3", "validation.shots=0.25"]
    whole = run(tmp_path / "whole", *arguments)

    def stop(progress):
        if progress.iteration.number == 2:
            raise KeyboardInterrupt

    with undrawn(), pytest.raises(KeyboardInterrupt):
        invert(**keywords(arguments), folder=tmp_path / "run", monitors=[stop])
    with pytest.raises(SystemExit, match=r"data\.components"):
        run(tmp_path / "run", f"resume={tmp_path}/run", "data.components=vz", own_folder=False)
    resumed = run(tmp_path / "run", f"resume={tmp_path}/run", own_folder=False)
    assert resumed["validation"] == whole["validation"]
    for name in ("model.npy", "shear_velocity.npy"):
        assert np.array_equal(*(np.load(tmp_path / own / name) for own in ("run", "whole")))


def test_two_ranks_reach_one_processs_model(files, tmp_path):
    arguments = [*job(files), *SHORT, "validation.shots=[2]"]
    for message, code in finish(
        launch(2, "torchfwi", *arguments, f"hydra.run.dir={tmp_path}/ranks")
    ):
        assert code == 0, message
    run(tmp_path / "alone", *arguments)
    for name in ("model.npy", "shear_velocity.npy"):
        shared, alone = (np.load(tmp_path / own / name) for own in ("ranks", "alone"))
        assert np.abs(shared - alone).max() < 1.0


def test_scalar_physics_keeps_the_other_choices(files, tmp_path):
    more = ["physics=scalar", f"start.shear_velocity={files}/start_vs.npy"]
    summary = run(tmp_path, *job(files, "pressure"), *SHORT, *more)
    assert summary["physics"] == "viscoacoustic" and summary["q"] is not None
    log = (tmp_path / "torchfwi.log").read_text()
    assert "physics=scalar: your choice" in log and "shear_velocity is not used" in log


def test_it_combines_with_the_recipe_for_a_1d_start(files, tmp_path):
    short = ["iterations.per_angle=1", "iterations.per_band=1", "schedule.arrival_iterations=1"]
    short += ["schedule.rounds=1", "bands=[[2,4]]", "deflections=[30]", "start.q=100"]
    summary = run(tmp_path, *job(files, "pressure"), "recipe=no_low_frequencies", *short)
    assert summary["physics"] == "elastic" and len(summary["stages"]) > 2
    assert all(stage["misfit"] <= stage["misfit_before"] for stage in summary["stages"])


def test_a_run_without_it_is_scalar_and_says_once_that_it_exists(files, tmp_path):
    summary = run(tmp_path, *job(files, "pressure")[1:], *SHORT, "deflections=[180]")
    assert summary["physics"] == "scalar" and summary["q"] is None
    assert (tmp_path / "torchfwi.log").read_text().count("environment=marine") == 1


def test_elastic_records_are_simulated_on_a_files_geometry(files, tmp_path):
    model = [f"start.path={files}/vp.npy", f"start.shear_velocity={files}/vs.npy", "start.q=null"]
    shooting = ["task=simulate", "wavelet.ricker=3.5", "simulation.tolerance=0.3"]
    run(tmp_path, *job(files), *model, *shooting)
    records = read_records(tmp_path / "shots.sgy", components="headers")
    for code in range(3):
        ours, expected = (
            own[1][own.survey.sensors(1) == code] for own in (records, seabed().records)
        )
        assert torch.cosine_similarity(ours.flatten(), expected.flatten(), 0, 1e-30) > 0.99


def test_inspecting_lists_the_components_and_the_stages(files, tmp_path):
    summary = run(tmp_path, *job(files), "task=inspect")
    assert summary["components"] == ["pressure", "vz", "vx"] and not summary["problems"]
    assert summary["stages"] and summary["bad_traces"] == 0


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["start.shear_velocity=2500"], "above 0.866 times its P velocity"),
        (["data.receiver_depth=60"], "geophone (vz) at x = 50 m and depth 60 m, in the water"),
        (["physics=scalar"], "cannot record v"),
        (["start.q=0.01"], "not 1 / Q"),
        (["start.q=estimated"], "estimated"),
        (["validation.shots=[9]"], "there is no shot 9"),
        (["validation.shots=0.99"], "leaves no shot"),
        (["validation.shots=some"], "a share such as 0.1"),
        (["filter=plane_wave"], "does not work with physics=elastic"),
        (["memory_gb=0.0001"], "raise memory_gb"),
        (["reciprocity=true", "wavelet.estimate=shot"], "a wavelet for each shot"),
        (["batch.shots=0"], "batch"),
        (["conditioning.top=-1"], "conditioning.top"),
        (["environment=sea"], "marine"),
    ],
)
def test_bad_input_is_refused_before_any_wave(files, refused, overrides, cause):
    assert cause in refused(*job(files), *SHORT, *overrides)


@pytest.mark.parametrize(("shots", "out"), [(0.25, [3]), (0.5, [2, 4]), ([4, 1], [1, 4]), (2, [2])])
def test_left_out_shots_keep_their_traces(shots, out):
    records = seabed().records
    kept, left = split(records, shots)
    assert left.survey.numbers == out and sorted(kept.survey.numbers + out) == [1, 2, 3, 4]
    for part in (kept, left):
        assert all(torch.equal(part[i], records[n - 1]) for i, n in enumerate(part.survey.numbers))
    with pytest.raises(InputError):
        split(records, [])
