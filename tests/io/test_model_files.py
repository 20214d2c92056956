"""Models in every format, axis order and unit."""

import pickle

import h5py
import numpy as np
import pytest
import torch
from command import run
from scipy.io import savemat
from seismic_files import write_segy

from torchfwi import Grid, InputError
from torchfwi.io.models.reader import read_model_file
from torchfwi.io.segy.writing import write_section

MODEL = (1500 + 150 * np.arange(12)[:, None] + 7 * np.cos(np.arange(31))).astype(np.float32)


def saved(write):
    def to_path(path, values):
        with path.open("wb") as file:
            write(file, values)

    return to_path


def hdf5(path, values, matlab=False):
    with h5py.File(path, "w", userblock_size=512 * matlab) as file:
        file["earth/vp"], file["earth/rho"], file["x"] = (
            values.T if matlab else values,
            values,
            [1, 2],
        )
    if matlab:
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")


def rsf(path, values, extra="", inside=True):
    sizes = f"n1=3 n1={values.shape[0]} n2={values.shape[1]}"
    header = f'sfspike\n {sizes} data_format="native_float" {extra}'
    if inside:
        path.write_bytes(f'{header} in="stdin"\n\x0c\x0c\x04'.encode() + values.T.tobytes())
    else:
        path.write_text(f'{header} in="/moved/away/data@"')
        (path.parent / "data@").write_bytes(values.T.tobytes())


FLAT = {"shape": [31, 12], "axes": "xz"}
WRITERS = {
    "a.NPY": (saved(np.save), {}),
    "a.npy": (saved(lambda file, v: np.save(file, v.T.astype(">f8"))), {"axes": "xz"}),
    "a.npz": (saved(lambda file, v: np.savez_compressed(file, model=v, x=v[0])), {}),
    "b.npz": (saved(lambda file, v: np.savez(file, a=2 * v, b=v)), {"variable": "b"}),
    "a.pt": (lambda path, v: torch.save(torch.from_numpy(v)[None], path), {}),
    "a.Pth": (lambda path, v: torch.save({"net": {"velocity": torch.from_numpy(v)}}, path), {}),
    "a.MAT": (saved(lambda file, v: savemat(file, {"vel": v, "dx": 20, "note": "x"})), {}),
    "v73.mat": (lambda path, v: hdf5(path, v, matlab=True), {}),
    "a.h5": (hdf5, {}),
    "a.RSF": (rsf, {}),
    "b.rsf": (lambda path, v: rsf(path, v, inside=False), {}),
    "a.vp": (lambda path, v: write_segy(path, {}, v.T.copy(), code=1), {}),
    "a.bin": (lambda path, v: v.T.tofile(path), FLAT),
    "b.bin": (lambda path, v: v.T.astype(">f4").tofile(path), FLAT),
    "c.bin": (lambda path, v: v.astype("f8").tofile(path), {"shape": [12, 31]}),
    "a.csv": (
        lambda path, v: np.savetxt(path, v, "%.3f", ",", header="Velocity", encoding="utf-16"),
        {},
    ),
    "a.dat": (lambda path, v: np.savetxt(path, v.T.ravel()), FLAT),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_model(tmp_path, name):
    write, options = WRITERS[name]
    write(tmp_path / name, MODEL)
    velocity = read_model_file(tmp_path / name, **options).velocity
    assert velocity.dtype == torch.float32 and np.allclose(velocity, MODEL, rtol=2e-6)


@pytest.mark.parametrize(
    ("unit", "values", "guessed"),
    [
        ("km/s", MODEL / 1000, True),
        ("s/m", 1 / MODEL, True),
        ("s^2/m^2", MODEL**-2.0, True),
        ("ft/s", MODEL / 0.3048, False),
        ("s/km", 1000 / MODEL, False),
        ("s2/km2", (1000 / MODEL) ** 2, False),
    ],
)
def test_a_unit_is_guessed_only_if_it_is_beyond_doubt(tmp_path, unit, values, guessed):
    np.save(path := tmp_path / "a.npy", values)
    assert np.allclose(read_model_file(path, unit=unit).velocity, MODEL)
    if guessed:
        assert np.allclose(read_model_file(path).velocity, MODEL)
    else:
        with pytest.raises(InputError, match=r"Set truth\.unit"):
            read_model_file(path, name="truth")


@pytest.mark.parametrize(
    ("name", "values", "options", "cause"),
    [
        ("a.NPY", MODEL.T, {}, "looks transposed.*start.axes=xz"),
        ("a.NPY", MODEL, {"unit": "km/s"}, "not realistic"),
        ("a.NPY", MODEL.astype(complex), {}, "not real numbers"),
        ("a.bin", MODEL, {}, "set start.shape"),
        ("a.bin", MODEL, {"shape": [30, 12]}, "372 single floats"),
        ("a.bin", MODEL, {"shape": [12, 31], "axes": "xz"}, r"orderly with \[31, 12\]"),
        ("a.dat", MODEL, {}, "set start.shape"),
        ("b.npz", MODEL, {}, "'a', 'b'. Set start.variable"),
    ],
)
def test_a_doubtful_model_is_refused_with_what_to_set(tmp_path, name, values, options, cause):
    WRITERS[name][0](tmp_path / name, values)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_model_file(tmp_path / name, **options)


@pytest.mark.parametrize(
    "name", [name for name in WRITERS if not name.endswith(("csv", "dat", "b.rsf"))]
)
def test_a_cut_file_is_refused_by_name(tmp_path, name):
    write, options = WRITERS[name]
    write(path := tmp_path / name, MODEL)
    path.write_bytes(path.read_bytes()[:-101])
    with pytest.raises(InputError, match=name):
        read_model_file(path, **options)


def test_a_header_that_claims_an_absurd_size_is_refused_before_anything_is_allocated(tmp_path):
    huge = (10**6, 10**6)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("v", huge, "f4", chunks=(100, 100))
    torch.save(torch.ones(1).expand(huge), tmp_path / "a.pt")
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": huge}
        )
    rsf(tmp_path / "a.rsf", MODEL, "n3=99999999999")
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=path.name):
            read_model_file(path)


