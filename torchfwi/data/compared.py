"""What one stage compares: its offsets, its window, and its balance between arrivals."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.signal.fourier import analytic, ramp
from torchfwi.core.stage import FADED, Stage
from torchfwi.data.band import BandData
from torchfwi.misfits.traces import noise_ceiling, onset
from torchfwi.misfits.travel_time import peak_lags

# The cycle-skipping check balances its traces, so that it does not see the direct wave alone.
CHECK_BALANCE = 0.2
# For that check, a trace begins where its envelope passes this share of its peak.
CHECKED_ONSET = 0.2
# Shots are kept up to this many bytes. Further ones are made anew each time.
KEPT_BYTES = 48 * 2**20


class ComparedShot(NamedTuple):
    """One shot, as ``[receiver, time]``.

    Attributes:
        traces: The records in the band.
        weights: On observed and modelled traces, for the misfit.
        check: The same for the cycle-skipping check, which sees all offsets and times.
        onsets: ``[receiver]``, the sample at which each trace begins. NaN if noise hides it.
        trust: ``[receiver]``, a factor on each trace's misfit.
    """

    traces: Tensor
    weights: Tensor
    check: Tensor
    onsets: Tensor
    trust: Tensor

    def lags(self, modelled: Tensor) -> Tensor:
        """Samples by which each modelled trace is late. NaN where there is nothing to tell by.

        It is the lag of the best correlation, or that of the onset if that is larger: an
        inversion that settles on the wrong cycle still correlates best at zero lag.
        """
        lags = peak_lags(modelled * self.check, self.traces * self.check)
        late = _onsets(analytic(modelled).abs() * (self.check > 0)) - self.onsets
        lags = torch.where(late.abs() > lags.abs(), late.to(lags), lags)
        return lags.masked_fill(~self.check.any(1), math.nan).cpu()


class ComparedShots:
    """Each shot's `ComparedShot`, weighted so that a live observed trace has a mean energy of 1.

    Attributes:
        live: How many of each shot's traces count towards the misfit.
    """

    def __init__(self, data: BandData, stage: Stage) -> None:
        self._data, self._stage, self._like = data, stage, data.fields["velocity"].new_empty(0)
        self._kept: dict[int, ComparedShot] = {}
        self._room = KEPT_BYTES
        (totals,) = data.ranks.sum(self._totals)
        energy, self.live = float(totals[0].sum()), totals[1]
        if not self.live.any():
            raise InputError(f"no trace is left to compare at {stage}. Widen its offset range.")
        self._scale = math.sqrt(float(self.live.sum()) / energy)

    def _totals(self) -> list[Tensor]:
        """The energy and the live traces of each of this rank's shots."""
        totals = torch.zeros(2, len(self._data.solver.survey), dtype=torch.float64)
        for shot in self._data.shots:
            if not self._stage.limits:  # They are then known without reading the shot again.
                totals[:, shot] = self._data.observed.totals(shot)
                continue
            compared = self._shot(shot)
            energies = (compared.traces * compared.weights).double().square().sum(
                1
            ) * compared.trust
            totals[:, shot] = torch.stack([energies.sum(), energies.count_nonzero()])
        return [totals]

    def __getitem__(self, shot: int) -> ComparedShot:
        compared = self._shot(shot)
        return compared._replace(weights=compared.weights * self._scale)

    def _shot(self, shot: int) -> ComparedShot:
        if (compared := self._kept.get(shot)) is None:
            compared = self._make(shot)
            if (size := sum(part.nbytes for part in compared)) <= self._room:
                self._kept[shot], self._room = compared, self._room - size
        return compared

    def _make(self, shot: int) -> ComparedShot:
        observed, stage = self._data.observed, self._stage
        traces, plain = observed.traces(shot), observed.weights(shot)
        envelope = analytic(traces).abs()
        weighted = envelope * plain
        clearance = envelope.amax(1) / noise_ceiling(envelope**2)[:, 0].sqrt()
        weights = plain * self._limits(shot)
        if stage.balance is not None:
            weights = weights * _balance(weighted, stage.balance)
        check = plain * _balance(weighted, CHECK_BALANCE) * (clearance[:, None] > 1)
        onsets = _onsets(envelope * (check > 0)).masked_fill(
            clearance * CHECKED_ONSET < 2, math.nan
        )
        if not self._data.solver.plan.equation.has_onsets:
            onsets = onsets * math.nan
        return ComparedShot(
            *(
                part.to(self._like)
                for part in (traces, weights, check, onsets, observed.trust(shot))
            )
        )

    def _limits(self, shot: int) -> Tensor:
        solver, stage = self._data.solver, self._stage
        offsets = solver.survey.offsets(shot)[:, None]
        weights = (offsets >= (stage.min_offset or 0)).double()
        if stage.max_offset is not None:
            weights = weights * ramp(offsets, stage.max_offset, FADED * stage.max_offset)
        if stage.window is None and stage.damping is None:
            return weights
        arrivals = self._data.onsets[shot] + self._data.calibration.delay(shot)
        distance = (solver.times - arrivals[:, None]).abs()
        if stage.window is not None:
            weights = weights * ramp(distance, stage.window, stage.window / 2)
        if stage.damping is not None:
            weights = weights * torch.exp(-(distance / stage.damping).clamp(max=30))
        return weights


def _balance(envelope: Tensor, share: float) -> Tensor:
    peaks = envelope.amax(1)
    typical = peaks[peaks > 0].median() if peaks.any() else 1.0
    return 1 / (1 + envelope / (share * typical))


def _onsets(envelope: Tensor) -> Tensor:
    """In samples, and between them."""
    level = CHECKED_ONSET * envelope.amax(1, keepdim=True)
    after = onset(envelope, level).long()[:, None].clamp(1, envelope.shape[1] - 1)
    low, high = envelope.gather(1, after - 1), envelope.gather(1, after)
    return (after - ((high - level) / (high - low)).nan_to_num().clamp(0, 1))[:, 0]
