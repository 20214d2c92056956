"""Input that would hang, crash or destroy something is refused at once."""

import signal
import time

import numpy as np
import pytest
import torch
from command import QUICK, run
from segy_bytes import write

import torchfwi as fwi
from torchfwi.runtime.interrupts import interrupting

DEEP = "[" * 3000 + "]" * 3000


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("iterations.per_angle=1000000000000", "more than 100000 iterations"),
        ("start.spacing=1e300", "start.spacing must be within"),
        ("start.spacing=1e-300", "spacing must be at least"),
        (f"start.spacing={10**400}", "start.spacing must be a finite number"),
        (f"batch.seed={10**22}", "batch.seed must be at most"),
        (f"batch.seed={2**32}", "batch.seed must be at most"),
        (f"noise.seed={10**22}", "noise.seed must be at most"),
        (f"bands={DEEP}", "bands: it nests more than 20 levels"),
    ],
    ids=lambda text: text[:30],
)
def test_an_absurd_value_is_refused(refused, override, cause):
    message = refused(*(own for own in QUICK if own.split("=")[0] not in override), override)
    assert cause in message


@pytest.mark.parametrize(
    "text",
    [
        f"bands: {DEEP}",
        "bands: &a [*a]",
        "a0: &a0 [1, 1]\n" + "\n".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]" for n in range(9)),
    ],
    ids=["deep", "circular", "vast"],
)
def test_a_config_that_nests_without_end_is_refused(refused, tmp_path, text):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "own.yaml").write_text(text)
    assert "own.yaml: it " in refused("--config-dir", str(tmp_path), "experiment=own")


def test_a_list_that_holds_itself_is_refused_in_python():
    (bands := []).append(bands)
    with pytest.raises(fwi.InputError, match="holds itself"):
        fwi.invert(bands=bands)


@pytest.fixture
def survey(tmp_path):
    def arguments(traces):
        np.save(tmp_path / "start.npy", np.full((20, 60), 2000.0))
        write(tmp_path / "a.sgy", traces, {73: 100, 81: 200 + 100 * np.arange(len(traces))})
        return f"data.path={tmp_path}/a.sgy", f"start.path={tmp_path}/start.npy"

    return arguments


def test_records_that_cannot_belong_to_the_model_are_refused(refused, survey):
    files = survey(np.random.default_rng(0).standard_normal((18, 300)))
    assert "Check start.spacing" in refused(*files, "start.spacing=50000")
    for time_ in (-1000, 1000):
        assert "data.start_time" in refused(*files, "start.spacing=40", f"data.start_time={time_}")
    assert "not finite (NaN" in refused(*survey(np.full((18, 300), np.nan)), "start.spacing=40")


def test_a_run_never_overwrites_what_it_reads_and_a_wrong_checksum_is_noticed(tmp_path):
    run(tmp_path, *QUICK)
    model, start = ((tmp_path / f"{name}.npy").read_bytes() for name in ("model", "start"))
    with pytest.raises(SystemExit, match="would be overwritten by this run's own result"):
        run(tmp_path, *QUICK, f"start.path={tmp_path}/model.npy", "overwrite=true")
    assert (tmp_path / "model.npy").read_bytes() == model and (tmp_path / "summary.json").exists()
    mirrored = (
        f"start.path={tmp_path}/start.npy",
        "start.fixed_depth=200",
        "start.water_velocity=1700",
    )
    run(tmp_path, *QUICK, *mirrored, "overwrite=true")
    assert (tmp_path / "start.npy").read_bytes() == start

    content = bytearray((path := tmp_path / "checkpoint.pt").read_bytes())
    velocity = torch.load(path)["model"]["velocity"].numpy().tobytes()
    content[content.index(velocity) + len(velocity) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(fwi.InputError, match="fails its checksum"):
        fwi.resume(tmp_path)


class Unlucky:
    def __init__(self, number):
        self.number = number

    def __del__(self):
        signal.raise_signal(self.number)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("seconds", [0, 20])
def test_a_signal_that_lands_in_a_finaliser_still_stops_the_run(number, seconds):
    before, began, tidied = signal.signal(number, signal.SIG_DFL), time.monotonic(), []
    try:
        with pytest.raises(KeyboardInterrupt), interrupting(number):
            try:
                Unlucky(number)
                while time.monotonic() < began + seconds:
                    time.sleep(0.01)
            finally:
                time.sleep(0.7 * bool(seconds))  # No repeat may cut the saving short.
                tidied.append(True)
    finally:
        assert signal.signal(number, before) == signal.SIG_DFL
    assert tidied and time.monotonic() < began + 10
