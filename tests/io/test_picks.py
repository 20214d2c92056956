"""Files of picks, as users have them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given
from refraction import GEOPHONES, SHOTS, exact_picks, survey
from test_mutated_files import PATCHES, mutate

from torchfwi import InputError, Survey
from torchfwi.io.picks import read_picks
from torchfwi.io.sgt import write_sgt

PICKS = exact_picks()
SOURCE, X, TIME = PICKS.sources[:, 1], PICKS.receivers[:, 1], PICKS.times
CHANNEL = X / 2 + 1
LINE = Survey(survey().sources, survey().receivers, [101, 103, 105, 107, 109])


def table(folder, header, *columns, delimiter=","):
    np.savetxt(
        path := folder / "picks.txt", np.c_[columns], "%.8g", delimiter, "\n", header, "", ""
    )
    return path


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("shot,channel,time", (99 + 2 * PICKS.shots, CHANNEL, TIME)),
        ("Shot No,Geophone,Time (ms)", (PICKS.shots, CHANNEL, 1e3 * TIME)),
        ("time,receiver,source", (1e3 * TIME, CHANNEL - 1, PICKS.shots - 1)),
        ("shot,channel,pick", (PICKS.shots, 25 - CHANNEL, TIME)),
        ("ffid,channel,t", (99 + 2 * PICKS.shots, CHANNEL + 48, TIME)),
        ("source_x,receiver_x,time_us", (SOURCE, X, 1e6 * TIME)),
        ("sx (ft),gx (ft),tt", (SOURCE / 0.3048, X / 0.3048, TIME)),
        ("", (PICKS.shots, CHANNEL, TIME, TIME - 1e-3, TIME + 1e-3)),
        ("", (SOURCE, X, 1e3 * TIME)),
    ],
)
def test_a_table_by_numbers_or_positions_in_any_unit(tmp_path, header, columns):
    picks = read_picks(table(tmp_path, header, *columns), LINE)
    assert picks.times == pytest.approx(TIME) and (picks.shots == 99 + 2 * PICKS.shots).all()
    assert np.array_equal(picks.receivers, PICKS.receivers) and picks.errors.max() < 0.0011


def test_an_error_may_have_another_unit_than_its_time(tmp_path):
    path = table(tmp_path, "sx,rx,time (s),error (ms)", SOURCE, X, TIME, 0 * X + 2)
    assert read_picks(path, None).errors == pytest.approx(0.002)


def test_sgt_keeps_its_elevations_and_passes_over_invalid_picks(tmp_path):
    stations = "".join(f"{2 * n} 0 {100 + n}\n" for n in range(9))
    rows = "".join(f"{n} 1 {n - 1} {int(n != 4)}\n" for n in range(1, 10))
    (path := tmp_path / "a.dat").write_text(f"9\n# x y z\n{stations}9\n#g s t valid\n{rows}0\n")
    picks = read_picks(path, None)
    assert picks.times == pytest.approx([0.001, 0.002, 0.004, 0.005, 0.006, 0.007, 0.008])
    assert picks.receivers[0].tolist() == [-101, 2] and picks.sources[0].tolist() == [-100, 0]
    write_sgt(path, picks)
    for name, values in vars(read_picks(path, None)).items():
        assert values == pytest.approx(getattr(picks, name), abs=1e-7)


def test_picks_of_other_shots_are_left_out_with_a_warning(tmp_path, caplog):
    write_sgt(path := tmp_path / "a.sgt", PICKS)
    assert len(read_picks(path, survey(SHOTS[:2]))) == 2 * len(GEOPHONES)
    assert "72 picks match no station" in caplog.text


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        ("sx,rx,time", (SOURCE + 1000, X + 1000, TIME), "receivers at x = 1000..1046 m match no"),
        ("sx,rx,time", (SOURCE + 4, X, TIME), "sources at x = 3..51 m match no"),
        ("shot,channel,time", (PICKS.shots + 20, CHANNEL, TIME), "shots 21 to 25 and receivers"),
        ("shot,channel,time", (PICKS.shots, 7 * CHANNEL % 24 + 1, TIME), "do not rise with"),
        ("sx,rx,time (s)", (SOURCE, X, 1e3 * TIME), "travel at 0.6"),
        ("sx,rx,time", (SOURCE, X, 0 * TIME - 1), "only 0 usable"),
        ("sx,rx,time", (SOURCE + np.inf, X, TIME), "not finite"),
        ("sx,rx,amplitude", (SOURCE, X, TIME), "no column named time"),
        ("", (PICKS.shots, CHANNEL, TIME, X), "four columns"),
    ],
)
def test_picks_that_cannot_be_this_lines_are_refused(tmp_path, header, columns, cause):
    with pytest.raises(InputError, match=rf"data\.picks.*{cause}"):
        read_picks(table(tmp_path, header, *columns), LINE)


def test_numbers_need_the_records(tmp_path):
    with pytest.raises(InputError, match=r"Set data\.path"):
        read_picks(table(tmp_path, "shot,channel,time", PICKS.shots, CHANNEL, TIME), None)


@given(patches=PATCHES)
@example(patches=[])
def test_a_damaged_sgt_file_makes_sense_or_is_refused(tmp_path, patches):
    write_sgt(path := tmp_path / "a.sgt", PICKS[::10])
    mutate(path, patches, 0)
    with suppress(InputError if patches else ()):
        picks = read_picks(path, None)
        assert all(np.isfinite(values).all() for values in vars(picks).values())
        assert (picks.times > 0).all() and (picks.errors > 0).all()
