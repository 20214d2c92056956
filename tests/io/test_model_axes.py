"""Models whose files say how they lie, and files that are not what they were given as."""

import math

import h5py
import numpy as np
import pytest
from command import run
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from segy_bytes import write
from test_model_files import MODEL

from torchfwi import InputError
from torchfwi.io.models.reader import read_field, read_model_file

DEPTHS, XS = 100 + 20 * np.arange(12), 500 + 25 * np.arange(31)


def check(file, spacing=None, origin=None, model=MODEL):
    assert file.velocity.shape == model.shape and np.allclose(file.velocity, model, rtol=1e-4)
    assert file.spacing == (spacing and pytest.approx(spacing))
    assert file.origin == (origin and pytest.approx(origin))


@settings(max_examples=100)
@given(
    revision=st.sampled_from([0, 1, 2]),
    order=st.sampled_from("<>"),
    code=st.sampled_from([1, 2, 3, 5, 6]),
    scalar=st.sampled_from([-100, 1, 10]),
    feet=st.booleans(),
    byte=st.sampled_from([181, 81, 73]),
    corner=st.tuples(*[st.sampled_from([0, -100, 5000])] * 3),
    lines=st.sampled_from([1, 3]),
    numbers=st.sampled_from([(), (189, 193), (193, 189)]),
    signs=st.tuples(*[st.sampled_from([1, -1])] * 2),
    shuffle=st.sampled_from(
        [lambda n: np.arange(n), lambda n: np.arange(n)[::-1], np.random.RandomState(0).permutation]
    ),
)
def test_a_segy_model_reads_back_from_any_layout(
    tmp_path, revision, order, code, scalar, feet, byte, corner, lines, numbers, signs, shuffle
):
    z, y, x = np.meshgrid(*map(np.arange, (6, lines, 5)), indexing="ij")
    model, rows = 1500 + 200 * z + 10 * y + x, shuffle(5 * lines)
    y, x, factor = y[0].ravel()[rows], x[0].ravel()[rows], -scalar if scalar < 0 else 1 / scalar
    words = {byte: (corner[2] + 20 * x) * factor, byte + 4: (corner[1] + 50 * y) * factor}
    words |= {71: scalar, 109: corner[0]}
    words |= {own: 100 + s * n for own, s, n in zip(numbers, signs, (y, x), strict=False)}
    layout = {"revision": revision, "order": order, "code": code, "binary": {3255: ("h", 1 + feet)}}
    path = write(tmp_path / "a.sgy", model.reshape(6, -1).T[rows], words, interval=20000, **layout)
    metres, kept = 0.3048 if feet else 1, slice(None, None, 1 + (lines == 1))
    spacing, origin = (tuple(metres * np.array(own[kept])) for own in ((20, 50, 20), corner))
    check(read_model_file(path), spacing, origin, model.squeeze())


def test_traces_without_coordinates_go_by_their_cdp_and_gaps_are_refused(tmp_path):
    check(read_model_file(write(tmp_path / "a.sgy", MODEL.T[::-1], {21: 40 - np.arange(31)})))
    with pytest.raises(InputError, match="missing traces"):
        read_model_file(write(tmp_path / "a.sgy", MODEL.T, {181: XS + 25 * (XS > 700)}))
    line, column = np.divmod(np.arange(31), 8)
    with pytest.raises(InputError, match="rectangle of 4 by 8"):
        read_model_file(write(tmp_path / "a.sgy", MODEL.T, {189: line, 193: column}))


@pytest.mark.parametrize("turn", [0.3, 2.0, 4.0])
def test_a_turned_3d_model_is_not_mirrored(tmp_path, turn):
    line, column = np.divmod(np.arange(20), 5)
    places = 431000 + 6512000j + (25 * column + 50j * line) * np.exp(1j * turn)
    traces = 1500 + 200 * np.arange(6) + (10 * line + column)[:, None]
    words = {181: 100 * places.real, 185: 100 * places.imag, 71: -100}
    file = read_model_file(write(tmp_path / "a.sgy", traces, words | {189: column, 193: -line}))
    y, x = np.meshgrid(*map(np.arange, file.velocity.shape[1:]), indexing="ij")
    along = complex(*file.frame.along)
    nodes = complex(*file.frame.origin) + (file.steps[2] * x + 1j * file.steps[1] * y) * along
    nearest = np.abs(nodes[..., None] - places).argmin(-1)
    assert (
        np.array_equal(file.velocity[0], traces[nearest, 0])
        and np.abs(nodes - places[nearest]).max() < 0.1
    )
    with pytest.raises(InputError, match="bytes 189 and 193"):
        read_model_file(write(tmp_path / "a.sgy", traces, words))


