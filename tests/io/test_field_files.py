"""Files as field crews hand them over. Each is read rightly, or refused with its cause."""

import logging

import numpy as np
import pytest
import torch
from seg2_files import write_seg2
from segy_bytes import write

import torchfwi as fwi
from torchfwi.io.models.reader import read_model_file
from torchfwi.io.text.tables import read_table

X, SOURCES, FOOT = 10.0 + 2 * np.arange(8), np.array([4.0, 17.0, 30.0]), 0.3048


def ground(x):
    return 120 + 2 * np.sin(x / 5)


def gather(source, dt=0.001, samples=200, start=0.0, x=X):
    phase = (
        np.pi * 30 * (start + dt * np.arange(samples) - 0.04 - abs(x - source)[:, None] / 400)
    ) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def table(path, header, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    path.write_text("\n".join([header, *rows]))
    return path


@pytest.fixture
def read(tmp_path, caplog):
    """Three SEG-2 shots, with tables that are given as a header and its columns."""
    caplog.set_level(logging.INFO)

    def records(sources, receivers, keywords=None, **options):
        for number, source in enumerate(SOURCES, 1):
            own = {k: v(source) if callable(v) else v for k, v in (keywords or {}).items()}
            write_seg2(tmp_path / f"{number}.dat", gather(source), **own)
        given = {"sources": sources, "receivers": receivers}
        tables = {n: table(tmp_path / f"{n}.csv", *own) for n, own in given.items() if own}
        return fwi.read_records(tmp_path / "*.dat", **tables, **options)

    return records


def check(records, depth=0.0):
    assert np.allclose(records.survey.sources, np.c_[depth - ground(SOURCES), SOURCES])
    assert np.allclose(records.survey.receivers[2], np.c_[-ground(X), X])


@pytest.mark.parametrize(
    ("header", "x_unit", "z_unit"),
    [
        ("x,elev_masl", 1, 1),
        ("x (m),Elevation (m a.s.l.)", 1, 1),
        ("x [m],ground height (mOD)", 1, 1),
        ("Distance (ft),Elevation", FOOT, FOOT),
        ("x (US survey feet),z (NAVD88)", FOOT, FOOT),
        ("x (km),topo", 1000, 1),
    ],
)
def test_elevations_and_units_as_surveyors_name_them(read, header, x_unit, z_unit):
    check(read(*((header, x / x_unit, ground(x) / z_unit) for x in (SOURCES, X))))


def test_no_column_of_numbers_is_passed_over_in_silence(read, caplog):
    receivers = (
        "channel,station,x,elevation,gain",
        range(1, 9),
        range(201, 209),
        X,
        ground(X),
        X / 7,
    )
    holes = "x,elevation,hole depth,remark", SOURCES, ground(SOURCES), [2] * 3, ["", "wet", ""]
    check(read(holes, receivers), depth=2)
    assert "'gain' of data.receivers is not used" in caplog.text
    with pytest.raises(fwi.InputError, match="its column 'cota' may be that"):
        read(("x", SOURCES), ("x,cota", X, ground(X)))


def test_a_y_that_may_be_the_elevation_is_asked_about(read):
    tables = [("x,y", x, ground(x)) for x in (SOURCES, X)]
    with pytest.raises(fwi.InputError, match="its y may be the elevation"):
        read(*tables)
    check(read(*tables, elevations="up"))


@pytest.mark.parametrize("lacking", [0, 1])
def test_stations_without_elevations_take_the_others(read, lacking):
    tables = [("x,elevation", x, 117 + 0 * x) for x in (SOURCES, X)]
    tables[lacking] = "x", tables[lacking][1]
    survey = read(*tables).survey
    assert (torch.cat([survey.sources, *survey.receivers])[:, 0] == -117).all()


def test_guns_are_not_put_on_the_sea_floor_of_their_receivers(read):
    assert (read(("x", SOURCES), ("x,elevation", X, 0 * X - 450)).survey.sources[:, 0] == 0).all()


@pytest.mark.parametrize("header", ["X,Y,Z", "lon,lat,elevation"])
def test_degrees_are_refused(read, header):
    with pytest.raises(fwi.InputError, match="longitude"):
        read(*((header, 8.5 + 1e-5 * x, -33.2 + 1e-5 * x, ground(x)) for x in (SOURCES, X)))


def test_a_table_without_a_unit_is_checked_against_headers_in_feet(read):
    feet = {"UNITS": "FEET", "SOURCE_LOCATION": lambda x: x, "RECEIVER_LOCATION": list(X)}
    for x in (SOURCES, FOOT * SOURCES):
        assert np.allclose(read(("x", x), None, feet).survey.sources[:, 1], FOOT * SOURCES)
    with pytest.raises(fwi.InputError, match=r"in feet, and .* states no unit"):
        read(("x", SOURCES + 50), None, feet)


def test_a_roll_along_spread_is_given_by_its_first_station(read):
    stations = "station,x", 100 + 2 * np.arange(14), 10.0 + 2 * np.arange(14)
    survey = read(("x,first station", SOURCES, [100, 106, 112]), stations).survey
    assert np.allclose([table[:, 1] for table in survey.receivers], [X, X + 6, X + 12])
    with pytest.raises(fwi.InputError, match="no row for station 128"):
        read(("x,first_station", SOURCES, [100, 106, 114]), stations)


def test_blows_at_one_station_are_stacked_with_their_polarity(tmp_path, caplog):
    for number, blow in enumerate(
        [gather(4), -3 * gather(4), gather(30), gather(30, start=0.012)], 1
    ):
        write_seg2(tmp_path / f"{number}.dat", blow)
    signs = np.where(X == 14, -1, 1)
    tables = {
        "sources": table(tmp_path / "s.csv", "x,polarity", [4, 4, 30, 30], [1, -1, 1, 1]),
        "receivers": table(tmp_path / "r.csv", "x,polarity", X, signs),
    }
    records = fwi.read_records(tmp_path / "*.dat", **tables)
    assert records.survey.numbers == [1, 3]
    for shot, expected in enumerate([2 * gather(4), gather(30)]):
        assert np.allclose(records[shot], signs[:, None] * expected, atol=0.01)
    assert "in shot 3, blow 2 is moved by 12 samples" in caplog.text
    assert len(fwi.read_records(tmp_path / "*.dat", stack=False, **tables)) == 4
    table(tables["sources"], "x", [4, 4, 30, 30])
    table(tables["receivers"], "x", X)
    assert np.allclose(fwi.read_records(tmp_path / "*.dat", **tables)[0], 2 * gather(4), atol=0.01)


def test_files_with_their_own_intervals_and_delays_get_one_clock(tmp_path):
    clocks = [(0.001, 200, 0.0), (0.00025, 840, -0.01), (0.0004, 500, 0.0)]
    for source, (dt, samples, start) in zip(SOURCES, clocks, strict=True):
        keywords = {"SAMPLE_INTERVAL": dt, "DELAY": start, "RECEIVER_LOCATION": list(X)}
        path = tmp_path / f"{source:.0f}.dat"
        write_seg2(path, gather(source, dt, samples, start), SOURCE_LOCATION=source, **keywords)
    records = fwi.read_records(tmp_path)
    assert (records.dt, records.start_time) == (0.001, -0.01)
    for shot, source in enumerate(SOURCES):
        assert np.allclose(records[shot], gather(source, 0.001, records.samples, -0.01), atol=0.01)


def test_seg2_components_dead_traces_and_fast_sampling(tmp_path, caplog):
    keywords = {"RECEIVER_LOCATION": list(X.repeat(3)), "REGISTRATION_DIRECTION": list("XYZ" * 8)}
    keywords |= {"TRACE_TYPE": ["SEISMIC_DATA"] * 23 + ["DEAD"], "SAMPLE_INTERVAL": 2e-8}
    path = write_seg2(tmp_path / "a.dat", gather(4, x=X.repeat(3)), **keywords)
    vertical, both = (fwi.read_records(path, components=name) for name in (None, "headers"))
    assert (len(vertical[0]), vertical.dt) == (7, 2e-8) and "taken for pressure" in caplog.text
    assert both.survey.sensors(0).tolist() == [1] * 7 + [2] * 8


def test_stale_bytes_after_a_seg2_string_are_passed_over(tmp_path):
    keywords = {"SAMPLE_INTERVAL": "0.002\0old text", "RECEIVER_LOCATION": list(X)}
    assert fwi.read_records(write_seg2(tmp_path / "a.dat", gather(4), **keywords)).dt == 0.002


@pytest.mark.parametrize("auxiliary", [False, True])
def test_a_tables_channel_is_the_headers_and_not_the_traces_place(tmp_path, auxiliary):
    channels = np.r_[[1, 2] * auxiliary, 1:9, [1, 2] * auxiliary, 1, 2, 4, 5, 8].astype(int)
    codes = np.r_[[-1, -1] * auxiliary, [1] * 8, [-1, -1] * auxiliary, [1] * 5]
    words = {9: 1 + (np.arange(len(codes)) >= 8 + 2 * auxiliary), 29: codes}
    tables = {"sources": table(tmp_path / "s.csv", "shot,x", [1, 2], [4, 30])}
    tables["receivers"] = table(tmp_path / "r.csv", "channel,x", range(1, 9), X)
    path = write(tmp_path / "a.sgy", gather(4)[channels - 1], words | {13: channels})
    assert fwi.read_records(path, **tables).survey.receivers[1][:, 1].tolist() == [
        10,
        12,
        16,
        18,
        24,
    ]
    if not auxiliary:
        with pytest.raises(fwi.InputError, match="no channel numbers that say which are missing"):
            fwi.read_records(write(path, gather(4)[channels - 1], words), **tables)


def test_positions_that_rounding_has_joined_are_refused(tmp_path):
    path = write(tmp_path / "a.sgy", gather(4), {73: 2, 81: X // 4})
    with pytest.raises(fwi.InputError, match="same position as another"):
        fwi.inspect(path)


def test_a_source_that_is_rounded_differently_on_each_trace_is_one_shot(tmp_path):
    words = {
        9: [1] * 8 + [2] * 8,
        73: [40, 41] * 4 + [300, 300, 299, 300] * 2,
        81: np.tile(10 * X, 2),
    }
    survey = fwi.read_records(write(tmp_path / "a.sgy", np.tile(gather(4), (2, 1)), words)).survey
    assert survey.sources[:, 1].tolist() == [40.5, 300]


def test_a_solvers_height_in_y_is_no_map(tmp_path):
    words = {73: 400, 77: 2990, 81: 100 * X, 85: 2950 + X}
    content = write(tmp_path / "a.sgy", gather(4), words).read_bytes()
    (path := tmp_path / "a.su").write_bytes(content[3600:])
    with pytest.raises(fwi.InputError, match="may be heights"):
        fwi.read_records(path, fwi.Grid((50, 150), 20.0))
    assert fwi.read_records(path, source_depth=10, receiver_depth=30).survey.sources[0, 0] == 10


def test_geophones_are_not_taken_for_pressure_in_silence(tmp_path, caplog):
    fwi.read_records(write(tmp_path / "a.sgy", gather(4), {29: 12, 73: 4, 81: X}))
    assert "WARNING" in caplog.text and "components=headers" in caplog.text


def test_revision_0_with_blank_extended_text_and_little_endian_fixed_point(tmp_path):
    path = write(tmp_path / "a.sgy", gather(4), {73: 4, 81: X}, revision=0, texts=3)
    content = path.read_bytes()
    path.write_bytes(content[:3600] + bytes(9600) + content[13200:])
    assert np.allclose(fwi.read_records(path)[0], gather(4))
    with pytest.raises(fwi.InputError, match="fixed-point"):
        fwi.read_records(write(path, gather(4), {}, order="<", binary={3225: ("h", 4)}))


@pytest.mark.parametrize(
    "text",
    [
        'x,z,note\n40333.85,2,"wet,\nand soft"\n40335.85,3,dry\n',
        'x,z,"a long\r\ntitle"\r\n40333.85,2,\r\n40335.85,3,\r\n',
        "x;z\n40 333,85;2\n40 335,85;3\n",
        "x\tz\n40 333,85\t2\n40 335,85\t3\n",
        "x z\n40\u202f333.85 2\n40\u00a0335.85 3\n",
        'x,z\n"40 333,85",2\n"40 335,85",3\n',
        "x;z\n40'333.85;2\n40'335.85;3\n",
    ],
)
def test_line_breaks_in_quotes_and_grouped_thousands(tmp_path, text):
    (path := tmp_path / "a.csv").write_bytes(text.encode())
    assert read_table(path, labels=True).values[:, :2].tolist() == [[40333.85, 2], [40335.85, 3]]


def test_ultrasound_needs_its_units(tmp_path):
    np.save(tmp_path / "a.npy", gather(4))
    geometry = table(tmp_path / "a.csv", "", [4] * 8, X.astype(int))
    data = {"path": tmp_path / "a.npy", "geometry": geometry, "columns": ["source_x", "receiver_x"]}
    data |= {"source_depth": 0, "receiver_depth": 0}
    bath = torch.full((30, 30), 1500.0)
    assert "wavelength" in fwi.inspect(data | {"dt": 0.1}, bath, spacing=1).problems[0]
    right = fwi.inspect(data | {"dt": 1e-7, "unit": "mm"}, bath, spacing=0.001)
    assert not right.problems and right.summary["receiver_x"] == pytest.approx([0.01, 0.024])


def test_a_model_on_a_grid_in_feet_or_of_elevations_or_under_air(tmp_path):
    z, x = (own.ravel() for own in np.meshgrid(100.0 + 2 * np.arange(6), X))
    feet = table(tmp_path / "a.csv", "x (ft),depth (ft),v", x, z, 900 + 400 * (z - 100))
    assert read_model_file(feet).velocity.min() == pytest.approx(900 * FOOT)
    turned = read_model_file(
        table(tmp_path / "b.csv", "x,z,v", x, z, 9000 - 80 * z), axes="x-z", unit="m/s"
    )
    assert turned.origin == (-110, 10) and turned.velocity[0, 0] == 200
    hill = torch.full((12, 8), 600.0).masked_fill(torch.arange(12)[:, None] < torch.arange(8), 343)
    model = fwi.read_model(hill, spacing=1, topography="model")
    assert model.velocity.min() == 600 and model.ground_depth[-1] - model.ground_depth[0] == 7
