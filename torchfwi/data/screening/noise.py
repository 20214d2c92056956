"""Traces whose noise or level is unlike their neighbours'."""

from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from numpy.typing import NDArray
from scipy import fft
from torch import Tensor

from torchfwi.core.arrays import Values

# Each trace is compared with the median of this many around it, of its own component.
NEIGHBOURS = 9
# A noisy trace's background is this many times its neighbours', and this share of their signal.
NOISY, AUDIBLE = 2.5, 0.1
# A spike is this many times sharper than the neighbours' sharpest event, and than the trace's RMS.
SPIKY = 4.0
# A spiky trace counts for this much, after it has been brought to its neighbours' energy.
SPIKY_TRUST = 0.05
# A trace has a wrong gain if its level is this many times off those on both sides.
WRONG_GAIN = 4.0


class Noise(NamedTuple):
    """A factor on each trace's misfit, and whether spikes are the cause of it."""

    trust: Values
    spiky: NDArray[np.bool_]


def noise_of(traces: Tensor) -> Noise:
    """Of live traces of one component, in their order along the spread."""
    if len(traces) < NEIGHBOURS:
        return Noise(np.ones(len(traces)), np.zeros(len(traces), bool))
    return Noise(*(part.numpy() for part in _judge(traces)))


def wrong_gains(levels: Values, distances: Values, nodal: bool) -> NDArray[np.bool_]:
    """The nearest traces may be loud, or quiet if the component is ``nodal`` under the source."""
    if len(levels) < NEIGHBOURS:
        return np.zeros(len(levels), bool)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(levels, 2, "reflect"), 5)
    others = np.sort(windows[:, [0, 1, 3, 4]], axis=1)
    loud, quiet = levels > WRONG_GAIN * others[:, -1], WRONG_GAIN * levels < others[:, 0]
    far = distances > np.sort(distances)[1]
    return np.asarray((loud & far) | (quiet & (far | (not nodal))))


def _judge(traces: Tensor) -> tuple[Tensor, Tensor]:
    sizes = traces.abs().amax(1).double()
    traces = (traces / sizes[:, None].to(traces)).float()  # Any unit then fits in float32.
    # The difference takes out a bias, and the swell that the band-pass removes anyway.
    slopes = traces.diff()
    level, background = sizes * _rms(slopes), sizes * _lower_quartile_of_envelope(slopes)
    excess = background / _around(background).maximum(AUDIBLE / NOISY * _around(level))
    trust = torch.where(excess > NOISY, excess**-2, 1)
    # The sixth difference keeps a spike's height, and next to nothing of a well-sampled wave.
    sharpness = sizes * traces.diff(n=6).abs().amax(1) / 20
    padded = F.pad(traces, (1, 1))
    before, after = padded[:, :-2], padded[:, 2:]
    despiked = sizes * _rms(traces.clamp(before.minimum(after), before.maximum(after)))
    crest = sharpness / despiked.clamp(min=1e-300)
    spiky = (crest > SPIKY * _around(crest).clamp(min=1)) & (sharpness > 2 * _around(sharpness))
    quieter = (_around(level) / level).clamp(max=1) ** 2
    return torch.where(spiky, trust.minimum(SPIKY_TRUST * quieter), trust), spiky & (trust == 1)


def _rms(traces: Tensor) -> Tensor:
    return traces.norm(dim=1) / traces.shape[1] ** 0.5


def _lower_quartile_of_envelope(traces: Tensor) -> Tensor:
    """It is most of the cost of scanning a survey, so it keeps to real transforms."""
    values, samples = traces.numpy(), traces.shape[1]
    size = fft.next_fast_len(2 * samples, real=True)
    turned = fft.irfft(-1j * fft.rfft(values, size), size)[:, :samples]
    quartile = np.partition(values**2 + turned**2, samples // 4)[:, samples // 4]
    return torch.from_numpy(quartile).sqrt()


def _around(values: Tensor) -> Tensor:
    medians = values.unfold(0, NEIGHBOURS, 1).median(1).values
    return F.pad(medians[None], (NEIGHBOURS // 2,) * 2, "replicate")[0]
