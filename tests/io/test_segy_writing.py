"""Our own SEG-Y, as segyio and ObsPy open it, and as it reads back."""

import numpy as np
import obspy
import pytest
import segyio
import torch
from hypothesis import given
from hypothesis import strategies as st

from torchfwi import Grid, Records, Survey, read_records
from torchfwi.io.models.reader import read_model_file
from torchfwi.io.segy.writing import write_records, write_section

EASTINGS = st.sampled_from([0, -812.5, 431000.25, 32431000.5])


@given(
    step=st.sampled_from([0.25, 6.25, 20, 32.767, 40, 100, 500]),
    top=st.sampled_from([0, -100, 12.5, 1500]),
    east=EASTINGS,
    shape=st.sampled_from([(5, 7), (4, 3, 5)]),
)
def test_a_model_has_its_depths_in_segyio_and_obspy_and_reads_back(
    tmp_path, step, top, east, shape
):
    grid = Grid(shape, (step, 30, 12.5)[:: 4 - len(shape)], (top, 6e6, east)[:: 4 - len(shape)])
    velocity = (2000 + (grid.depths() - top) / step + torch.rand(shape)).float()
    write_section(path := tmp_path / "model.sgy", velocity, grid)
    with segyio.open(path) as file:
        assert np.array_equal(file.trace.raw[:].T, velocity.flatten(1))
        assert file.samples[0] == top
        assert file.bin[3217] % 2**16 == (round(1000 * step) if step < 65.536 else 0)
        if step <= 32.767:
            assert file.samples == pytest.approx(grid.coordinates(0).numpy())
        else:  # segyio 1.9 does not read revision 2's word for it.
            assert np.fromfile(path, ">f8", 1, offset=3272) == 1000 * step
        header = file.header[1]
        assert header[181] / -header[71] == pytest.approx(east + 12.5, abs=1e-3)
    stream = obspy.read(path, format=None if step <= 32.767 else "SEGY")
    assert len(stream) == velocity[0].numel() and stream[1].data[0] == velocity.flatten()[1]
    assert step > 65.535 or stream[0].stats.delta == pytest.approx(step / 1000)
    again = read_model_file(path)
    assert torch.equal(again.velocity, velocity)
    assert Grid(shape, again.spacing, again.origin) == grid


@given(
    ndim=st.sampled_from([2, 3]),
    east=EASTINGS,
    top=st.sampled_from([10, -120]),
    start=st.sampled_from([0, -0.1, 0.0625]),
    source=st.sampled_from(["explosive", "force_z"]),
)
def test_records_open_in_segyio_and_obspy_and_read_back(tmp_path, ndim, east, top, start, source):
    places = np.array([[0, 0, 0], [0, 400, 300], [2.5, 300, 400], [0.125, 0, 700], [1, 900, 90]])
    places = (places + np.array([top, 0, east]))[:, :: 4 - ndim]
    tables, names = [places[2:4], places[4:]], [["vz", "vx"], ["pressure"]]
    survey = Survey(places[:2], tables, [7, 9], components=names, source=source)
    records = Records(survey, [torch.randn(2, 40), torch.randn(1, 40)], 0.002, start)
    write_records(path := tmp_path / "shots.sgy", records)
    with segyio.open(path, ignore_geometry=True) as file:
        assert file.samples == pytest.approx(1000 * records.times.numpy())
        assert file.header[0][37] == (400, 500)[ndim - 2] and file.bin[3213] == 2
    stream = obspy.read(path)
    assert stream.stats.binary_file_header.seg_y_format_revision_number == 0x0100
    assert stream[2].stats.delta == 0.002 and np.array_equal(stream[2].data, records[1][0])
    again = read_records(path, components="headers")
    assert (again.dt, again.start_time, again.survey.numbers) == (0.002, start, [7, 9])
    assert again.survey.source == source
    assert torch.allclose(again.survey.sources, survey.sources, rtol=0, atol=1e-6)
    for shot in range(2):
        assert torch.equal(again[shot], records[shot])
        assert torch.equal(again.survey.sensors(shot), survey.sensors(shot))
        assert torch.allclose(again.survey.receivers[shot], survey.receivers[shot], 0, 1e-6)


def test_the_traces_of_an_ensemble_do_not_wrap_in_a_large_file(tmp_path):
    write_section(path := tmp_path / "a.sgy", torch.ones(2, 33000), Grid((2, 33000), 10.0))
    assert np.fromfile(path, ">i2", 2, offset=3212).tolist() == [1, 0]
