"""Reading hydrophones and geophones together."""

import pytest
import torch
from seismic_files import RX, SHOT, SX, TRACES, TYPE, WORDS, write_segy

from torchfwi import InputError, Records, Survey, read_records
from torchfwi.io.segy.writing import write_records


@pytest.fixture
def files(tmp_path):
    """Pressure, vx and vz, whose traces are 1, 2 and 3 times the same."""
    return [
        write_segy(tmp_path / f"{code}.sgy", WORDS | {TYPE: code}, factor * TRACES)
        for factor, code in enumerate((11, 14, 12), 1)
    ]


def test_trace_codes_tell_the_components_whatever_the_files_order(files):
    for paths in (files, files[::-1]):
        records = read_records(paths)
        assert records.survey.numbers == [7, 9]
        assert records.survey.sensors(1).tolist() == [0] * 3 + [1] * 3 + [2] * 3
        first = torch.from_numpy(TRACES[3:])
        assert torch.equal(records[1], torch.cat([first, 3 * first, 2 * first]))


def test_a_key_overrules_the_codes(files):
    records = read_records(files[:2], components=["vx", "pressure"])
    assert records.survey.recorded == [0, 2] and records[0][0, 0] == 2 * TRACES[0, 0]


def test_components_may_have_stations_of_their_own(files, tmp_path):
    moved = write_segy(tmp_path / "moved.sgy", WORDS | {TYPE: 12, RX: [210, 410, 610] * 2})
    table = read_records([files[0], moved]).survey.receivers[0]
    assert table[:, 1].tolist() == [200, 400, 600, 210, 410, 610]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ({SHOT: [7] * 3 + [8] * 3}, "shot 8 of odd.sgy is missing from 11.sgy"),
        ({SX: [100] * 3 + [350] * 3}, "shot 9 of 11.sgy has another source position in odd.sgy"),
    ],
)
def test_components_that_disagree_on_their_shots_are_refused(files, tmp_path, words, cause):
    with pytest.raises(InputError, match=cause):
        read_records([files[0], write_segy(tmp_path / "odd.sgy", WORDS | {TYPE: 12} | words)])


def test_lists_that_cannot_be_meant_are_refused(files):
    with pytest.raises(InputError, match="lists a file twice"):
        read_records([files[0], files[0]])
    with pytest.raises(InputError, match="2 names for 3 paths"):
        read_records(files, components=["vx", "vz"])
    with pytest.raises(InputError, match="one of"):
        read_records(files[0], components="vw")


def test_written_components_are_read_back(tmp_path):
    survey = Survey([[5, 50]], [[[20, 10]] * 3], components=[["pressure", "vz", "vx"]])
    write_records(tmp_path / "all.sgy", Records(survey, traces := torch.randn(1, 3, 20), 0.004))
    records = read_records(tmp_path / "all.sgy", components="headers")
    assert records.survey.sensors(0).tolist() == [0, 1, 2] and torch.equal(records[0], traces[0])
    assert len(read_records(tmp_path / "all.sgy")[0]) == 1
