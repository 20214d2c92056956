"""Shot records from SEG-Y, SU and NumPy files with untidy headers."""

import logging
import math
import tracemalloc

import numpy as np
import pytest
import torch
from seismic_files import (
    DELAY,
    DEPTH,
    DT,
    OFFSET,
    RX,
    RY,
    RZ,
    SAMPLES,
    SHOT,
    SX,
    SY,
    SZ,
    TRACES,
    TSCALE,
    TYPE,
    TYPES,
    UNIT,
    WORDS,
    XSCALE,
    ZSCALE,
    write_segy,
    write_su,
)

from torchfwi import Grid, InputError, Records, Survey, read_records
from torchfwi.io.segy.writing import write_records


def check(records, scale=1.0, shift=0.0, depths=(6, 10)):
    """That these are the two shots of `WORDS`."""
    assert records.dt == 0.004 and np.array_equal(torch.cat([records[0], records[1]]), TRACES)
    sources = np.array([[depths[0], x - shift] for x in (100, 300)])
    receivers = np.array([[depths[1], x - shift] for x in (200, 400, 600)])
    assert np.allclose(records.survey.sources, scale * sources, atol=0.02)
    assert all(
        np.allclose(table, scale * receivers, atol=0.02) for table in records.survey.receivers
    )


@pytest.fixture
def read(tmp_path, caplog):
    caplog.set_level(logging.INFO)

    def written(changes, grid=None, binary=None, traces=TRACES, **options):
        path = write_segy(tmp_path / "a.sgy", WORDS | changes, traces, binary=binary)
        return read_records(path, grid, **options)

    return written


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("code", TYPES)
def test_every_sample_format_reads_in_both_byte_orders(tmp_path, code, endian):
    check(read_records(write_segy(tmp_path / "no_suffix", code=code, endian=endian)))


@pytest.mark.parametrize("endian", ["big", "little"])
def test_su_is_told_by_its_content(tmp_path, endian):
    check(read_records(write_su(tmp_path / "a.sgy", endian)))


@pytest.mark.parametrize("endian", ["big", "little"])
def test_su_whose_sample_count_reads_alike_both_ways_is_told_by_its_samples(tmp_path, endian):
    traces = torch.randn(6, 257).numpy()
    assert np.array_equal(read_records(write_su(tmp_path / "a.su", endian, traces))[0], traces[:3])


def test_ieee_floats_that_claim_to_be_ibm_are_not_misread(tmp_path):
    traces = torch.randn(6, 200).numpy()
    path = write_segy(tmp_path / "a.sgy", traces=traces, binary={3225: 1})
    with pytest.raises(InputError, match=r"data\.sample_format=5"):
        read_records(path)
    assert np.array_equal(read_records(path, sample_format=5)[1], traces[3:])


@pytest.mark.parametrize(
    ("changes", "assumed"),
    [
        ({SX: np.multiply(WORDS[SX], 100), RX: np.multiply(WORDS[RX], 100), XSCALE: -100}, ""),
        (
            {
                SX: [10] * 3 + [30] * 3,
                RX: [20, 40, 60] * 2,
                XSCALE: 10,
                DEPTH: 60,
                RZ: -100,
                ZSCALE: -10,
            },
            "",
        ),
        ({DEPTH: 0, SZ: -6}, ""),
        ({SAMPLES: 1500}, ""),
        ({SY: 5000, RY: 5000}, ""),
        ({DEPTH: 0, SZ: 6, RZ: 10}, "elevations are depths"),
        ({RZ: 10}, "elevations are depths"),
        ({DEPTH: -6}, "sign is dropped"),
        ({SZ: -6}, "say the same"),
        ({SHOT: 0}, "counted from 1"),
        ({SHOT: 4}, "counted from 1"),
        ({SHOT: range(6)}, "source positions make the shots"),
        ({UNIT: 3}, "flagged as degrees"),
        ({RX: 0, OFFSET: [100, 300, 500, -100, 100, 300]}, "plus the offset"),
        ({SX: 0, OFFSET: [100, 300, 500, -100, 100, 300]}, "minus the offset"),
    ],
)
def test_untidy_headers_read_alike_and_each_assumption_is_logged(read, caplog, changes, assumed):
    check(read(changes))
    assert assumed in caplog.text and ("assumed" in caplog.text) == bool(assumed)


