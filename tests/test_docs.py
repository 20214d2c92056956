import re
import shlex
import subprocess
from pathlib import Path

import compatibility
import numpy as np
import pytest
from command import QUICK, configured, run, undrawn
from support import lens
from tutorials import PICTURES

import torchfwi as fwi
from torchfwi.synthetic import models

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES = [*MANUAL, ROOT / "CONTRIBUTING.md", ROOT / "benchmarks" / "README.md"]
SHELL = r"```sh\n(.*?)```"


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_resolve_and_its_python_runs(page, tmp_path, monkeypatch):
    text = page.read_text().replace("epochs = 24", "epochs = 4")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", text):
        assert (file := page.parent / link if link else page).exists(), link
        assert not anchor or anchor in anchors(file), f"{link}#{anchor}"
    if page.stem not in SMALLER:
        run_python(text)


def run_python(text):
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})


def test_the_manual_stays_short():
    assert sum(len(page.read_text().split()) for page in MANUAL) <= 20_000


def test_the_readmes_make_targets_exist():
    targets = re.findall(r"^make (\w+)", (ROOT / "README.md").read_text(), re.M)
    assert targets and not subprocess.call(
        ["make", "--dry-run", "--always-make", *targets], cwd=ROOT
    )


def test_the_readmes_script_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = lens()
    fwi.write_records("shots.sgy", case.records.subset([1]))
    np.save("start.npy", models.gradient(fwi.Grid((36, 121), 20.0), 1800, 1.5))
    (script,) = re.findall(r"```py\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
    shorter = 'folder="run", bands=[[0, 6]], iterations={"per_angle": 1}'
    with undrawn():
        exec(script.replace('folder="run"', shorter), names := {})
    assert names["result"].history[-1].misfit < names["result"].history[0].misfit_before


def test_every_command_in_the_manual_has_keys_and_values_that_exist(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = [block for page in PAGES for block in re.findall(SHELL, page.read_text(), re.S)]
    lines = "\n".join(blocks).replace("\\\n", " ").splitlines()
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line[:9] == "torchfwi "]
    single = [words for words in commands if not re.search(r"^-| -|resume=", " ".join(words))]
    assert len(single) > 20
    for words in single:
        assert configured(*words).task["_target_"].startswith("torchfwi.cli."), words


def test_the_table_of_what_works_with_what_is_up_to_date():
    assert compatibility.page() == compatibility.PAGE.read_text(), "run docs/compatibility.py"


# What cuts each of a tutorial's commands down to seconds.
SMALL_HILL = {
    "acquisition": {"shots": 4, "receiver_spacing": 2},
    "wavelet": {"ricker": 20},
    "simulation": {"tolerance": 2},
}
SMALLER = {
    "first-inversion": [QUICK, ["start.spacing=50"], QUICK, []],
    "land-line": [[], ["bands=[[0,20]]", "iterations.per_angle=2", "start.q=25"], []],
}


@pytest.mark.parametrize("name", SMALLER)
def test_a_tutorials_commands_run_in_order_and_draw_its_pictures(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "tutorials" / f"{name}.md").read_text()
    run_python(text.replace('experiment="hill"', f'experiment="hill", **{SMALL_HILL}'))
    commands = re.findall(r"```sh\ntorchfwi (.*?)```", text, re.S)
    for command, smaller in zip(commands, SMALLER[name], strict=True):
        words = shlex.split(command.replace("\\\n", " "))
        folder = Path(words[-1].removeprefix("hydra.run.dir="))
        assert not run(folder, *words, *smaller, own_folder=False).get("problems")
    pictures = re.findall(r"images/(\w+)\.png", text)
    assert pictures and all(Path(PICTURES[picture]).exists() for picture in pictures)
