"""Sea floors, wavelets and geometries in other units, column orders and formats."""

import numpy as np
import pytest
import torch
from command import QUICK
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from segy_bytes import write
from seismic_files import TRACES
from test_model_axes import TABLES, rsf
from test_model_files import MODEL
from test_record_files import TABLE, check

from torchfwi import Grid, InputError, Wavelet, read_records
from torchfwi.io.models.reader import read_model_file
from torchfwi.io.models.sea_floor import read_picks
from torchfwi.io.wavelets import read_wavelet

GRID = Grid((40, 61), 20.0)
X, DEPTH = np.arange(0, 1201, 200.0), np.arange(100, 221, 20.0)
PULSE = np.array([0, 1, -2.5, 1.5, 0.5, 0])


def table(path, header, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    path.write_text("\n".join([header, *rows]), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("x (ft),depth (ft)", (X / 0.3048, DEPTH / 0.3048)),
        ("Distance_km,Water Depth [feet]", (X / 1000, DEPTH / 0.3048)),
        ("x,depth\nkm,m", (X / 1000, DEPTH)),
        ("Picks, all in feet\nx,depth", (X / 0.3048, DEPTH / 0.3048)),
        ("depth,x", (DEPTH, X)),
        ("", (DEPTH, X)),
        ("", (X, -DEPTH)),
        ("x,elevation", (X, -DEPTH)),
        ("station,x,depth", ([f"S{n}" for n in range(7)], X, DEPTH)),
        ("station,depth,y,x", (101 + np.arange(7), DEPTH, 0 * X, X)),
        (",x,z", (range(7), X, DEPTH)),
    ],
)
def test_sea_floor_tables(tmp_path, header, columns):
    assert np.allclose(
        read_picks(table(tmp_path / "f.csv", header, *columns), GRID), np.c_[X, DEPTH]
    )


def test_sea_floor_arrays(tmp_path):
    every = np.c_[GRID.coordinates(1), np.linspace(100, 220, 61)]
    for values, expected in ((np.c_[X, DEPTH].T, np.c_[X, DEPTH]), (every[:, 1], every)):
        np.save(tmp_path / "f.npy", values)
        assert np.allclose(read_picks(tmp_path / "f.npy", GRID), expected)


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        ("x,twt (ms)", (X, DEPTH), "in time"),
        ("x,depth", (X / 1000, DEPTH), "span 1.2 m"),
        ("x,depth", (X, 10 * DEPTH), "below the model's bottom"),
        ("x,depth (fathoms)", (X, DEPTH), "unknown unit of length"),
        ("", (X, X, DEPTH), "Name them"),
    ],
)
def test_a_doubtful_sea_floor_is_refused(tmp_path, header, columns, cause):
    with pytest.raises(InputError, match=rf"f\.csv.*{cause}"):
        read_picks(table(tmp_path / "f.csv", header, *columns), GRID)


STEPS = np.arange(6)
WAVELETS = {
    "us.csv": (lambda p: table(p, "Amplitude,Time (\u00b5s)", PULSE, 2000 * STEPS), None),
    "title.csv": (lambda p: table(p, "Far field, 500 ms\ntime,p", 0.002 * STEPS, PULSE), None),
    "indexed.csv": (lambda p: table(p, ",t_ms,a", STEPS, 2 * STEPS, PULSE), None),
    "counted.csv": (lambda p: table(p, "", STEPS + 1, PULSE), 0.002),
    "a.npy": (lambda p: np.save(p, PULSE[None, None]), 0.002),
    "b.npy": (lambda p: np.save(p, [0.002 * STEPS, PULSE]), None),
    "a.mat": (lambda p: savemat(p, {"t": STEPS, "wavelet": PULSE}), 0.002),
    "a.pt": (lambda p: torch.save(torch.from_numpy(PULSE), p), 0.002),
    "a.sgy": (lambda p: write(p, [PULSE], {}, interval=2000, code=1), None),
    "a.rsf": (lambda p: rsf(p, PULSE, "d1=2 unit1=ms"), None),
}


