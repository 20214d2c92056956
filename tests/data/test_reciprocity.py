"""Sending the waves from the receivers."""

from unittest import mock

import deepwave
import pytest
import torch
from support import correlation, lens, relative, seabed

from torchfwi import (
    FrequencyBand,
    GridModel,
    InputError,
    Propagator,
    Records,
    SourceEstimation,
    Stage,
    StepScheduler,
    Survey,
    Trainer,
)
from torchfwi.data.reciprocity import SwappedSurvey, swapped
from torchfwi.synthetic.records import simulate

STAGE = Stage(band=FrequencyBand(0, 6))
ELASTIC = ("velocity", "shear_velocity", "density")
CASES = {
    "scalar": ("scalar", ("velocity",), ["pressure"], "explosive", 12),
    "density": ("variable_density", ("velocity", "density"), ["pressure"], "explosive", 12),
    "viscoacoustic": ("viscoacoustic", ("velocity", "q"), ["pressure"], "explosive", 12),
    "air gun": ("elastic", (*ELASTIC, "q"), ["pressure", "vz", "vx"], "explosive", 12),
    "force": ("elastic", ELASTIC, ["pressure", "vz", "vx"], "force_x", 333),
}


@pytest.mark.parametrize(
    ("physics", "names", "components", "source", "depth"), CASES.values(), ids=CASES
)
def test_reciprocal_and_direct_traces_agree(physics, names, components, source, depth):
    case = seabed()
    fields = case.truth | {"q": torch.where(case.truth["shear_velocity"] > 0, 50.0, 1e4)}
    nodes = [[190, 1433]] * len(components)
    survey = Survey([[depth, 411]], [nodes], components=[components], source=source)
    options = {"duration": 1.8, "velocity_range": (1000, 3800), "free_surface": True}
    options |= {"physics": physics, "band": STAGE.band, "tolerance": 0.1}
    options |= {"density_range": (1000, 2500)} if "density" in names else {}
    direct, reciprocal = (
        Propagator(case.grid, own, case.wavelet, **options)(**{n: fields[n] for n in names})
        for own in (survey, SwappedSurvey(survey))
    )
    for pair in zip(reciprocal[:, 0], direct[0], strict=True):
        assert relative(*pair) < 0.01


def test_every_trace_keeps_its_two_ends_and_its_trust():
    receivers = [[[5, 30], [5, 10]], [[5, 10]], [[5, 10], [5, 30]]]
    survey = Survey([[1, 100], [1, 300], [1, 200]], receivers)
    ends = [
        survey.sources[i, 1] + own[:, 1:].expand(-1, 4) for i, own in enumerate(survey.receivers)
    ]
    result = swapped(Records(survey, ends, 0.004, trust=[own[:, 0] for own in ends]))
    assert result.survey.sources.tolist() == [[5, 10], [5, 30]]
    assert [result[i][:, 0].tolist() for i in (0, 1)] == [[110, 210, 310], [130, 230]]
    assert result.trust_in(1).tolist() == [130, 230]
    _, back = result.survey.as_shot(result.trust)
    assert [own.tolist() for own in back] == [own[:, 0].tolist() for own in ends]


def trainer(records, wavelet=None, **options):
    case = lens()
    model = GridModel(case.start, case.grid, fixed_depth=50)
    return Trainer(model, records, wavelet or case.wavelet, StepScheduler([STAGE], 1), **options)


def test_159_shots_into_16_nodes_take_16_simulations(monkeypatch):
    nodes = [[200, 150 * node + 60] for node in range(16)]
    survey = Survey([[10, 15 * shot + 10] for shot in range(159)], [nodes] * 159)
    run = trainer(Records(survey, torch.randn(159, 16, 100), 0.016))
    monkeypatch.setattr(deepwave, "scalar", solve := mock.Mock(wraps=deepwave.scalar))
    gradients = run.fit()[-1].gradient_evaluations
    # A gradient is a forward and an adjoint solve, and a stage begins with one more forward.
    assert run.simulations == 16 and 2 * 16 <= solve.call_count <= (2 * gradients + 1) * 16
    assert run.progress().delays.survey is survey


def test_either_way_gives_the_same_update():
    case = lens()
    survey = Survey([[10, x] for x in range(200, 2400, 400)], [[[400, 700], [400, 1700]]] * 6)
    records = simulate(case.truth, case.grid, survey, case.wavelet, duration=1.8, dt=0.008)
    runs = [trainer(records, reciprocity=choice) for choice in (None, False)]
    gradients = []
    for run in runs:
        run.fit([lambda progress: gradients.append(progress.gradients["velocity"])])
    assert [run.simulations for run in runs] == [2, 6] and correlation(*gradients) > 0.99

    each = SourceEstimation(per_shot=True)
    assert trainer(records, each).simulations == 6
    with pytest.raises(InputError, match="does not work with a wavelet for each shot"):
        trainer(records, each, reciprocity=True)
