"""Writes ``compatibility.md`` by trying each pair of settings: ``python docs/compatibility.py``.

A job is stopped as it calls Deepwave, since by then it has been planned and checked.
"""

import logging
import re
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import deepwave
import torch

import torchfwi as fwi
from torchfwi.physics.numerics.timing import seconds_per_update
from torchfwi.synthetic import models, surveys

PAGE = Path(__file__).with_suffix(".md")
SOLVERS = ("scalar", "scalar_born", "acoustic", "acoustic_vti", "viscoacoustic", "elastic")

SITUATIONS = {
    "Scalar": {},
    "Density": {"physics": "variable_density"},
    "Q": {"start.q": 50},
    "VTI": {"physics": "vti"},
    "Elastic": {"physics": "elastic"},
    "3D": {"ndim": 3},
    "Mini-batches": {"batch.shots": 1},
    "Neural model": {"model": "neural"},
}
FEATURES = {
    "`filter=velocity_extension`": {},
    "`filter=time_lag`": {"filter": "time_lag"},
    "`filter=plane_wave`": {"filter": "plane_wave"},
    "`objective=reflection`": {"objective": "reflection"},
    "`task=migrate`": {"task": fwi.migrate},
    "`recipe=no_low_frequencies`": {"recipe": "no_low_frequencies"},
    "`recipe=salt`": {"recipe": "salt"},
    "`optimiser=lbfgs`": {"optimiser": "lbfgs"},
    "`optimiser=momentum`": {"optimiser": "momentum"},
    "`optimiser=adam`": {"optimiser": "adam"},
    "`reciprocity=true`": {"reciprocity": True},
    "`start.topography`": {"topography": "flat"},
    "`data.components=vz`": {"components": "vz"},
    "`parameters.shear_velocity.scan`": {"parameters.shear_velocity.scan": 0.1},
}
INTRODUCTION = """# What works with what

Each cell says what torchfwi does with that row's setting in that column's situation. "No" is
refused before any wave is simulated. "Partly" runs, and the log says what was changed or left out.
The numbers lead to those messages.

The last three columns have scalar physics, and [SH lines](land.md#sh-lines) have the limits of
elastic ones. `python docs/compatibility.py` makes this page by trying every pair.
"""


class Accepted(BaseException):
    """A wave was about to be simulated."""


def attempt(task=fwi.invert, ndim=2, components="pressure", **settings):
    """The cell's answer, and the message that goes with it."""
    grid = fwi.Grid((9, 17) if ndim == 2 else (9, 9, 17), 50.0)
    laid = surveys.fixed_spread(grid, 2, 150.0, 10.0, 10.0)
    survey = fwi.Survey(laid.sources, laid.receivers, components=components)
    wavelet = fwi.Wavelet.ricker(3.0, 0.02)
    traces = [wavelet.samples.float().repeat(len(table), 1) for table in survey.receivers]
    records, start = fwi.Records(survey, traces, 0.02), models.gradient(grid, 2000, 1.0)
    known = {"spacing": 50, "wavelet": wavelet, "bands": [[0, 4], [0, 5]], "recipe": "none"}
    seconds_per_update()  # The estimate times one solve of its own, which must not count.
    messages = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: messages.append(record.getMessage().removeprefix("WARNING: "))
    with ExitStack() as held, torch.no_grad():
        for name in SOLVERS:
            held.enter_context(mock.patch.object(deepwave, name, side_effect=Accepted))
        logging.getLogger("torchfwi").addHandler(handler)
        held.callback(logging.getLogger("torchfwi").removeHandler, handler)
        try:
            task(records, start, verbose=False, **known | settings)
        except fwi.InputError as error:
            return "No", str(error)
        except Accepted:
            return ("Partly", messages[0]) if messages else ("Yes", None)
    raise AssertionError(f"{settings} ran without a wave")


def page():
    lines, notes = [["", *SITUATIONS], ["---"] * (1 + len(SITUATIONS))], []
    for feature, settings in FEATURES.items():
        lines.append([feature])
        for situation in SITUATIONS.values():
            answer, message = attempt(**settings | situation)
            if message:
                note = re.split(r"(?<=\.) |\n", message)[0].rstrip(".") + "."
                note = re.sub(r"physics=\w+|attenuation \(.*?\)", "this physics", note)
                notes += [] if note in notes else [note]
                answer += f" ({notes.index(note) + 1})"
            lines[-1].append(answer)
    table = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
    listed = "".join(f"{number}. `{note}`\n" for number, note in enumerate(notes, 1))
    return f"{INTRODUCTION}\n{table}\n{listed}"


if __name__ == "__main__":
    PAGE.write_text(page())
