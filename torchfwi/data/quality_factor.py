"""One Q for all the rock, from how fast the records weaken and lose their high frequencies.

A few shots are modelled twice in the start, without loss and with a trial Q. That shows how far
each trace's energy and mean frequency fall for each unit of 1 / Q, with the water, the ghosts and
the paths taken into account. The records' own are regressed on those. The energies take scattering
for loss, and the frequencies are upset by interference, so the two estimates of 1 / Q are averaged.
"""

import logging
import math

import torch
from torch import Tensor

from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.parameters.water import WATER_Q
from torchfwi.core.signal.fourier import analytic
from torchfwi.data.band import BandData
from torchfwi.data.observations import Observations
from torchfwi.models.base import Model
from torchfwi.physics.settings import Numerics
from torchfwi.physics.shots.shot import model_shot

log = logging.getLogger(__name__)

SHOTS = 8
# The estimate is kept within these.
RANGE = (10.0, 1000.0)
# The windows follow the modelled envelope, smoothed over this many periods.
WINDOW = 1.5


@torch.no_grad()
def estimate_q(observations: Observations, model: Model, band: FrequencyBand) -> float:
    """The model's own Q is the trial, and says where the water is."""
    data = BandData(observations, model, band, Numerics(), histories=0, most_shots=SHOTS)
    fields, solver = data.fields, data.solver
    lossless = solver.medium(**fields | {"q": torch.full_like(fields["q"], WATER_Q)})
    lags = (solver.times - solver.times[:, None]) * solver.source.middle / WINDOW
    smoothing, trial = torch.exp(-0.5 * lags**2), float(fields["q"].min())

    def measure(shot: int) -> Tensor:
        """Each live trace's component, its trust, three energies and three mean frequencies."""
        pair = model_shot(solver, lossless, shot).cpu(), data.modelled[shot]
        clear, lossy = (data.calibration(shot, traces).double() for traces in pair)
        observed, mutes = data.observed.traces(shot), data.observed.weights(shot)
        window = (analytic(lossy).abs() ** 2 @ smoothing) * mutes
        means = [(traces**2 * window).sum(1).log() for traces in (clear, lossy, observed)]
        means += [_mean_frequency(traces, window) for traces in (clear, lossy, observed)]
        table = torch.stack(
            [solver.survey.sensors(shot).double(), data.observed.trust(shot), *means], 1
        )
        return table[table.isfinite().all(1)]

    table = torch.cat(list(data.ranks.merge(lambda: data.each(measure)).values()))
    codes, trust, *means = table.T
    slopes = [_slope(b - a, c - a, codes, trust) for a, b, c in (means[:3], means[3:])]
    share = float(torch.tensor(slopes).clamp(min=0).mean())
    if not math.isfinite(share):
        log.warning("WARNING: the records cannot tell Q, so %g is kept. Set start.q.", trial)
        return trial
    return float(f"{min(max(trial / max(share, 1e-9), RANGE[0]), RANGE[1]):.2g}")


def _mean_frequency(traces: Tensor, window: Tensor) -> Tensor:
    """In radians for each sample."""
    signal = analytic(traces)
    turns = (signal[:, 1:] * signal[:, :-1].conj() * window[:, 1:]).sum(1)
    return turns.angle().where(turns != 0, math.nan)


def _slope(cause: Tensor, effect: Tensor, groups: Tensor, trust: Tensor) -> float:
    """Of a line with an intercept for each group, by Huber's robust regression."""
    if len(cause) < 10:
        return math.nan
    design = torch.cat([cause[:, None], (groups[:, None] == groups.unique()).double()], 1)
    weights = trust.sqrt()
    for _ in range(20):
        line = torch.linalg.lstsq(design * weights[:, None], (effect * weights)[:, None]).solution
        misses = (effect - design @ line[:, 0]).abs()
        weights = (trust * (2 * misses.median() / misses).nan_to_num(1).clamp(max=1)).sqrt()
    return float(line[0])
