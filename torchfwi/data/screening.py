"""Finding noisy and spiky traces, by comparing each with its neighbours."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from scipy import fft
from torch import Tensor

from torchfwi.core.records import Records
from torchfwi.runtime.ranks import ALONE, Ranks

# Each trace is compared with the median of this many around it, of its own component.
NEIGHBOURS = 9
# A noisy trace's background is this many times its neighbours', and this share of their signal.
NOISY, AUDIBLE = 2.5, 0.1
# A spike is this many times sharper than the neighbours' sharpest event, and than the trace's RMS.
SPIKY = 4.0
# A spiky trace counts for this much, after it has been brought to its neighbours' energy.
SPIKY_TRUST = 0.05


class BadTrace(NamedTuple):
    """``trace`` counts from 1 within the shot, and ``trust`` is the factor on its misfit."""

    shot: int
    trace: int
    fault: str
    trust: float


def screened(records: Records, ranks: Ranks = ALONE) -> tuple[Records, list[BadTrace]]:
    """The records with their bad traces turned down, and a list of those."""
    shots = ranks.share(range(len(records)))
    found = ranks.merge(lambda: {shot: _screen(records, shot) for shot in shots})
    trust, bad = [], []
    for shot, number in enumerate(records.survey.numbers):
        factors, spiky = found[shot]
        trust.append(factors * records.trust_in(shot))
        for row in (factors < 1).nonzero()[:, 0].tolist():
            bad.append(
                BadTrace(
                    number,
                    row + 1,
                    "spiky" if spiky[row] else "noisy",
                    float(f"{factors[row]:.2g}"),
                )
            )
    return (replace(records, trust=trust) if bad else records), bad


def describe(bad: Sequence[BadTrace]) -> str:
    spiky = sum(trace.fault == "spiky" for trace in bad)
    return f"{len(bad) - spiky} noisy and {spiky} spiky traces"


def _screen(records: Records, shot: int) -> tuple[Tensor, Tensor]:
    traces, codes = records[shot].cpu(), records.survey.sensors(shot)
    trust = torch.ones(len(traces), dtype=torch.float64)
    spiky = torch.zeros(len(traces), dtype=torch.bool)
    for code in codes.unique():
        rows = ((codes == code) & traces.any(1)).nonzero()[:, 0]
        if len(rows) >= NEIGHBOURS and records.samples >= 32:
            trust[rows], spiky[rows] = _judge(traces[rows])
    return trust, spiky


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
