"""No code runs from a stored run, no run is overwritten, and a refusal leaves nothing behind."""

import errno
import fcntl
import shutil
import sys
from pathlib import Path

import pytest
import torch
from command import QUICK, run

from torchfwi.runtime import locks

STORED = Path(__file__).parents[1] / "stored" / "1"
NOISY = "open('marker', 'w')\n\ndef make():\n    pass\n"


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "home"))
    return Path("stopped", "lbfgs")


def with_config(folder, **sections):
    state = torch.load(folder / "checkpoint.pt")
    state["settings"]["config"] |= sections
    torch.save(state, folder / "checkpoint.pt")


def refusal(*arguments):
    with pytest.raises(SystemExit) as stop:
        run(Path(), *arguments, own_folder=False)
    return str(stop.value.code)


def contents(folder):
    return {file: file.is_file() and file.read_bytes() for file in folder.rglob("*")}


MAKE = {"_target_": "os.makedirs", "name": "marker"}


@pytest.mark.parametrize(
    "sections",
    [
        {"misfit": MAKE},
        {
            "misfit": MAKE | {"_target_": "${oc.select:hydra.x,os.makedirs}"},
            "hydra": {"x": "torch.nn.MSELoss"},
        },
        {"misfit": "${oc.create:{_target_:os.makedirs,name:marker}}"},
        {"misfit": {"_target_": "torch.nn.Identity", "x": [MAKE]}},
        {
            "misfit": {
                "_target_": "torch.nn.Identity",
                "x": r"\${oc.create:{_target_:os.makedirs,name:marker}}",
            }
        },
        {"misfit": MAKE | {"_target_": "torchfwi.cli.main.os.makedirs"}},
        {"misfit": MAKE | {"_target_": "torch.nn.modules.module.torch.os.makedirs"}},
        {"misfit": {"_target_": "torchfwi.synthetic.models.torch.save", "obj": 1, "f": "marker"}},
        {
            "misfit": {
                "_target_": "torchfwi.cli.simulate.simulate",
                "config": {},
                "folder": "marker",
            }
        },
        {"task": MAKE},
        *(
            {"misfit": {"_target_": name}}
            for name in ("library.make", "script.main", "stopped.lbfgs.sent.make")
        ),
    ],
)
def test_a_stored_run_neither_calls_nor_imports_what_it_likes(home, tmp_path, sections):
    (library := tmp_path / "site-packages").mkdir()
    sys.path.append(str(library))
    for file in (library / "library.py", Path("script.py"), home / "sent.py"):
        file.write_text(NOISY)
    with_config(home, **sections)
    assert refusal(f"resume={home}").startswith(
        ("error: resume: the run would", "error: resume: misfit hides")
    )
    assert not Path("marker").exists()


def test_code_in_the_runs_own_folder_is_called_only_if_it_is_named(home, monkeypatch):
    (home / "beside.py").write_text(
        "from torchfwi.misfits.huber import Huber\n\nclass Own(Huber): ..."
    )
    with_config(home, misfit={"_target_": "beside.Own"})
    monkeypatch.chdir(home)
    files = [f"{key}.path=../../{name}" for key, name in FILES.items()]
    assert "++misfit._target_=beside.Own" in refusal("resume=.", *files)
    assert "beside" not in sys.modules
    assert run(Path(), "resume=.", *files, "++misfit._target_=beside.Own", own_folder=False)[
        "score"
    ]


FILES = {"data": "shots.sgy", "start": "start.npy", "wavelet": "wavelet.txt"}


@pytest.mark.parametrize("settings", [None, {}, {"config": 3}])
def test_damaged_settings_are_refused(home, settings):
    torch.save(torch.load(home / "checkpoint.pt") | {"settings": settings}, home / "checkpoint.pt")
    assert "damaged" in refusal(f"resume={home}")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["hydra.run.dir=finished/lbfgs"], "already holds"),
        (["hydra.run.dir=finished/lbfgs", "~hydra.callbacks.folder"], "already holds"),
        (["-m", "hydra.sweep.dir=finished/lbfgs"], "already holds"),
        (["resume=nosuch"], "holds no run"),
    ],
)
def test_the_guards_hold_with_full_errors(home, monkeypatch, capsys, arguments, cause):
    monkeypatch.setattr("torchfwi.cli.messages.VERBOSE", True)
    before = contents(Path())
    assert cause in refusal(*QUICK, *arguments) and "Traceback" in capsys.readouterr().err
    assert contents(Path()) == before


def test_a_fault_in_a_guard_stops_the_run(home, monkeypatch):
    monkeypatch.setattr("torchfwi.cli.guard.check_unused", lambda *_: 1 / 0)
    assert refusal(*QUICK, "hydra.run.dir=finished/lbfgs") == "1"
    assert not Path("finished/lbfgs/checkpoint.pt").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        ["start.spacing=-1"],
        ["data.path=nosuch.sgy", "hydra.job.chdir=true", "task=inspect"],
        ["start.spacing=-1", "hydra.run.dir=finished/lbfgs", "overwrite=true"],
        ["resume=stopped/lbfgs", "data.path=nosuch.sgy"],
        ["-m", "filter=none,nosuch"],
    ],
)
def test_a_refused_run_leaves_everything_as_it_was(home, arguments):
    before = contents(Path())
    assert refusal(*arguments).startswith("error: ") and contents(Path()) == before


def test_two_jobs_of_a_sweep_do_not_share_a_folder(home):
    jobs = ["-m", "task=inspect", "start.path=start.npy", "start.spacing=10,20"]
    assert "holds another run" in refusal(*jobs, "hydra.sweep.subdir=same")


def test_without_flock_a_live_holder_blocks_and_a_killed_one_does_not(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "no flock")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(locks, "BEAT", 0.1)
    with locks.held(path := tmp_path / ".lock") as first, locks.held(path) as second:
        left_by_a_kill = path.read_bytes()
    assert first and not second and not path.read_bytes()
    path.write_bytes(left_by_a_kill)
    assert run(tmp_path, "task=inspect", f"start.path={STORED}/start.npy")["model_shape"]