def test_feet_become_metres_unless_overruled(read):
    check(read({}, binary={3255: 2}), scale=0.3048)
    check(read({}, binary={3255: 2}, unit="m"))


def test_a_land_surveys_elevations_stay_heights(read):
    check(read({SZ: 120, RZ: 118}), depths=(-114, -118))
    hilltop = Grid((50, 50), 20.0, (-200, 0))
    check(read({DEPTH: 0, SZ: 120, RZ: 120}, hilltop), depths=(-120, -120))
    check(read({DEPTH: 0, SZ: 120, RZ: 120}, elevations="up"), depths=(-120, -120))


def test_any_word_can_be_moved_or_set(read):
    moved = {SX: 0, RX: 0, 181: WORDS[SX], 189: WORDS[RX], SHOT: 0, 17: WORDS[SHOT], XSCALE: 1000}
    headers = {"source_x": 181, "receiver_x": {"byte": 189, "type": "i4"}, "shot": 17}
    records = read(moved, headers=headers | {"coordinate_scalar": {"value": 1}}, receiver_depth=25)
    check(records, depths=(6, 25))
    assert records.survey.numbers == [7, 9]


@pytest.mark.parametrize(
    ("changes", "start"),
    [({DELAY: 40}, 0.04), ({DELAY: -400, TSCALE: -10}, -0.04), ({DELAY: 4, TSCALE: 541}, 0.004)],
)
def test_the_recording_delay_takes_a_valid_time_scalar(read, changes, start):
    assert read(changes, binary={3501: 1}).start_time == start


def test_unsorted_traces_are_sorted(read):
    order = [4, 0, 5, 2, 3, 1]
    check(
        read(
            {byte: np.broadcast_to(v, 6)[order] for byte, v in WORDS.items()}, traces=TRACES[order]
        )
    )


def test_auxiliary_and_dead_traces_are_left_out_and_those_not_finite_are_silent(read, caplog):
    traces = TRACES.copy()
    traces[4, 3] = np.nan
    records = read({TYPE: [6, 1, 1, 2, 1, 1], DELAY: [99, 0, 0, 0, 0, 0]}, traces=traces)
    assert np.array_equal(records[0], TRACES[1:3])
    assert not records[1][0].any() and np.array_equal(records[1][1], TRACES[5])
    assert "1 traces marked as dead" in caplog.text and "1 traces of shot 9" in caplog.text


@pytest.mark.parametrize("azimuth", [0, 37, 93, 180, 251, 330])
def test_a_line_on_the_map_reads_at_any_azimuth(read, caplog, azimuth):
    east, north = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
    changes = {XSCALE: -100}
    for x, y in ((SX, SY), (RX, RY)):
        along = np.array(WORDS[x])
        changes |= {
            x: np.round(100 * (431000 + east * along)),
            y: np.round(100 * (6512000 + north * along)),
        }
    check(read(changes), shift=100)
    assert f"azimuth {azimuth:.2f}" in caplog.text or azimuth == 0
    check(read(changes, origin=[431000, 6512000], azimuth=azimuth))


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({DT: 2000}, {}, "Set data.dt"),
        ({DELAY: [0, 0, 0, 60, 60, 60]}, {}, "start at different times"),
        ({SX: 0, RX: 0}, {}, "no source and receiver positions"),
        ({UNIT: 3, XSCALE: -100}, {}, "flagged as degrees"),
        ({TYPE: [12, 13, 14] * 2}, {}, "Keep one component"),
        ({RY: [0, 500, 0] * 2}, {"grid": Grid((9, 9), 99.0)}, "straight line"),
        ({}, {"headers": {"source_x": 239}}, "beyond the trace header"),
        ({}, {"headers": {"sourcex": 73}}, "source_x"),
        ({}, {"unit": "yards"}, "data.unit is one of m, ft"),
    ],
)
def test_what_is_in_doubt_is_refused_with_what_to_set(read, changes, options, cause):
    with pytest.raises(InputError, match=cause):
        read(changes, **options)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda raw: raw[:-50], "cut short"),
        (lambda raw: raw[:3600], "cut short"),
        (lambda raw: b"", "is empty"),
        (lambda raw: b"not seismic\n" * 900, "not a whole SEG-Y or SU file"),
        (lambda raw: raw[:3220] + b"\xff\xff" + raw[3222:], "65535 samples"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, spoil, cause):
    path = write_segy(tmp_path / "a.sgy")
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=rf"a\.sgy.*{cause}"):
        read_records(path)


