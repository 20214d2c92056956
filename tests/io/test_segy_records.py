"""Surveys in every revision of SEG-Y, from a writer that shares nothing with the reader."""

import logging

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from segy_bytes import write
from seismic_files import (
    DELAY,
    DEPTH,
    OFFSET,
    RX,
    RY,
    RZ,
    SHOT,
    SX,
    SY,
    SZ,
    TRACES,
    TSCALE,
    TYPE,
    WORDS,
    XSCALE,
    ZSCALE,
    write_su,
)
from test_record_files import check

from torchfwi import Grid, InputError, read_records

OFFSETS = np.subtract(WORDS[RX], WORDS[SX])


@pytest.fixture
def read(tmp_path, caplog):
    caplog.set_level(logging.INFO)

    def written(changes=(), traces=TRACES, grid=None, options=None, **layout):
        path = write(tmp_path / "a.sgy", traces, WORDS | dict(changes), **layout)
        return read_records(path, grid, **options or {})

    return written


@settings(max_examples=150)
@given(
    revision=st.sampled_from([0, 1, 2]),
    order=st.sampled_from("<>"),
    code=st.sampled_from([1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 15, 16]),
    scalars=st.tuples(*[st.sampled_from([-1000, -100, -10, 0, 1, 10])] * 2),
    feet=st.booleans(),
    east=st.sampled_from([0, 500, 431000]),
    files=st.sampled_from(["one", "by shot", "by receiver"]),
    extras=st.sets(st.sampled_from(["texts", "trailers", "label", "extended", "offsets", "delay"])),
    seed=st.integers(0, 999),
)
def test_a_survey_reads_back_from_any_layout(
    tmp_path_factory, revision, order, code, scalars, feet, east, files, extras, seed
):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("survey")
    shots, stations, samples = random.integers(2, 5), random.integers(2, 6), random.integers(9, 70)
    shot, station = np.divmod(np.arange(shots * stations), stations)
    sx, rx, rz = east + 130 + 200 * shot, east + 50 + 70 * station, 20 + 10 * station
    traces = random.integers(0 if code >= 10 else -100, 100, (len(shot), samples))
    along, down = (-own if own < 0 else 1 / max(own, 1) for own in scalars)
    words = {SHOT: shot + 11, SX: sx * along, RX: rx * along, DEPTH: 10 * down, RZ: -rz * down}
    words |= {XSCALE: scalars[0], ZSCALE: scalars[1], OFFSET: (rx - sx) * ("offsets" in extras)}
    if "delay" in extras:
        words |= {DELAY: 400, TSCALE: -10} if revision else {DELAY: 40, TSCALE: 100}
    layout = {"revision": revision, "order": order, "code": code, "binary": {3255: ("h", 1 + feet)}}
    layout["texts"] = 2 * ("texts" in extras and revision > 0)
    if revision == 2:
        layout |= {"trailers": int("trailers" in extras), "label": "label" in extras}
    file = {"one": 0 * shot, "by shot": shot, "by receiver": station}[files]
    for number in np.unique(file):
        rows = random.permutation(np.flatnonzero(file == number))
        own = {byte: np.broadcast_to(values, len(shot))[rows] for byte, values in words.items()}
        if revision == 2 and "extended" in extras:
            layout["extended"], own[SX] = {97: sx[rows]}, 7
        write(folder / f"{number}.sgy", traces[rows], own, **layout)

    records, metres = read_records(folder), 0.3048 if feet else 1
    assert records.survey.numbers == list(range(11, 11 + shots))
    assert (records.dt, records.start_time) == (0.004, 0.04 * ("delay" in extras))
    assert np.array_equal(torch.cat(list(records)), traces)
    assert np.allclose(records.survey.sources, metres * np.c_[0 * sx + 10, sx][::stations])
    assert np.allclose(torch.cat(records.survey.receivers), metres * np.c_[rz, rx])