@pytest.mark.parametrize("azimuth", [37, 90, 180, 270])
@pytest.mark.parametrize("stated", [False, True])
def test_a_model_and_a_survey_on_one_map_are_not_mirrored(tmp_path, monkeypatch, azimuth, stated):
    monkeypatch.chdir(tmp_path)
    turn, model = math.radians(azimuth), MODEL[:, :1] + np.arange(31.0)

    def mapped(byte, along):
        east, north = 431000 + along * math.sin(turn), 6512000 + along * math.cos(turn)
        return {byte: 100 * east, byte + 4: 100 * north, 71: -100}

    write(tmp_path / "model.sgy", model.T, mapped(181, 25 * np.arange(31)))
    shots = mapped(73, np.repeat([200, 100], 2)) | mapped(81, np.array([300, 400] * 2))
    write(tmp_path / "shots.sgy", np.ones((4, 9)), shots | {9: [1, 1, 2, 2], 49: 5})
    keys = ["data.path=shots.sgy", "start.path=model.sgy", "start.spacing=25", "bands=[[0,900]]"]
    keys += ["data.origin=[431000,6512000]", f"data.azimuth={azimuth}"] * stated
    seen = run(tmp_path / "run", "task=inspect", *keys)
    places = np.subtract(seen["source_x"], seen["model_origin"][1])
    under = np.interp(places, [0, 750], seen["model_corners"][:2]) - model[0, 0]
    assert sorted(under) == pytest.approx([4, 8], abs=0.01)


def rsf(path, values, header):
    sizes = " ".join(f"n{axis}={size}" for axis, size in enumerate(values.shape[::-1], 1))
    text = f'{sizes} {header} data_format="native_float" in="stdin"\n\x0c\x0c\x04'
    path.write_bytes(text.encode() + values.astype("<f4").tobytes())
    return path


def test_rsf_labels_and_units_count(tmp_path):
    path, feet = tmp_path / "a.rsf", 'd1=100 d2=50 unit1="feet" UNIT2=Feet'
    check(
        read_model_file(rsf(path, MODEL, f"{feet} label1=Distance label2=Depth")),
        (15.24, 30.48),
        (0, 0),
    )
    backwards = 'd1=20 d2=-0.025 o2=1.25 unit2=km unit="ft/s"'
    check(read_model_file(rsf(path, MODEL.T[::-1] / 0.3048, backwards)), (20, 25), (0, 500))
    cube = MODEL[:, None] + np.arange(3)[:, None]
    labels = "d1=1 d2=2 d3=3 label1=Z label2=Y label3=X"
    check(read_model_file(rsf(path, cube.T, labels)), (1, 2, 3), (0, 0, 0), cube)


def lines(rows, header=None):
    return "\n".join(",".join(map(str, row)) for row in ([header] if header else []) + list(rows))


NODES = [(x, z, MODEL[i, j]) for j, x in enumerate(XS) for i, z in enumerate(DEPTHS)]
PLACED = (20, 25), (100, 500)
TABLES = {
    "depth column": (
        lines(np.c_[DEPTHS, MODEL], ["depth", *(f"x{n}" for n in XS)]),
        None,
        (100, 0),
    ),
    "bare depth column": (lines(np.c_[DEPTHS + 900, MODEL]), None, (1000, 0)),
    "both axes": (lines(np.c_[DEPTHS, MODEL], ["z/x", *XS]), *PLACED),
    "zero corner": (lines(np.c_[DEPTHS, MODEL], [0, *XS]), *PLACED),
    "rows of x": (lines(np.c_[XS, MODEL.T], ["x", *DEPTHS]), *PLACED),
    "bottom first": (lines(np.c_[DEPTHS, MODEL][::-1], ["depth", *XS]), *PLACED),
    "index": (lines(np.c_[np.arange(12), MODEL], ["", *range(31)]), None, None),
    "numbered columns": (lines(MODEL, [*range(31)]), None, None),
    "index and depth": (lines(np.c_[np.arange(12), DEPTHS, MODEL], ["", "depth", *XS]), *PLACED),
    "nodes": (lines(NODES), *PLACED),
    "labelled nodes": (lines([(*n, "shale") for n in NODES], ["x", "z", "v", "rock"]), *PLACED),
    "nodes in km": (lines(np.divide(NODES, 1000), ["X (km)", "Z [km]", "Vp km/s"]), *PLACED),
    "nodes by elevation": (
        lines(
            [(n, v / 2, v, -z, x) for n, (x, z, v) in enumerate(NODES[::-1])],
            ["", "vs", "vp", "elevation", "x"],
        ),
        *PLACED,
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_may_have_axes_an_index_or_one_node_a_row(tmp_path, name):
    (path := tmp_path / "a.csv").write_text(TABLES[name][0])
    check(read_model_file(path), *TABLES[name][1:])


@given(slope=st.floats(0, 60), tilt=st.floats(-10, 10), top=st.floats(300, 3000))
def test_the_first_row_and_column_of_a_plain_gradient_are_not_taken_for_axes(
    tmp_path, slope, tilt, top
):
    model = top + 100 + slope * np.arange(12)[:, None] + tilt * np.arange(9)
    np.savetxt(path := tmp_path / "a.txt", model)
    check(read_model_file(path, axes="zx", unit="m/s"), model=model)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines(NODES[1:], ["x", "z", "v"]), "do not fill a regular grid"),
        (lines(np.c_[DEPTHS, MODEL], ["depth", "n/a", *XS[1:]]), "not a number"),
        (lines(np.c_[DEPTHS, MODEL[:, 0]], ["depth", "vp"]), "a profile"),
        ("nan" + lines(MODEL[:, :1] + np.arange(9.0))[6:], "not finite"),
        (lines(NODES[1:]), "do not fill a regular grid"),
        (lines((z, x, v) for x, z, v in NODES), "transposed.*axes=zx"),
        (lines(np.c_[DEPTHS**2 / 100, MODEL], ["depth", *XS]), "unevenly"),
        (lines(np.c_[4 * np.arange(12), MODEL], ["TWT (ms)", *XS]), "in time"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, cause):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=rf"a\.csv.*{cause}"):
        read_model_file(path)


