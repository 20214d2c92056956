"""SEG-2 shot files, and the tables that place them."""

import numpy as np
import pytest
import torch
from refraction import GEOPHONES, field_records
from seg2_files import write_line, write_seg2

from torchfwi import InputError, read_records

TRACES = 8 * np.random.default_rng(0).integers(-4000, 4000, (6, 40))
PLACED = {"SOURCE_LOCATION": 1, "RECEIVER_LOCATION": [2, 4, 6, 8, 10, 12]}
SOURCES, RECEIVERS = [[-100, 1], [-101, 5], [-102, 9]], [[-100 - n / 2, 2 * n] for n in range(6)]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 3, 4, 5])
def test_each_format_and_byte_order_reads_as_obspy_does(tmp_path, code, order):
    import obspy

    path = write_seg2(tmp_path / "a.sg2", TRACES, code, order, **PLACED)
    records = read_records(path)
    assert np.array_equal(records[0], TRACES) and records.dt == 0.001
    assert np.array_equal(records[0], [trace.data for trace in obspy.read(path, "SEG2")])


def test_samples_are_descaled_and_divided_by_their_stack(tmp_path):
    factors = [0.5, 0.25, 2, 1, 1, 1]
    path = write_seg2(tmp_path / "a.dat", TRACES, 2, DESCALING_FACTOR=factors, STACK=4, **PLACED)
    assert np.allclose(read_records(path)[0], TRACES * np.array(factors)[:, None] / 4)


def test_the_headers_place_the_stations(tmp_path):
    survey = read_records(write_seg2(tmp_path / "a.dat", TRACES, UNITS="FEET", **PLACED)).survey
    assert survey.offsets(0).tolist() == pytest.approx([0.3048 * n for n in range(1, 12, 2)])


@pytest.mark.parametrize("stated", [0.05, -0.05])
@pytest.mark.parametrize("begins", [-0.05, 0.05])
def test_the_first_arrivals_settle_the_sign_of_the_delay(tmp_path, stated, begins):
    offsets = 30 + 4.0 * np.arange(12) if begins > 0 else 2 + 2.0 * np.arange(12)
    lag = (begins + 0.001 * np.arange(400) - offsets[:, None] / 400).clip(0)
    traces = np.sin(300 * lag) * np.exp(-40 * lag)
    traces += 1e-3 * np.random.default_rng(0).standard_normal(traces.shape)
    places = {"SOURCE_LOCATION": 1, "RECEIVER_LOCATION": (1 + offsets).tolist()}
    path = write_seg2(tmp_path / "a.dat", traces, DELAY=stated, **places)
    assert read_records(path).start_time == pytest.approx(begins)


@pytest.mark.parametrize("stated", [0.15, -0.15])
@pytest.mark.parametrize("seed", range(3))
def test_noise_and_precursors_do_not_hide_that_a_record_begins_early(tmp_path, stated, seed):
    traces = field_records(noise=0.5, precursor=0.3, seed=seed)[2].numpy()
    traces[::3, :40] *= 8
    places = {"SOURCE_LOCATION": 23, "RECEIVER_LOCATION": GEOPHONES.tolist()}
    path = write_seg2(tmp_path / "a.dat", traces, DELAY=stated, SAMPLE_INTERVAL=0.0005, **places)
    assert read_records(path).start_time == pytest.approx(-0.15)


def test_locations_that_only_count_the_stations_are_announced(tmp_path, caplog):
    caplog.set_level("INFO")
    counted = {"RECEIVER_LOCATION": list(range(6)), "RECEIVER_STATION_NUMBER": list(range(1, 7))}
    read_records(write_seg2(tmp_path / "a.dat", TRACES, SOURCE_LOCATION=9, **counted))
    assert "may only count the stations (data.receivers)" in caplog.text


def test_tables_place_a_folder_of_shots_and_drop_other_channels(tmp_path, caplog):
    caplog.set_level("INFO")
    tables = write_line(tmp_path, [TRACES, 2 * TRACES, 3 * TRACES], SOURCES, RECEIVERS[:4])
    records = read_records(tmp_path / "shots", elevations="up", **tables)
    assert np.array_equal(records[2], 3 * TRACES[:4]) and "channels 5-6 are not in" in caplog.text
    assert records.survey.sources.tolist() == SOURCES
    assert torch.equal(records.survey.receivers[1], torch.tensor(RECEIVERS[:4]).double())


@pytest.mark.parametrize(
    ("table", "text", "cause"),
    [
        ("sources", "file,x\n1.dat,1\n2.dat,5", "no row for 3.dat"),
        ("sources", "x,elevation\n1,0\n5,0", "2 rows for 3 shots"),
        ("sources", "file,x\n1.dat,1\n2.dat,5\n3.dat,7\n2.dat,9", "rows 2 and 4"),
        (
            "receivers",
            "channel,x\n1,0\n2,2\n9,4",
            "lists channel 9, but the files hold channels 1-6",
        ),
        ("receivers", "channel,elevation\n1,0\n2,2", "no column x"),
        ("receivers", "channel,x,y,elevation\n1,0,5,\n2,2,6,", "4 names, and its rows 3 values"),
    ],
)
def test_a_table_that_does_not_match_its_files_is_refused(tmp_path, table, text, cause):
    tables = write_line(tmp_path, [TRACES] * 3, SOURCES, RECEIVERS)
    (tmp_path / f"{table}.csv").write_text(text)
    with pytest.raises(InputError, match=rf"{table}\.csv.*{cause}"):
        read_records(tmp_path / "shots", **tables)


@pytest.mark.parametrize("kept", [1, 20, 40, 200, -1])
def test_a_cut_file_is_refused_by_name(tmp_path, kept):
    tables = write_line(tmp_path, [TRACES] * 3, SOURCES, RECEIVERS)
    path = tmp_path / "shots" / "2.dat"
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"2\.dat"):
        read_records(tmp_path / "shots", **tables)


@pytest.mark.filterwarnings("ignore")
def test_a_real_line_reads_as_obspy_does(public_data):
    import obspy

    folder = public_data / "soda_lakes"
    tables = {name: str(folder / f"{name}.csv") for name in ("sources", "receivers")}
    records = read_records(folder / "shots", **tables)
    assert (len(records), records.samples, records.start_time) == (24, 2048, pytest.approx(-0.01))
    assert records.survey.receivers[0][:, 1].diff().abs().mean() == pytest.approx(2, abs=0.02)
    theirs = obspy.read(min((folder / "shots").iterdir()), "SEG2")[:48]
    scaled = [own.data * own.stats.calib / int(own.stats.seg2.STACK) for own in theirs]
    assert np.allclose(records[0], scaled, rtol=1e-5)
