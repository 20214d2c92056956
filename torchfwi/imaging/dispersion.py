"""The dispersion image of a land line, by the phase-shift method (Park, Miller & Xia, 1998)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from torch import Tensor

from torchfwi.core.arrays import Values
from torchfwi.core.errors import InputError
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.records import Records
from torchfwi.core.signal.fourier import analysis, ramp
from torchfwi.core.survey import COMPONENTS, Survey
from torchfwi.data.spectrum import evenly_spread

VELOCITIES = np.geomspace(40, 2500, 400)
FREQUENCIES, SHOTS = 60, 24
# The image ends at this multiple of the median frequency. Above it is mostly the air wave.
ABOVE_MEDIAN = 3.0
# High frequencies below this share of the peak amplitude are not fitted. Weak low ones are, since
# nothing else tells the velocity at depth.
WEAK = 0.1
# One side of a shot needs this many traces. No more than the nearest 36 are used, since the
# ground changes along a line.
FEWEST_TRACES, MOST_TRACES = 6, 36
# A surface wave has this coherence.
COHERENT = 0.15
# Local images lie this many receivers apart, or more on a long line.
PLACE_TRACES, MOST_PLACES = 12, 9


@dataclass(frozen=True)
class DispersionImage:
    """How well the traces line up at each frequency and phase velocity.

    Attributes:
        coherence: ``[frequency, velocity]``: 1 for one pure wave, and about 0 for noise.
        strength: The records' amplitude at each frequency, with a peak of 1.
        wavelengths: The shortest and the longest that the spreads can measure, in metres.
        offsets: Of the traces on a usual side of a shot.
        places: The x of some places along the line.
        local: ``[place, frequency, velocity]``: the coherence of the traces around each.
        love: Its waves are Love waves, and not Rayleigh waves.
    """

    frequencies: Values
    coherence: Values
    strength: Values
    wavelengths: tuple[float, float]
    offsets: Values
    places: Values
    local: Values
    love: bool = False

    def _measured(self) -> Values:
        """The image's peaks, where the spreads can measure them."""
        lengths = VELOCITIES / self.frequencies[:, None]
        peaks = self.coherence == maximum_filter1d(self.coherence, 5)
        measured = (lengths >= self.wavelengths[0]) & (lengths <= self.wavelengths[1])
        return self.coherence * (peaks & measured)

    def ridge(self) -> Values:
        """The most coherent phase velocity at each frequency."""
        return VELOCITIES[self._measured().argmax(1)]

    def longest_wave(self) -> float:
        """The longest coherent wavelength, in metres."""
        return float(np.quantile((self.ridge() / self.frequencies)[self.coherent()], 0.95))

    def coherent(self) -> NDArray[np.bool_]:
        """The frequencies at which a wave is coherent, up to the last that is strong."""
        strong = np.maximum.accumulate(self.strength[::-1])[::-1] > WEAK
        return (self._measured().max(1) > COHERENT) & strong


def receiver_interval(survey: Survey) -> float:
    """The usual metres between neighbouring receivers of a line."""
    steps = torch.cat([table[:, -1].unique().diff() for table in survey.receivers])
    return float(steps.median()) if len(steps) else 0.0


def vertical_rows(survey: Survey, shot: int, traces: Tensor) -> tuple[Tensor, Tensor]:
    """Which traces are live and of one component, vertical if it can be, and all signed offsets."""
    code = min(survey.recorded, key=lambda code: COMPONENTS[code] != "vz")
    side = (survey.receivers[shot][:, -1] - survey.sources[shot, -1]).sign()
    return (survey.sensors(shot) == code) & traces.diff().any(1), side * survey.distances(shot)


def vertical_traces(records: Records, shot: int) -> tuple[Tensor, Tensor]:
    """The traces of `vertical_rows`, and their signed offsets."""
    traces = records[shot].cpu().double()
    rows, offsets = vertical_rows(records.survey, shot, traces)
    return traces[rows], offsets[rows]


def median_frequency(gathers: Sequence[Values], dt: float) -> float:
    """Of the power, with every trace counting alike. The nearest would make it far higher."""
    total = np.zeros(gathers[0].shape[1] // 2 + 1)
    for traces in gathers:
        power = np.abs(np.fft.rfft(traces - traces.mean(1, np.float64, keepdims=True))) ** 2
        total += (power / power.sum(1, keepdims=True).clip(min=1e-300)).sum(0)
    return max(2, int(total.cumsum().searchsorted(total.sum() / 2))) / (gathers[0].shape[1] * dt)


def dispersion_image(records: Records, band: FrequencyBand) -> DispersionImage:
    """The mean over both sides of some shots, each of which counts by its length."""
    interval, times = receiver_interval(records.survey), records.times
    gathers = [vertical_traces(records, shot) for shot in evenly_spread(len(records), SHOTS)]
    median = median_frequency([traces.numpy() for traces, _ in gathers], records.dt)
    highest = min(band.high, max(ABOVE_MEDIAN * median, 3 * band.low))
    lowest = max(band.low, 2 / float(times[-1] - times[0]), highest / 30)
    frequencies = torch.from_numpy(np.geomspace(lowest, highest, FREQUENCIES))
    fade = ramp(times, times[-1], 0.9 * times[-1] + 0.1 * times[0])
    transform = analysis(times, frequencies) * fade[:, None]
    wavenumbers = 2 * math.pi * frequencies[:, None] / torch.from_numpy(VELOCITIES)
    strength, images, sides, middles = 0 * frequencies, [], [], []
    for shot, (traces, offsets) in zip(evenly_spread(len(records), SHOTS), gathers, strict=True):
        spectra = (traces - traces.mean(1, keepdim=True)).to(transform) @ transform
        for sign, along in ((1, offsets), (-1, -offsets)):
            rows = along.argsort()
            rows = rows[along[rows] > 0.9 * interval][:MOST_TRACES]
            if (size := len(rows)) < FEWEST_TRACES:
                continue
            shifts = torch.exp(1j * wavenumbers[..., None] * along[rows])
            stack = (shifts @ spectra[rows].sgn().T[..., None])[..., 0]
            images.append(((stack.abs() ** 2 - size) / (size * (size - 1))).numpy())
            middles.append(float(records.survey.sources[shot, -1] + sign * along[rows].mean()))
            strength += torch.nn.functional.normalize(spectra[rows].abs()).sum(0)
            sides.append(along[rows].numpy())
    if not sides:
        raise InputError(
            f"no shot has {FEWEST_TRACES} live traces on one side, so no surface wave can be "
            "measured. Check the positions, or give start.path and start.shear_velocity."
        )
    sizes, x = np.array(list(map(len, sides))), np.array(middles)
    count = min(1 + round(np.ptp(x) / (PLACE_TRACES * interval)), MOST_PLACES)
    width = max(np.ptp(x), interval) / count
    places = x.min() + width * (np.arange(count) + 0.5)
    weights = sizes * np.vstack([1 + 0 * x, np.exp(-(((x - places[:, None]) / width) ** 2)) + 1e-6])
    coherence, *local = np.tensordot(weights / weights.sum(1, keepdims=True), images, 1)
    ranked = sizes.argsort().repeat(np.sort(sizes))
    wavelengths = 1.1 * interval, 0.7 * sides[ranked[-1]].max()
    peaked, usual = (strength / strength.max()).numpy(), sides[ranked[len(ranked) // 2]]
    along_line = places, np.array(local), records.survey.is_across
    return DispersionImage(frequencies.numpy(), coherence, peaked, wavelengths, usual, *along_line)
