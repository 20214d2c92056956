"""A damaged file gives an answer that makes sense, or an `InputError`. Never anything else."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from seg2_files import write_line, write_seg2
from seismic_files import TRACES, write_segy, write_su
from test_model_files import MODEL, WRITERS

from torchfwi import InputError, read_records
from torchfwi.io.models.reader import read_model_file

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EXTREMES = [
    b"\0\0",
    b"\xff\xff",
    b"\x7f\xff",
    b"\x80\0",
    b"\0\1",
    b"-",
    b"9999999999",
    b"\n",
    b"=",
    b"nan",
]
PATCHES = st.lists(
    st.tuples(st.integers(0, 10**6), st.binary(min_size=1, max_size=4) | st.sampled_from(EXTREMES)),
    min_size=1,
    max_size=4,
)
CUTS = st.sampled_from([0, 0, 0, 1, 80, 320, 1000])


def mutate(path, patches, cut, first=0, span=None):
    raw = bytearray(path.read_bytes())
    for place, patch in patches:
        place = first + place % (span or len(raw) - first)
        raw[place : place + len(patch)] = patch
    path.write_bytes(raw[: max(0, len(raw) - cut)])


READ = []


@pytest.fixture(autouse=True)
def _some_are_read():
    """A reader that refused every file would pass all the other checks."""
    READ.clear()
    yield
    assert READ


def check_records(path, **options):
    with suppress(InputError):
        records = read_records(path, **options)
        assert records.dt > 0 and records.survey.sources.isfinite().all()
        for shot in range(len(records)):
            assert records[shot].shape == (len(records.survey.receivers[shot]), records.samples)
            assert records[shot].isfinite().all()
        READ.append(path)


@settings(max_examples=150)
@pytest.mark.parametrize(("first", "span"), [(3200, 60), (3500, 10), (3600, 120), (3600, None)])
@given(patches=PATCHES, cut=CUTS)
def test_segy(tmp_path, first, span, patches, cut):
    mutate(path := write_segy(tmp_path / "a.sgy", code=1), patches, cut, first, span)
    check_records(path)


@settings(max_examples=150)
@given(patches=PATCHES, cut=CUTS, span=st.sampled_from([120, None]))
def test_su(tmp_path, patches, cut, span):
    mutate(path := write_su(tmp_path / "a.su"), patches, cut, span=span)
    check_records(path)


@settings(max_examples=150)
@pytest.mark.parametrize(("code", "span"), [(1, 60), (3, None), (4, None)])
@given(patches=PATCHES, cut=CUTS)
def test_seg2(tmp_path, code, span, patches, cut):
    keywords = {"SOURCE_LOCATION": 1, "RECEIVER_LOCATION": [2, 4, 6], "DELAY": -0.004, "STACK": 2}
    path = write_seg2(tmp_path / "a.dat", 100 * TRACES[:3, :16], code, **keywords)
    mutate(path, patches, cut, span=span)
    check_records(path)


@settings(max_examples=100)
@given(patches=PATCHES, name=st.sampled_from(["sources", "receivers"]))
def test_tables_of_stations(tmp_path_factory, patches, name):
    folder, points = tmp_path_factory.mktemp("line"), [[-5.5, 0], [-6, 2], [-6.5, 4]]
    tables = write_line(folder, [TRACES[:3]] * 3, points, points)
    mutate(folder / f"{name}.csv", patches, 0)
    check_records(folder / "shots", **tables)


@given(patches=PATCHES)
def test_damage_to_one_traces_samples_leaves_the_others_right(tmp_path, patches):
    mutate(path := write_segy(tmp_path / "a.sgy"), patches, 0, 3840, 68)
    records = read_records(path)
    READ.append(path)
    assert np.array_equal(records[0][1:], TRACES[1:3]) and np.array_equal(records[1], TRACES[3:])


@settings(max_examples=150)
@given(patches=PATCHES)
def test_a_geometry_table(tmp_path, patches):
    np.save(tmp_path / "a.npy", TRACES)
    rows = [f"{1 + n // 3},{100 * (n // 3)},6.5,{200 + 50 * n},10" for n in range(6)]
    (table := tmp_path / "g.csv").write_text("\n".join(["shot,sx,sz,rx,rz", *rows]))
    mutate(table, patches, 0)
    check_records(tmp_path / "a.npy", geometry=str(table), dt=0.004)


@settings(max_examples=80)
@pytest.mark.parametrize(
    ("name", "first", "span"),
    [
        ("a.RSF", 0, 80),
        ("b.rsf", 0, None),
        ("a.vp", 3200, 640),
        ("a.bin", 0, None),
        ("a.dat", 0, None),
        ("a.csv", 0, None),
        ("a.npy", 0, 128),
    ],
)
@given(patches=PATCHES, cut=CUTS)
@example(patches=[], cut=0)
def test_models(tmp_path, name, first, span, patches, cut):
    write, options = WRITERS[name]
    write(path := tmp_path / name, MODEL)
    mutate(path, patches, cut, first, span)
    with suppress(InputError):
        velocity = read_model_file(path, **options).velocity
        assert velocity.ndim in (2, 3) and 0 < velocity.min() <= velocity.max() <= 20000
        READ.append(path)