@pytest.mark.parametrize("name", WAVELETS)
def test_wavelet_formats(tmp_path, name):
    WAVELETS[name][0](tmp_path / name)
    wavelet = read_wavelet(tmp_path / name, dt=WAVELETS[name][1])
    assert np.array_equal(wavelet.samples, PULSE)
    assert (wavelet.dt, wavelet.start_time) == pytest.approx((0.002, 0))


def test_a_segy_wavelet_keeps_its_delay_and_is_one_trace(tmp_path):
    assert read_wavelet(write(tmp_path / "a.sgy", [PULSE], {109: -8})).start_time == -0.008
    with pytest.raises(InputError, match="2 traces"):
        read_wavelet(write(tmp_path / "a.sgy", [PULSE] * 2, {}))


@pytest.mark.parametrize("factor", [1e-3, 1e3])
@pytest.mark.parametrize("real", [False, True])
def test_a_wavelet_in_the_wrong_unit_is_refused(tmp_path, refused, factor, real):
    wavelet = Wavelet.ricker(6.0, 0.000125)
    np.savetxt(tmp_path / "w.txt", np.c_[factor * wavelet.times, wavelet.samples])
    write(tmp_path / "a.sgy", torch.randn(2, 300).numpy(), {73: 100, 81: [500, 900], 49: 9})
    files = [f"data.path={tmp_path}/a.sgy", "start.linear=[1500,2000]", "start.extent=[300,1000]"]
    files = [*files, "start.spacing=50"] if real else [*QUICK[:4], "bands=null"]
    assert "wavelet.time_unit" in refused(*files, f"wavelet.path={tmp_path}/w.txt")


@pytest.mark.parametrize(
    ("header", "sign", "options"),
    [
        ("sx,sz,rx,rz", -1, {"elevations": "up"}),
        ("sx,selev,gx,gelev", -1, {}),
        ("sx,source elevation,rx,receiver elevation", 1, {"elevations": "down"}),
        ("sx,source_depth,rx,receiver_depth", 1, {"elevations": "up"}),
    ],
)
def test_elevations_apply_to_a_geometry_table(tmp_path, header, sign, options):
    np.save(tmp_path / "a.npy", TRACES)
    path = table(tmp_path / "g.csv", header, *np.multiply(TABLE, [1, sign, 1, sign]).T)
    check(read_records(tmp_path / "a.npy", geometry=path, dt=0.004, **options))


def geometry(path):
    np.save(path.with_suffix(".npy"), TRACES)
    return read_records(path.with_suffix(".npy"), geometry=path, dt=0.004).survey.sources


TEXTS = {
    "floor": (
        "water depth (ft),x (km)\n500.0,0.0\n1000.0,1.2",
        lambda p: read_picks(p, GRID),
        [[0, 152.4], [1200, 304.8]],
    ),
    "wavelet": (
        "amplitude,time (ms)\n1.5,0.0\n2.5,0.125\n1.0,0.25",
        lambda p: read_wavelet(p).dt,
        0.000125,
    ),
    "geometry": (
        "source x (ft),sz,rx,rz" + "\n1000.0,6.5,200.0,10.0" * 6,
        geometry,
        [[6.5, 304.8]],
    ),
    **{
        name: (TABLES[name][0], lambda p: read_model_file(p).velocity, MODEL)
        for name in ("both axes", "index", "nodes in km", "depth column")
    },
}


@settings(max_examples=25)
@pytest.mark.parametrize("name", TEXTS)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    marks=st.sampled_from([" .", "\t.", ",.", ";.", ";,", "\t,", " ,", "|."]),
    title=st.sampled_from([[], ["Ligne côtière 7", ""], ["# exported 2020"]]),
    case=st.sampled_from([str, str.upper, str.title]),
    blanks=st.booleans(),
)
def test_every_table_reads_alike_however_it_was_saved(
    tmp_path, name, encoding, newline, marks, title, case, blanks
):
    text, read, expected = TEXTS[name]
    rows = case(text).translate(str.maketrans(",.", marks)).splitlines()
    rows[2:2] = ["", marks[0] * 2] * blanks
    (path := tmp_path / "t.txt").write_bytes(newline.join(title + rows).encode(encoding))
    assert np.allclose(read(path), expected, rtol=1e-4)
