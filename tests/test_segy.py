import pytest
import torch

from torchfwi import InputError, Records, Survey
from torchfwi.io.segy import read_records
from torchfwi.io.segy_writing import write_records


def some_records(ndim=2, numbers=(7, 9)):
    positions = (100000 * torch.rand(7, ndim, dtype=torch.float64)).round() / 100
    survey = Survey(positions[:2], [positions[2:5], positions[5:]], numbers)
    return Records(survey, [torch.randn(3, 40), torch.randn(2, 40)], dt=0.002)


@pytest.mark.parametrize("ndim", [2, 3])
def test_written_records_read_back(tmp_path, ndim):
    records = some_records(ndim)
    write_records(tmp_path / "a.sgy", records)
    again = read_records(tmp_path / "a.sgy", ndim=ndim)
    assert again.dt == pytest.approx(0.002) and again.survey.numbers == [7, 9]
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


def test_a_cut_file_is_refused_by_name(tmp_path):
    write_records(tmp_path / "a.sgy", some_records())
    (tmp_path / "a.sgy").write_bytes((tmp_path / "a.sgy").read_bytes()[:-50])
    with pytest.raises(InputError, match=r"a\.sgy"):
        read_records(tmp_path / "a.sgy")


def test_another_solvers_survey_reads_as_documented(public_data):
    records = read_records(public_data / "marmousi2_survey" / "shots.sgy")
    assert (len(records), *records[0].shape, records.dt) == (20, 184, 626, 0.008)
    assert records.survey.sources[1].tolist() == [20, 605]
    assert records.survey.receivers[1][16].tolist() == [30, 825]
