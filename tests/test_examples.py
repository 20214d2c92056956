import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    "example",
    sorted(set(EXAMPLES.glob("*.py")) - {EXAMPLES / "inclusion.py"}),
    ids=lambda p: p.stem,
)
def test_an_example_runs_in_its_reduced_form(example, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(example), "--quick"])
    monkeypatch.syspath_prepend(EXAMPLES)
    runpy.run_path(str(example), run_name="__main__")
    last = capsys.readouterr().out.splitlines()[-1]
    # The last line has the result's error as a share of the start's, or that of each parameter.
    figures = re.findall(r"\d+\.\d{3}", last.split("before")[-1])
    assert 0 < float(figures[0]) < 0.98 and "nan" not in last
    assert not re.search(r"from torchfwi\.|fwi\.[a-z_]+\.", example.read_text())  # Only the API.