class Payload:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return open, (str(self.marker), "w")


def test_no_file_can_run_code(tmp_path, refused):
    payload, files = Payload(tmp_path / "ran"), tmp_path / "files"
    files.mkdir()
    np.save(files / "a.npy", np.array([[payload] * 2] * 2))
    np.savez(files / "a.npz", v=np.array([[payload] * 2] * 2))
    torch.save({"velocity": payload}, files / "checkpoint.pt")
    (files / "b.pt").write_bytes(pickle.dumps(payload, 2))
    for path in files.iterdir():
        with pytest.raises(InputError, match=path.name):
            read_model_file(path)
    assert "checkpoint.pt" in refused(f"resume={files}")
    assert "a.npy" in refused("task=inspect", f"data.path={files}/a.npy")
    assert not payload.marker.exists()


def test_rsf_gives_its_spacing_only_where_the_unit_is_clear(tmp_path):
    for extra, spacing in (
        ('d1=.01 d2=.02 unit1=km unit2="km"', (10, 20)),
        ("d1=.01 d2=.02", None),
    ):
        rsf(tmp_path / "a.rsf", MODEL, extra)
        assert read_model_file(tmp_path / "a.rsf").spacing == spacing


@pytest.mark.parametrize(
    "grid", [Grid((12, 31), (12.5, 40), (-100, 3000)), Grid((4, 3, 5), (500, 20, 30))]
)
def test_a_result_in_segy_reads_back_with_its_grid(tmp_path, grid):
    velocity = 2000 + 100 * torch.rand(grid.shape)
    write_section(tmp_path / "model.sgy", velocity, grid)
    file = read_model_file(tmp_path / "model.sgy")
    assert torch.equal(file.velocity, velocity)
    assert Grid(grid.shape, file.spacing, file.origin) == grid


def start_of(folder, *overrides):
    quick = ["experiment=survey", "task=simulate", "wavelet.ricker=3", "simulation.duration=0.2"]
    run(folder, *quick, "acquisition.shots=1", "start.spacing=100", *overrides)
    return np.load(folder / "start.npy")


def test_a_linear_start_rises_from_the_picked_sea_floor(tmp_path):
    (tmp_path / "floor.csv").write_text("x;depth\n1000,0;600,0\n0,0;200,0\n")
    start = start_of(
        tmp_path / "run",
        "start.linear=[1600,3000]",
        "start.extent=[1000,2000]",
        f"start.sea_floor={tmp_path}/floor.csv",
        "start.water_velocity=1490",
    )
    assert start.shape == (11, 21) and (start[-1] == 3000).all()
    assert (start == 1490).sum(0)[[0, 5, 10, 20]].tolist() == [2, 4, 6, 6]
    assert start[2:, 0] == pytest.approx(np.linspace(1600, 3000, 9))


def test_a_detected_sea_floor_follows_the_models_water(tmp_path):
    water = np.arange(12)[:, None] < 2 + np.arange(31) // 8
    np.save(tmp_path / "a.npy", np.where(water, 1500, MODEL + 200))
    start = start_of(
        tmp_path / "run",
        f"start.path={tmp_path}/a.npy",
        "start.sea_floor=detect",
        "start.water_velocity=1480",
    )
    assert np.array_equal(start == 1480, water)


@pytest.mark.parametrize("given", [[], ["start.spacing=40"]])
def test_an_experiments_spacing_is_not_lent_to_a_file_in_silence(tmp_path, given):
    np.save(file := tmp_path / "start.npy", np.linspace(1500, 3000, 20)[:, None] * np.ones(50))
    files = [f"start.path='{file}'", f"truth.path='{file}'"]
    run(tmp_path / "run", "task=inspect", "experiment=no_low_frequencies", *files, *given)
    log = (tmp_path / "run" / "torchfwi.log").read_text()
    assert ("assumed: start.spacing = 40" in log) != bool(given)
    assert "truth.spacing" not in log
