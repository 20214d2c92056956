"""Density and anisotropy through the command."""

import shutil

import numpy as np
import pytest
from command import run

QUICK = [
    "experiment=anisotropic",
    "start.spacing=75",
    "acquisition.shots=2",
    "acquisition.receiver_spacing=300",
    "wavelet.ricker=2.5",
    "simulation.tolerance=0.2",
    "bands=[[0,4]]",
    "iterations.per_angle=2",
]


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    run(folder, *QUICK, "task=simulate", "truth.density=2200")
    return folder


@pytest.fixture
def survey(simulated):
    files = {"data": "shots.sgy", "wavelet": "wavelet.txt", "start": "start.npy"}
    paths = [f"{key}.path={simulated / file}" for key, file in files.items()]
    return [
        *paths,
        "start.spacing=75",
        "bands=[[0,4]]",
        "deflections=[180]",
        "iterations.per_angle=1",
    ]


def test_each_parameter_has_its_files_and_its_error_ratio(tmp_path):
    summary = run(tmp_path, *QUICK, "parameters.epsilon.form=eta", draw=True)
    for name in ("epsilon", "eta"):
        result, start, truth = (
            np.load(tmp_path / f"{name}{end}.npy") for end in ("", "_start", "_truth")
        )
        ratio = np.linalg.norm(result - truth) / np.linalg.norm(start - truth)
        assert result.dtype == np.float32 and ratio < 1
        assert summary["error_ratios"][name] == pytest.approx(ratio, rel=1e-4)
    assert summary["error_ratios"]["velocity"] == summary["error_ratio"]
    assert summary["stages"][0]["parameter_deflections"].keys() == {"velocity", "eta"}
    assert (tmp_path / "parameters.png").is_file() and (tmp_path / "eta.sgy").is_file()


def test_a_field_is_held_from_a_file_and_a_changed_one_stops_a_resume(tmp_path, simulated, survey):
    shutil.copy(simulated / "epsilon_truth.npy", file := tmp_path / "epsilon.npy")
    np.savez(tmp_path / "rock.npz", vp=np.ones((25, 81)), rho=np.full((25, 81), 2.2))
    held = ["physics=vti", f"start.epsilon={file}", "parameters.epsilon.fixed=true"]
    held += [f"start.density={tmp_path}/rock.npz", f"truth.path={simulated}/truth.npy"]
    summary = run(folder := tmp_path / "run", *survey, *held, "parameters.density.filter=gaussian")
    assert np.array_equal(np.load(folder / "epsilon.npy"), np.load(file))
    assert np.allclose(np.load(folder / "density_start.npy"), 2200)
    assert list(summary["error_ratios"]) == ["velocity"]
    assert not (folder / "density_truth.npy").exists()
    np.save(file, 0.5 * np.load(file))
    with pytest.raises(SystemExit, match=r"start\.epsilon changed"):
        run(folder, f"resume={folder}", own_folder=False)


def test_variable_density_follows_gardner_unless_told_otherwise(tmp_path, survey):
    run(tmp_path, *survey, "physics=variable_density", "parameters.velocity.form=slowness")
    velocity = np.load(tmp_path / "model.npy")
    assert not np.allclose(velocity, np.load(tmp_path / "start.npy"))
    assert np.allclose(np.load(tmp_path / "density.npy"), 310 * velocity**0.25, rtol=1e-5)


def test_a_horizontal_velocity_with_eta_and_an_impedance_give_the_fields(
    tmp_path, simulated, survey
):
    given = ["start.horizontal=true", "start.eta=0.1", "start.delta=0.05", "start.impedance=5e6"]
    run(tmp_path, *survey, "physics=vti", *given, "task=simulate")
    vertical = np.load(simulated / "start.npy") / 1.32**0.5
    assert np.allclose(np.load(tmp_path / "epsilon_start.npy"), 0.16)
    assert np.allclose(np.load(tmp_path / "start.npy"), vertical)
    assert np.allclose(np.load(tmp_path / "density_start.npy"), 5e6 / vertical)


def test_the_kernel_task_shows_which_band_suits_which_parameter(tmp_path):
    model = ["experiment=constant", "start.spacing=50", "physics=vti", "start.density=2000"]
    task = [
        "task=kernel",
        "task.frequency=4",
        "task.source=[1500,1000]",
        "task.receiver=[1500,4000]",
    ]
    summary = run(
        tmp_path,
        *model,
        *task,
        "filter=none",
        "parameters.velocity.form=horizontal_velocity",
        draw=True,
    )
    curves = summary["radiation"]
    assert (curves["deflection"][0], curves["deflection"][-1]) == (180, 0)
    ends = {name: [round(curves[name][i], 6) for i in (0, -1)] for name in ("density", "epsilon")}
    assert ends == {"density": [1, 0], "epsilon": [-1, 0]}
    # Halfway along a horizontal ray, only the horizontal velocity matters.
    on_ray = dict(zip(summary["panels"], np.load(tmp_path / "kernel.npy")[:, 30, 50], strict=True))
    strongest, *others = sorted(on_ray, key=lambda name: -abs(on_ray[name]))
    assert strongest.startswith("horizontal_velocity") and len(others) == 3
    assert abs(on_ray[others[0]]) < 0.15 * on_ray[strongest]
    assert (tmp_path / "radiation.png").is_file()


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ("objective=reflection", "reflection FWI does not work with physics=vti"),
        ("schedule=reflection", "reflection FWI does not work with physics=vti"),
        ("task=migrate", "task=migrate does not work with physics=vti"),
        ("parameters.epsilon.filter=plane_wave", "plane_wave) does not work with physics=vti"),
        ("physics=plastic", "physics is one of"),
        ("physics=elastic", "no wave equation reads all"),
        ("physics=scalar start.epsilon=0.1", "Set physics=vti"),
        ("physics=scalar parameters.epsilon.scale=2", "parameters.epsilon"),
        ("start.delta=0.1", "unstable"),
        ("start.eta=-0.1", "unstable"),
        ("start.eta=0.1 start.epsilon=0.1", "both set"),
        ("start.density=missing.npy", "no such file"),
        ("start.density=-3", "not positive"),
        ("parameters.epsilon.form=impedance", "one of epsilon, eta"),
        ("parameters.epsilon.deflections=[[1,2,3]]", "parameters.epsilon.deflections is"),
        ("parameters.epsilon.scale=0", "epsilon.scale must be above"),
        ("parameters.epsilon.min=0.1", "exclude part"),
        ("parameters.epsilon.fixed=true parameters.velocity.fixed=true", "at least one"),
        ("+parameters.epsilon.scael=2", "Did you mean 'parameters.epsilon.scale'"),
    ],
)
def test_what_is_not_supported_is_refused_before_any_wave(refused, overrides, cause):
    assert cause in refused(*QUICK, *overrides.split())
