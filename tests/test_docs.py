import re
import shlex
from pathlib import Path

import pytest
from command import QUICK, run
from tutorials import PICTURES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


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
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})


# What cuts each of a tutorial's commands down to seconds.
SMALLER = {
    "first-inversion": [QUICK, ["start.spacing=50"], QUICK, []],
    "field-records": [
        [
            "acquisition.shots=4",
            "simulation.duration=1.6",
            "wavelet.band=[1,5]",
            "simulation.tolerance=1",
        ],
        [],
        ["bands=[[0,4]]", "iterations.per_angle=2"],
    ],
}


@pytest.mark.parametrize("name", SMALLER)
def test_a_tutorials_commands_run_in_order_and_draw_its_pictures(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "tutorials" / f"{name}.md").read_text()
    commands = re.findall(r"```sh\ntorchfwi (.*?)```", text, re.S)
    for command, smaller in zip(commands, SMALLER[name], strict=True):
        words = shlex.split(command.replace("\\\n", " "))
        folder = Path(words[-1].removeprefix("hydra.run.dir="))
        assert not run(folder, *words, *smaller, own_folder=False).get("problems")
    pictures = re.findall(r"images/(\w+)\.png", text)
    assert pictures and all(Path(PICTURES[picture]).exists() for picture in pictures)