def test_revision_2s_extended_words_overrule_the_short_ones(read):
    assert read(revision=2, interval=62, binary={3273: ("d", 62.5)}).dt == 62.5e-6
    assert read(revision=2, interval=62, extended={145: 62.5}).dt == 62.5e-6
    assert read(revision=1, binary={3273: ("d", 62.5), 3269: ("I", 7), 3507: ("i", 1)}).dt == 0.004
    long = np.arange(6 * 70000, dtype=np.float32).reshape(6, -1)
    assert np.array_equal(read((), long, revision=2, binary={3269: ("I", 70000)})[1], long[3:])
    assert np.array_equal(read((), long, revision=2, extended={137: 70000})[1], long[3:])
    records = read(revision=2, extended={17: [2**33] * 3 + [2**34] * 3, 33: -2.5, 41: 1.0})
    assert records.survey.numbers == [2**33, 2**34] and records.survey.receivers[0][0, 0] == 3.5


def test_additional_headers_are_not_taken_for_traces_where_the_size_would_allow_that(read):
    traces = np.arange(6 * 300, dtype=np.float32).reshape(6, -1)
    assert np.array_equal(read((), traces, revision=2, extended={})[1], traces[3:])
    check(read(revision=2, extended={}, binary={3507: ("i", 0x00010001)}))  # Revision 2.1.


def test_revision_2_says_where_its_traces_begin_and_how_many_there_are(read):
    check(read(revision=2, texts=1, binary={3505: ("h", 0), 3521: ("Q", 6800), 3513: ("Q", 6)}))
    check(read(revision=2, trailers=3, binary={3529: ("i", -1)}))
    with pytest.raises(InputError, match="count 8 traces, and it holds 6"):
        read(revision=2, binary={3513: ("Q", 8)})
    with pytest.raises(InputError, match="swapped in pairs"):
        read(revision=2, binary={3297: ("I", 0x02010403)})


def test_revision_0_has_no_time_scalar_and_no_count_of_text_headers(read, caplog):
    assert read({DELAY: 40, TSCALE: 10}, revision=0).start_time == 0.04 and "215" in caplog.text
    insisting = {"headers": {"time_scalar": 215}}
    assert read({DELAY: 40, TSCALE: 10}, options=insisting, revision=0).start_time == 0.4
    words = {SHOT: 1, SX: 100, RX: 10 * np.arange(20)}  # Ten traces are as long as a text header.
    assert len(read(words, np.ones((20, 20)), revision=0, binary={3505: ("h", 1)})[0]) == 20


def test_a_binary_header_whose_wrong_length_also_fills_the_file_is_not_believed(read):
    check(read(binary={3221: ("H", 100)}))


def test_traces_of_different_lengths_are_cut_to_the_shortest(read, caplog):
    records = read((), [*TRACES[:3], *TRACES[3:, :16]])
    assert np.array_equal(torch.cat(list(records)), TRACES[:, :16]) and "cut to 16" in caplog.text


@pytest.mark.parametrize("delay", [8, 10])
def test_traces_with_their_own_delays_keep_their_times(read, delay):
    delays = np.repeat([0, delay], 3)
    pulse = np.exp(-(((delays[:, None] + 4.0 * np.arange(60) - 100) / 16) ** 2))
    records = read({DELAY: delays}, pulse)
    assert records.start_time == 0 and np.allclose(records[1], pulse[0], atol=1e-4)


def test_an_integers_weighting_factor_is_applied(read):
    weighted = TRACES * np.repeat([1, 4], 3)[:, None]
    check(read({169: np.repeat([0, 2], 3)}, weighted, code=3))


def test_ibm_floats_that_claim_to_be_ieee_are_not_misread(read):
    traces, wrong = torch.randn(6, 200).numpy(), {"code": 1, "binary": {3225: ("h", 5)}}
    with pytest.raises(InputError, match=r"data\.sample_format=1"):
        read((), traces, **wrong)
    assert np.allclose(read((), traces, None, {"sample_format": 1}, **wrong)[0], traces[:3])


def test_receivers_that_stay_put_lie_at_their_water_depth(read):
    check(read({RZ: 0, 65: 4200, DEPTH: 60, ZSCALE: -10}), depths=(6, 420))
    check(read({65: 420, 61: 400}))
    check(read({SZ: -400, 61: 400}))
    towed = {RZ: 0, 65: 420, RX: [200, 400, 600, 400, 600, 800]}
    with pytest.raises(InputError, match="water depth"):
        read(towed)
    assert read(towed, options={"receiver_depth": 9}).survey.receivers[0][0, 0] == 9


