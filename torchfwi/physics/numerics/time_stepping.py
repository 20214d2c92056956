"""Between the solver's time steps and the samples of a trace."""

import math
from functools import cached_property

import torch
import torch.nn.functional as F
from torch import Tensor

from torchfwi.core.signal.fourier import analysis, frequency_axis, ramp, synthesis
from torchfwi.physics.attenuation import LOSSLESS, Loss
from torchfwi.physics.numerics.constant import Constant
from torchfwi.physics.numerics.discretisation import OVERSAMPLING, Discretisation
from torchfwi.physics.numerics.source import Source

# Periods of the top frequency that are simulated past the last sample, for the resampling.
RUN_OUT = 2.5


def step_count(source: Source, scheme: Discretisation, end: float) -> int:
    """Time steps that reach the sample at ``end`` seconds, as a multiple of the stride."""
    span = end - min(source.wavelet.start_time, 0.0) + RUN_OUT / source.top
    return scheme.stride * math.ceil(span / (scheme.stride * scheme.dt))


class TimeStepping:
    """The time axis of a simulation, free of time-stepping dispersion.

    Leapfrog steps at frequency ``f`` behave exactly as the wave equation does at
    ``sin(pi f dt) / (pi dt)``. The source is moved to the frequencies that behave as wanted,
    and the traces are moved back (Koene et al., 2018). That is part of the one matrix that
    resamples them, so it costs nothing.

    Attributes:
        steps: Time steps to run, a multiple of the gradient's stride.
        to_adjoint: ``[sample, step]``, `to_traces` transposed, differentiated twice and run
            backwards.
    """

    def __init__(self, source: Source, scheme: Discretisation, times: Tensor) -> None:
        self.dt, self._source = scheme.dt, source
        self._first = min(source.wavelet.start_time, float(times[0]))
        self._times = times
        self._span = float(times[-1]) - self._first + RUN_OUT / source.top
        self.steps = step_count(source, scheme, float(times[-1]))
        self._step_times = scheme.dt * torch.arange(self.steps, dtype=torch.float64)
        # What is sampled at OVERSAMPLING * top aliases onto the band from here up.
        self._stop = (OVERSAMPLING - 1) * source.top
        self._resamplings: dict[tuple[float, Loss], Constant] = {}
        self._wavelets: dict[float, Tensor] = {}
        self._injections: dict[float, Constant] = {}

    def wavelet(self, offset: float = 0.0) -> Tensor:
        """``[step]``: what to inject, ``offset`` steps after each step."""
        if offset not in self._wavelets:
            self._wavelets[offset] = self._injected(self._source.wavelet.samples, offset)
        return self._wavelets[offset]

    def injection(self, offset: float) -> Constant:
        """``[time, step]``, from any samples on the wavelet's times to such a `wavelet`."""
        if offset not in self._injections:
            impulses = torch.eye(len(self._source.wavelet.samples), dtype=torch.float64)
            self._injections[offset] = Constant(self._injected(impulses, offset))
        return self._injections[offset]

    def _injected(self, samples: Tensor, offset: float) -> Tensor:
        source, stop = self._source, self._stop
        period = 2 * self._span + source.length
        stepped = frequency_axis(self.stepped(torch.tensor(stop)).item(), period)
        true = self.true(stepped)
        spectrum = source.spectrum(true, samples) * torch.exp(2j * math.pi * true * self._first)
        times = self._step_times + offset * self.dt
        return synthesis(spectrum * ramp(true, stop, source.top), stepped, times)

    def to_traces(self, offset: float = 0.0, loss: Loss = LOSSLESS) -> Constant:
        """``[step, sample]``, from what the solver records ``offset`` steps late, to traces."""
        if (known := self._resamplings.get((offset, loss))) is not None:
            return known
        matrix = Constant(self.resampling(self._times, offset, loss))
        recent = list(self._resamplings.items())[-3:]  # A caller may try any number of Qs.
        self._resamplings = dict([*recent, ((offset, loss), matrix)])
        return matrix

    def resampling(self, times: Tensor, offset: float = 0.0, loss: Loss = LOSSLESS) -> Tensor:
        """As `to_traces`, for any times within the record."""
        top, stop, steps = self._source.top, self._stop, self._step_times
        true = frequency_axis(stop, self._span + 8 * RUN_OUT / top)
        spectra = analysis(steps + offset * self.dt, self.stepped(true)) * ramp(true, stop, top)
        if loss.inverse_q:
            energy = self.wavelet() ** 2
            spectra *= loss.factors(steps - steps @ energy / energy.sum(), true)
        fade = ramp(steps, steps[-1], steps[-1] - 0.5 / top)
        return synthesis(spectra, true, times - self._first) * (self.dt * fade[:, None])

    @cached_property
    def to_adjoint(self) -> Constant:
        second = torch.diff(F.pad(self.to_traces().values.T, (0, 2)), n=2) / self.dt**2
        return Constant(second.flip(1))

    def true(self, stepped: Tensor) -> Tensor:
        """The physical frequencies that these frequencies of the time stepping stand for."""
        return torch.sin(math.pi * stepped * self.dt) / (math.pi * self.dt)

    def stepped(self, true: Tensor) -> Tensor:
        """The inverse of `true`."""
        return torch.asin((math.pi * true * self.dt).clamp(max=1)) / (math.pi * self.dt)
