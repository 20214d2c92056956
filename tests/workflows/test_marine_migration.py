"""``task=migrate`` with the physics of field records, and on the result of an inversion."""

import numpy as np
import pytest
import torch
from command import run

import torchfwi as fwi

GRID, FLOOR, BED = fwi.Grid((71, 101), 20.0), 240.0, 1050.0
DEPTHS = GRID.depths().expand(GRID.shape)
START = (1800 + 0.5 * DEPTHS).where(DEPTHS >= FLOOR, 1500).float()
TRUTH = START * (1 + 0.12 * (DEPTHS > BED))
KEYS = {"spacing": 20, "fixed_depth": FLOOR, "bands": [[3, 11]], "q": 80.0, "verbose": False}


@pytest.fixture(scope="module")
def records():
    return fwi.simulate(
        TRUTH,
        environment="marine",
        wavelet={"ricker": 7},
        acquisition={"shots": 4, "receiver_spacing": 50},
        simulation={"duration": 2.6, "dt": 0.012},
        **KEYS,
    ).records


def depth_of_the_rise(image):
    """Where the middle of a band-limited ``dv / v`` rises fastest, below the mute's edge."""
    return GRID.spacing[0] * (45.5 + float(image[45:, 35:65].mean(1).diff().argmax()))


@pytest.fixture(scope="module")
def migrated(records):
    return fwi.migrate(records, START, environment="marine", **KEYS)


def test_a_bed_is_imaged_through_the_multiples_with_its_depth_sign_and_size(migrated):
    assert depth_of_the_rise(migrated.image) == pytest.approx(BED, abs=25)
    assert 0.03 < migrated.image[:, 35:65].mean(1).max() < 0.2


def test_a_start_beside_the_model_of_a_simulation_is_refused():
    with pytest.raises(fwi.InputError, match="start would replace the model"):
        fwi.simulate(TRUTH, start=START, spacing=20, wavelet={"ricker": 7})


@pytest.fixture(scope="module")
def inverted(records, tmp_path_factory):
    keys = KEYS | {"q": "estimate", "iterations": {"per_angle": 1}, "batch": {"shots": 2}}
    folder = tmp_path_factory.mktemp("marine")
    return fwi.invert(records, START, environment="marine", folder=folder, **keys)


def test_the_command_migrates_a_run_in_its_own_result(records, inverted, tmp_path):
    run(tmp_path, "task=migrate", f"task.run={inverted.folder}")
    image = torch.from_numpy(np.load(tmp_path / "image.npy"))
    keys = {"bands": KEYS["bands"], "verbose": False}
    direct = fwi.migrate(records, inverted.model, environment="marine", **keys)
    assert torch.allclose(image, direct.image, atol=1e-3)
    assert np.load(tmp_path / "gathers.npy").shape == (13, *GRID.shape)


def test_a_run_is_not_changed_or_overwritten_by_its_migration(inverted, refused, tmp_path):
    task = "task=migrate", f"task.run={inverted.folder}"
    assert "task.run: physics cannot change" in refused(*task, "physics=scalar")
    assert "holds no run" in refused("task=migrate", f"task.run={tmp_path}")
    with pytest.raises(fwi.InputError, match="would be overwritten"):
        fwi.migrate(run=inverted.folder, folder=inverted.folder, overwrite=True)
    assert (inverted.folder / "model.npy").exists()


def test_acoustic_physics_says_that_it_leaves_q_out(records, caplog):
    fwi.migrate(records, START, environment="marine", physics="scalar", **KEYS | {"verbose": True})
    assert "amplitudes are not corrected for the q" in caplog.text
