import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from torchfwi import InputError, Wavelet
from torchfwi.io.text.tables import read_table
from torchfwi.io.wavelets import read_wavelet, write_wavelet

ROWS = [["0.000", "-1.5e-03"], ["0.004", "2.25"], ["0.008", "-0.5"], ["0.012", "1"]]


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    marks=st.sampled_from([" .", "\t.", ",.", ";.", ";,", "\t,", " ,", "|."]),
    title=st.sampled_from([[], ["Source signature, café 2020", ""], ["# made 1,5 years ago"]]),
    header=st.booleans(),
    blanks=st.booleans(),
)
def test_a_table_reads_the_same_however_it_was_saved(
    tmp_path, encoding, newline, marks, title, header, blanks
):
    delimiter, decimal = marks
    lines = [delimiter.join(row).replace(".", decimal) for row in ROWS]
    lines[2:2] = ["", delimiter] if blanks else []
    lines = title + [f"time{delimiter}amplitude"] * header + lines
    (tmp_path / "t.txt").write_bytes(newline.join(lines).encode(encoding))
    assert read_table(tmp_path / "t.txt").values.tolist() == np.array(ROWS, float).tolist()


@pytest.mark.parametrize(
    ("text", "options", "dt", "start"),
    [
        ("-0.004 1\n0 2\n0.004 3\n", {}, 0.004, -0.004),
        ("time (ms),amp\n0,1.0\n2,2.0\n4,3.0\n", {}, 0.002, 0),
        ("0 1\n2 2\n4 3\n", {"time_unit": "ms"}, 0.002, 0),
        ("1\n2\n3\n", {"dt": 0.001}, 0.001, 0),
        ("\uff11\n2\n3\n", {"dt": 0.001}, 0.001, 0),
        ("1 2 3\n", {"dt": 0.001}, 0.001, 0),
        ("1,0\n2,0\n3,0\n", {"dt": 0.001, "decimal": ","}, 0.001, 0),
    ],
)
def test_wavelet_layouts(tmp_path, text, options, dt, start):
    (tmp_path / "w.txt").write_text(text, encoding="utf-8")
    wavelet = read_wavelet(tmp_path / "w.txt", **options)
    assert wavelet.samples.tolist() == [1, 2, 3]
    assert (wavelet.dt, wavelet.start_time) == pytest.approx((dt, start))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("only words\n", "no rows of numbers"),
        ("1\n2\n3\n", "wavelet.dt"),
        ("0 1\n4 2\n8 1\n", "time_unit=ms"),
        ("0 1\n0.004 2\n0.008 1\n0.016 1\n0.02 1\n", "rise evenly"),
        ("0 oops\n0.004 2\n0.008 1\n0.012 1\n", "line 1 has 'oops'"),
        ("t,a\nn/a,1.0\n0.004,2\n0.008,1\n0.012,1\n", "line 2 has 'n/a'"),
        ("0 1\n0.004\n0.008 1\n", "line 2 has 1 values"),
        ("0 1\n0.004 nan\n0.008 1\n", "finite"),
        ("1,5\n2,5\n3,5\n", "one number or two"),
        ("a\0\0\0\x01\x02" * 9, "not a text file"),
    ],
)
def test_a_doubtful_wavelet_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "w.txt").write_text(text)
    with pytest.raises(InputError, match=rf"w\.txt.*{cause}"):
        read_wavelet(tmp_path / "w.txt")


def test_a_written_wavelet_reads_back(tmp_path):
    wavelet = Wavelet.ricker(9.0, 1 / 300)
    write_wavelet(tmp_path / "w.txt", wavelet)
    again = read_wavelet(tmp_path / "w.txt")
    assert again.dt == pytest.approx(wavelet.dt)
    assert again.samples.numpy() == pytest.approx(wavelet.samples.numpy())


def test_a_spreadsheets_error_is_not_taken_for_a_comment(tmp_path):
    (tmp_path / "a.csv").write_text("#DIV/0!,2.5\n3.5,4.5\n5.5,6.5\n")
    with pytest.raises(InputError, match="line 1 holds the error #DIV/0!"):
        read_table(tmp_path / "a.csv")