@pytest.mark.parametrize("block", [0, 512, 4096])
def test_hdf5_packing_user_blocks_and_coordinates_are_honoured(tmp_path, block):
    with h5py.File(path := tmp_path / "model.bin", "w", userblock_size=block) as file:
        file["v"] = ((MODEL.T[:, ::-1] / 1000 - 2) / 1e-4).round().astype("i2")
        file["v"].attrs.update(
            scale_factor=1e-4, add_offset=[2.0], units="km s-1", _FillValue=-32767
        )
        for axis, (name, places) in enumerate((("x", XS), ("depth", DEPTHS[::-1]))):
            file[name] = places
            file["v"].dims[axis].attach_scale(file[name])
    check(read_model_file(path), *PLACED)
    with h5py.File(path, "r+") as file:
        file["v"][3, 4] = -32767
    with pytest.raises(InputError, match="not finite"):
        read_model_file(path)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_mat_struct_is_looked_into(tmp_path, compressed):
    earth = {"vp": MODEL, "rho": 2 * MODEL, "name": "line 7", "old": {"first": MODEL + 5}}
    savemat(path := tmp_path / "a.mat", {"earth": earth, "dx": 20}, do_compression=compressed)
    check(read_model_file(path))
    check(read_model_file(path, variable="earth.old.first"), model=MODEL + 5)
    assert np.array_equal(read_field(path, "density"), 2 * MODEL)


SEA = np.where(DEPTHS[:, None] < 150, 1500, MODEL)


@pytest.mark.parametrize(
    ("name", "values", "options", "cause", "remedy"),
    [
        ("a", MODEL[::-1], {}, "upside down", {"axes": "+zx"}),
        ("a", SEA[::-1].T, {"axes": "xz"}, r"upside down.*axes=x-z", {"axes": "x-z"}),
        ("a", np.stack([MODEL] * 4)[:, None], {}, "batch of 4", {"axes": "yzx"}),
        ("a", np.stack([MODEL, MODEL + 50, MODEL]), {}, "batch of 3", {"axes": "yzx"}),
        ("a", MODEL / 20, {}, r"quality factor.*start\.q", {"unit": "m/s"}),
        (
            "a",
            np.where(SEA == 1500, 1e4, MODEL / 20),
            {},
            "quality factor",
            {"unit": "m/s", "axes": "+zx"},
        ),
        ("true_Qp", MODEL / 5, {}, "quality factor", {"unit": "m/s"}),
        ("rho", MODEL, {}, "a density", {"unit": "m/s"}),
    ],
)
def test_what_is_no_upright_velocity_is_named(tmp_path, name, values, options, cause, remedy):
    np.save(path := tmp_path / f"{name}.npy", values)
    with pytest.raises(InputError, match=cause):
        read_model_file(path, **options)
    velocity = read_model_file(path, **remedy).velocity
    assert velocity.numel() == values.size and (
        "-z" not in str(remedy) or np.array_equal(velocity, SEA)
    )


def test_a_model_in_time_is_named(tmp_path, caplog):
    read_model_file(
        write(tmp_path / "a.sgy", MODEL.T, {181: XS}, text="C 1 DATE AND TIME: 2020-01-31 09:30")
    )
    assert "would suit a model in time" in caplog.text
    segy = write(tmp_path / "a.sgy", MODEL.T, {181: XS}, text="C 1 INTERVAL VELOCITY, TWT IN MS")
    for path in (segy, rsf(tmp_path / "a.rsf", MODEL.T, "d1=0.004 label1=Time unit1=s d2=25")):
        with pytest.raises(InputError, match=r"in time.*start\.axes=xz"):
            read_model_file(path)
        assert np.array_equal(read_model_file(path, axes="xz").velocity, MODEL)
