"""What a model is compared with, and the simulations that a band of it takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from torch import Tensor

from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.grid import Grid
from torchfwi.core.records import Records
from torchfwi.core.survey import Survey
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.lead_in import head_start, with_lead_in
from torchfwi.data.spectrum import Spectrum
from torchfwi.misfits.source_estimation import GuessedSource, Signature, with_guess
from torchfwi.misfits.weights import TraceWeights
from torchfwi.models.base import Model
from torchfwi.physics.numerics.plan import SimulationPlan
from torchfwi.physics.settings import ModellingSettings, Numerics
from torchfwi.runtime.resources import LOCAL, Resources

# A stage may raise the speeds by about this factor.
GAIN = 1.15


@dataclass(frozen=True, eq=False)
class Observations:
    """Records with their wavelet, their weights, and the ranks and memory that work on them.

    Attributes:
        ends: For some bands, the time after which the records hold nothing worth modelling.
    """

    records: Records
    wavelet: Signature
    weights: TraceWeights = field(default_factory=TraceWeights)
    resources: Resources = LOCAL
    ends: Mapping[FrequencyBand, float] = field(default_factory=dict)

    @property
    def head_start(self) -> float:
        """Seconds by which the modelling's clock is ahead, so that the wavelet begins at zero."""
        return head_start(self.wavelet) if isinstance(self.wavelet, Wavelet) else 0.0

    def modelled_records(self) -> Records:
        """On the modelling's clock."""
        if not self.head_start or not isinstance(self.wavelet, Wavelet):
            return self.records
        records = with_lead_in(self.records, self.wavelet)
        return replace(records, start_time=records.start_time + self.head_start)

    def modelled_wavelet(self) -> Wavelet:
        """What to model with: the wavelet, or else a first guess at it."""
        wavelet = self.wavelet
        if isinstance(wavelet, Wavelet):
            return replace(wavelet.normalised(), start_time=wavelet.start_time + self.head_start)
        if not isinstance(wavelet, GuessedSource):
            peak = Spectrum(self.records, ranks=self.resources.ranks).peak
            wavelet = with_guess(wavelet, peak, self.records.dt)
        return wavelet.guess

    def plan(
        self,
        band: FrequencyBand,
        model: Model,
        numerics: Numerics,
        survey: Survey | None = None,
        still: bool = False,
    ) -> SimulationPlan:
        """How the band would be modelled, in the model as it now is. No wave is simulated.

        A ``survey`` takes the place of the records' own, as it does under reciprocity. The time
        step is stable within the model's bounds, unless the model is ``still`` or the gradient
        inexact.
        """
        survey = survey or self.records.survey
        fields, ranks = model.current_fields(), self.resources.ranks
        end, signal_end = self.records.end_time, self.ends.get(band, math.inf)
        end, signal_end = end + self.head_start, signal_end + self.head_start
        velocity = fields["velocity"]
        # A few slow nodes do not carry a wave far enough to disperse it.
        slowest = float(velocity.flatten().kthvalue(1 + velocity.numel() // 200).values)
        settings = ModellingSettings(
            duration=min(max(end - band.lookahead(), end / 2), signal_end),
            velocity_range=(ranks.broadcast(slowest), model.fastest),
            band=band,
            tolerance=numerics.tolerance,
            free_surface=model.surface.reflects,
            ground_depth=model.surface.ground,
            pml_width=numerics.pml_width,
        )
        equation = model.equation.suited_to(fields, model.grid, band.high, model.rock)
        bottom = math.inf
        if not numerics.exact:
            equation = equation.differentiated_in(model.varying)
            bottom = _deepest_echo(equation.speeds(fields), model.grid, survey, settings.duration)
        wavelet, (equation, bottom) = self.modelled_wavelet(), ranks.broadcast((equation, bottom))
        plan = SimulationPlan(model.grid, survey, wavelet, settings, equation, numerics, bottom)
        if numerics.exact and not still:
            return plan
        return plan.at_speed(ranks.broadcast(plan.stable_for(fields, model.fastest)))


def _deepest_echo(speeds: Tensor, grid: Grid, survey: Survey, duration: float) -> float:
    """The z from below which no wave returns to a station in time."""
    depths, fastest = grid.coordinates(0), GAIN * speeds.flatten(1).amax(1).cpu()
    times = (2 * grid.spacing[0] / fastest * (depths > survey.deepest)).cumsum(0)
    return float(depths[times > duration][0]) if times[-1] > duration else math.inf
