"""The built package, used from outside the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from command import QUICK

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs the command of a freshly built wheel in an empty folder."""
    target = tmp_path_factory.mktemp("site")
    install = ["install", "--quiet", "--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", *install, "--target", target, ROOT], check=True)
    assert (target / "torchfwi" / "conf" / "config.yaml").exists()

    def command(folder, *arguments):
        return subprocess.run(
            [sys.executable, target / "bin" / "torchfwi", *arguments],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(target)},
            capture_output=True,
            text=True,
        )

    return command


def test_the_wheel_runs_in_an_empty_folder(installed, tmp_path):
    done = installed(tmp_path, *QUICK)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    (summary,) = tmp_path.glob("runs/inclusion/*/summary.json")
    assert json.loads(summary.read_text())["iterations"] == 2


def test_bad_input_prints_one_line_and_fails(installed, tmp_path):
    done = installed(tmp_path, "start.path=missing.npy")
    assert done.returncode == 1
    assert done.stderr.startswith("error: missing.npy") and done.stderr.count("\n") == 1
