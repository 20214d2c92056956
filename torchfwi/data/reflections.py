"""The reflections in a band's records."""

import math
from dataclasses import replace

import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.signal.fourier import analytic, frequency_axis, ramp, synthesis
from torchfwi.core.wavelet import Wavelet
from torchfwi.data.band import BandData
from torchfwi.data.designature import Designature
from torchfwi.data.observations import Observations
from torchfwi.misfits.source_estimation import SourceEstimation
from torchfwi.misfits.traces import onset
from torchfwi.models.base import Model
from torchfwi.physics.settings import Numerics
from torchfwi.physics.shots.shot import model_shot

# A trace's first arrival is where its envelope passes this share of its peak.
MUTED_ONSET = 0.1
# The mute lasts this long past that, and then fades out until the second time. Both are in
# units of one over the bandwidth.
MUTE = (3.5, 5.5)
# Reflections are left out beyond the first of these angles, and count fully within the second.
WIDEST_ANGLES = (55.0, 42.0)
# Traces fade in over this many cells from each end of a spread.
TAPER_CELLS = 4
# On the fit of the background to each trace, whose three shapes can be nearly alike.
RIDGE = 1e-4


def with_one_wavelet(
    observations: Observations, model: Model, band: FrequencyBand, numerics: Numerics
) -> Observations:
    """An unknown wavelet is estimated for the whole survey, since all shots are stacked."""
    if not isinstance(wavelet := observations.wavelet, SourceEstimation):
        return observations
    stacked = replace(observations, wavelet=replace(wavelet, per_shot=False))
    (estimate,) = BandData(stacked, model, band, numerics).calibration.wavelets()
    return replace(observations, wavelet=estimate)


def reflection_data(
    observations: Observations, model: Model, band: FrequencyBand, numerics: Numerics
) -> BandData:
    """A band's data for imaging: a compact wavelet, and no offset weight to tilt amplitudes."""
    wavelet = with_one_wavelet(observations, model, band, numerics).wavelet
    assert isinstance(wavelet, Wavelet)
    level = replace(observations.weights, offset_power=0.0, time_power=0.0)
    known = replace(observations, wavelet=wavelet, weights=level)
    return BandData(known, model, Designature.within(band, wavelet), numerics, histories=2)


class Reflections:
    """The records without their direct and refracted arrivals, in the solver's units.

    What the background itself produces is subtracted, which removes the side lobes of the
    direct wave. The background's first arrivals are then muted, since a wrong background leaves
    a remainder there. Of several components, only the first counts.

    Attributes:
        traces: ``[receiver, time]`` for each of this rank's shots, weighted.
    """

    def __init__(self, data: BandData, medium: Tensor) -> None:
        self._data = data
        low, high = data.solver.source.span(1e-4)
        self._lengths = [length / (high - low) for length in MUTE]
        source, times = data.solver.source, data.solver.times
        frequencies = frequency_axis(source.top, float(times[-1]) + source.length)
        self._wavelet = synthesis(source.spectrum(frequencies), frequencies, times)
        pulse = analytic(self._wavelet).abs()
        self._fired, self._peak = (
            data.solver.dt * float(sample)
            for sample in (onset(pulse, MUTED_ONSET * pulse.max()), pulse.argmax())
        )
        parts = data.each(lambda shot: self._separate(medium, shot))
        self.traces, self._onsets = (
            {shot: part[i] for shot, part in parts.items()} for i in range(2)
        )
        left = any((self.traces[shot] * self.precritical(shot)).any() for shot in data.shots)
        if not any(data.ranks.all_gather(lambda: left)):
            raise InputError(
                "nothing is left of the records once their first arrivals are muted. "
                "Imaging needs longer records, nearer offsets or a wider band."
            )

    def _separate(self, medium: Tensor, shot: int) -> tuple[Tensor, Tensor]:
        solver = self._data.solver
        background = analytic(model_shot(solver, medium, shot).cpu().double())
        envelope = background.abs()
        # A trace that the wave never reaches would otherwise be picked on numerical noise.
        level = (MUTED_ONSET * envelope.amax(1, keepdim=True)).clamp(min=1e-4 * envelope.max())
        onsets = solver.dt * onset(envelope, level)
        observed = self._data.observed.traces(shot) / self._data.calibration.gain
        # Each trace is fitted in amplitude and phase. Beside a source the mesh's near field also
        # differs from the true one, by a multiple of the wavelet.
        basis = torch.stack(
            [background.real, background.imag, self._wavelet.expand_as(observed)], 1
        )
        basis = basis / basis.norm(dim=2, keepdim=True).clamp(min=float(level.min()))
        early = basis * (1 - self._mute(onsets))[:, None]
        normal = early @ basis.mT + RIDGE * torch.eye(3)
        left = observed - background.real
        remainder = left - (torch.linalg.solve(normal, early @ left[..., None]) * basis).sum(1)
        return (remainder * self._weights(shot, onsets)).to(medium), onsets

    def _mute(self, onsets: Tensor) -> Tensor:
        return ramp(self._data.solver.times - onsets[:, None], *self._lengths)

    def _weights(self, shot: int, onsets: Tensor) -> Tensor:
        solver = self._data.solver
        # A spread that ends abruptly diffracts, which draws arcs across an image.
        x, reach = solver.survey.receivers[shot][:, -1], TAPER_CELLS * solver.scheme.spacing
        ends = ramp((x - x.min()).minimum(x.max() - x), -reach / 4, reach)
        ends = ends * (solver.survey.sensors(shot) == solver.survey.recorded[0])
        # Beside its ghost, a source's near field is not a multiple of the wavelet.
        weights = self._data.observed.weights(shot, near_field=not solver.plan.surface.reflects)
        return weights * self._mute(onsets) * ends[:, None]

    def weights(self, shot: int) -> Tensor:
        """What `traces` were multiplied by, for modelled reflections to be treated alike."""
        return self._weights(shot, self._onsets[shot]).to(self.traces[shot])

    def precritical(self, shot: int) -> Tensor:
        """A further mute of reflections at wide angles, which Born demigration does not model.

        Along straight rays, the sine of the angle is the direct time over the reflection's.
        """
        direct = (self._onsets[shot] - self._fired).clamp(min=0)[:, None]
        sine = direct / (self._data.solver.times - self._peak).clamp(min=1e-6)
        limits = (math.sin(math.radians(angle)) for angle in WIDEST_ANGLES)
        return ramp(sine, *limits).to(self.traces[shot])
