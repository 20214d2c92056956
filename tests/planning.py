"""Plans for tests of wiring. They simulate no wave."""

from functools import cache

import torch

import torchfwi as fwi
from torchfwi.synthetic import models, surveys
from torchfwi.workflows.config.keywords import resolve_keywords
from torchfwi.workflows.inputs.load import load
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.plan import plan

WAVELET = fwi.Wavelet.ricker(5.0, 0.016)


@cache
def sketch(ndim=2):
    """A start, and records of one event with a linear moveout. The receivers are 50 m apart."""
    grid = fwi.Grid((17, 41) if ndim == 2 else (9, 9, 17), 25.0)
    survey = surveys.fixed_spread(grid, 12 if ndim == 2 else 3, 50.0, 10.0, 10.0)
    times = 0.016 * torch.arange(80)
    delays = [times - 0.3 - survey.distances(shot)[:, None] / 2000 for shot in range(len(survey))]
    squares = [(5 * torch.pi * delay.float()) ** 2 for delay in delays]
    records = fwi.Records(survey, [(1 - 2 * s) * torch.exp(-s) for s in squares], 0.016)
    return {"records": records, "start": models.gradient(grid, 1900, 1.0), "spacing": 25.0}


def inputs(environment=None, ndim=2):
    """Keywords that any environment can plan an inversion from."""
    needed = {"marine": {"fixed_depth": 50.0}, "land": {"from_records": False}}.get(environment, {})
    known = {"wavelet": WAVELET, "bands": [[0, 6], [0, 9]], "environment": environment}
    return sketch(ndim) | known | needed


def plan_of(config, objects):
    return plan(config, load(Reader(config, objects)))


def planned(environment=None, **settings):
    return plan_of(*resolve_keywords("invert", inputs(environment) | settings))