def some_records(ndim=2, numbers=(7, 9)):
    positions = ((100000 * torch.rand(7, ndim, dtype=torch.float64)).round() / 100).sort(0).values
    if ndim == 3:
        positions[:, 1] = torch.tensor([0, 900, 30, 800, 10, 700, 20])
    survey = Survey(positions[:2], [positions[2:5], positions[5:]], numbers)
    return Records(survey, [torch.randn(3, 40), torch.randn(2, 40)], dt=0.002)


@pytest.mark.parametrize("ndim", [2, 3])
def test_written_records_read_back(tmp_path, ndim):
    records = some_records(ndim)
    write_records(tmp_path / "a.sgy", records)
    again = read_records(tmp_path / "a.sgy")
    assert again.dt == 0.002 and again.survey.numbers == [7, 9]
    assert torch.allclose(again.survey.sources, records.survey.sources)
    for shot in range(2):
        assert torch.equal(again[shot], records[shot])
        assert torch.allclose(again.survey.receivers[shot], records.survey.receivers[shot])


@pytest.mark.parametrize("pattern", ["", "line*"])
def test_a_folder_or_a_glob_reads_in_natural_order(tmp_path, pattern):
    write_records(tmp_path / "line10.SGY", some_records(numbers=(3, 4)))
    write_records(tmp_path / "line2.segy", some_records(numbers=(1, 2)))
    (tmp_path / "notes.txt").write_text("not seismic")
    assert read_records(tmp_path / pattern).survey.numbers == [1, 2, 3, 4]


def test_a_survey_is_never_held_in_memory(tmp_path):
    words = {SHOT: np.arange(400) // 4, SX: np.arange(400) // 4, RX: np.arange(400)}
    path = write_segy(tmp_path / "a.sgy", words, np.ones((400, 10000), np.float32))
    tracemalloc.start()
    records = read_records(path)
    total = sum(float(records[shot].sum()) for shot in range(len(records)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 4e6 and peak < 0.15 * path.stat().st_size


TABLE = [(x, 6, r, 10) for x in (100, 300) for r in (200, 400, 600)]


@pytest.mark.parametrize(
    ("shape", "header", "options", "scale"),
    [
        ((6, 20), "source_x,source_z,receiver_x,receiver_z", {}, 1),
        ((2, 3, 20), "Line 7\nSX (ft),SZ (ft),GX [ft],Receiver depth ft", {}, 0.3048),
        ((2, 3, 20), "", {"columns": ["sx", "sz", "rx", "rz"]}, 1),
    ],
)
def test_an_array_reads_with_its_geometry_table(tmp_path, shape, header, options, scale):
    np.save(tmp_path / "a.npy", TRACES.reshape(shape))
    np.savetxt(tmp_path / "g.csv", TABLE, "%d", ",", header=header, comments="")
    check(
        read_records(tmp_path / "a.npy", geometry=str(tmp_path / "g.csv"), dt=0.004, **options),
        scale,
    )


@pytest.mark.parametrize(
    ("rows", "header", "options", "cause"),
    [
        (6, "sx,sz,rx,rz", {}, "Set data.dt"),
        (5, "sx,sz,rx,rz", {"dt": 1}, "5 rows for 6 traces"),
        (6, "", {"dt": 1}, "set data.columns"),
        (6, "sx,sz,rx,elevation", {"dt": 1}, "no column receiver_z"),
    ],
)
def test_a_geometry_table_that_does_not_fit_is_refused(tmp_path, rows, header, options, cause):
    np.save(tmp_path / "a.npy", TRACES)
    np.savetxt(tmp_path / "g.csv", TABLE[:rows], "%d", ",", header=header, comments="")
    with pytest.raises(InputError, match=cause):
        read_records(tmp_path / "a.npy", geometry=str(tmp_path / "g.csv"), **options)


def test_a_geometry_table_may_have_a_row_of_units_and_a_column_of_labels(tmp_path):
    np.save(tmp_path / "a.npy", TRACES)
    rows = [";".join(["north line", *(f"{value},0" for value in row)]) for row in TABLE]
    (tmp_path / "g.csv").write_text("\n".join(["line;sx;sz;rx;rz", "-;ft;ft;ft;ft", *rows]))
    check(read_records(tmp_path / "a.npy", geometry=str(tmp_path / "g.csv"), dt=0.004), 0.3048)