@pytest.mark.parametrize("code", [0, 1])
def test_channels_without_a_position_are_auxiliary(read, code):
    words = {byte: np.r_[0, np.broadcast_to(own, 6)] for byte, own in WORDS.items()}
    words |= {SHOT: [7, *WORDS[SHOT]], SX: [100, *WORDS[SX]], TYPE: [code] + [1] * 6}
    check(read(words, np.r_[TRACES[:1], TRACES]))


def test_a_left_out_component_is_reported_by_name(read, caplog):
    words = {byte: np.tile(np.broadcast_to(own, 6), 3) for byte, own in WORDS.items()}
    words[TYPE] = np.repeat([11, 12, 13], 6)
    check(read(words, np.tile(TRACES, (3, 1))))
    assert "6 traces marked as vertical component" in caplog.text
    caplog.clear()
    assert len(read(words, np.tile(TRACES, (3, 1)), options={"components": "headers"})[0]) == 6
    assert "cross-line" in caplog.text and "vertical" not in caplog.text
    check(read({TYPE: 12}))
    assert "taken for hydrophones" in caplog.text


def test_receiver_gathers_make_shots_and_a_repeated_shot_stays_apart(tmp_path):
    for node in range(3):
        words = {SHOT: node, SX: [100, 300], RX: WORDS[RX][node], DEPTH: 6, RZ: -10}
        write(tmp_path / f"node{node}.sgy", TRACES[node::3], words)
    check(read_records(tmp_path))
    assert len(read_records(tmp_path, merge_shots=False)) == 6
    for name in "ab":
        write(tmp_path / f"again_{name}.sgy", TRACES, WORDS)
    assert len(read_records(tmp_path / "again*")) == 4


@pytest.mark.parametrize("scalar", [100, -10, -100])
def test_a_scalar_that_the_offsets_contradict_is_refused(read, scalar):
    words, traces = {XSCALE: scalar, OFFSET: OFFSETS}, np.tile(TRACES, 5)
    with pytest.raises(InputError, match="offset word says 500 m"):
        read(words, traces)
    corrected = read(words, traces, options={"headers": {"coordinate_scalar": {"value": 1}}})
    assert corrected.survey.sources[:, 1].tolist() == [100, 300]


def test_offsets_that_share_the_coordinates_scalar_are_no_contradiction(read):
    words = {byte: 100 * np.array(WORDS[byte]) for byte in (SX, RX)}
    check(read(words | {XSCALE: -100, OFFSET: 100 * OFFSETS}))


def test_a_well_at_zero_and_a_line_without_coordinates_are_told_apart(read):
    heights = np.array([-100, -200, -300] * 2)
    well = read({RX: 0, RZ: heights, OFFSET: np.hypot(WORDS[SX], heights + 6)})
    assert well.survey.receivers[1].tolist() == [[100, 0], [200, 0], [300, 0]]
    line = read({RX: 0, RZ: heights // 20, OFFSET: OFFSETS})
    assert line.survey.receivers[1].tolist() == [[5, 200], [10, 400], [15, 600]]
    with pytest.raises(InputError, match="no sign"):
        read({RX: 0, OFFSET: [100, 100, 300] * 2})


def test_depths_in_the_y_words(read, tmp_path):
    flat = {DEPTH: 0, RZ: 0}
    check(read(flat | {SY: 6, RY: 460}, grid=Grid((30, 40), 20.0)), depths=(6, 460))
    su = write(tmp_path / "a.su", TRACES, WORDS | flat | {SY: 6, RY: 10})
    su.write_bytes(su.read_bytes()[3600:])
    check(read_records(su))
    check(read_records(write_su(su)))


def test_the_spreading_correction_is_an_option_and_others_are_refused_by_name(read):
    spike = np.zeros((6, 200))
    spike[:, 20] = 1
    trace = read((), spike, options={"spreading_correction": True})[0][0]
    assert float(trace[24] - trace[36]) / float(trace[36] - trace[84]) == pytest.approx(2, rel=0.2)
    with pytest.raises(InputError, match="not 'spreading'"):
        read(options={"spreading": True})
