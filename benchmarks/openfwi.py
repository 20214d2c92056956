"""Forward and backward on OpenFWI-shaped batches: ``python benchmarks/openfwi.py``.

Each contender takes its fastest settings whose traces and gradient are within `ERROR` of a
reference. The plain script keeps the model's grid. The expert's has a mesh of any spacing, sources
and receivers between its nodes, and no time dispersion.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import deepwave
import torch
from common import medians
from peers.layout import Layout
from peers.tuning import BOUNDARIES, RATES, TOLERANCES
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

import torchfwi as fwi
from torchfwi.synthetic.geology import faulted_folds

ERROR, BATCH, DT, SPEEDS = 0.02, 8, 0.001, (1500.0, 4500.0)
GRID, WAVELET = fwi.Grid((70, 70), 10.0), fwi.Wavelet.ricker(15.0, DT)
PLACES = [[10, x] for x in (0, 170, 340, 520, 690)], [[10, x] for x in range(0, 700, 10)]
SURVEY, TIMES = fwi.Survey(PLACES[0], [PLACES[1]] * 5), DT * torch.arange(1000.0).double()
TOP = fwi.FrequencyBand(0, 45)

Modelling = Callable[[Tensor], Tensor]
Choices = dict[str, float]


def models(first: int, number: int) -> Tensor:
    seeds = range(first, first + number)
    return torch.stack([faulted_folds(GRID, 1550.0, 3.6, seed).clamp(*SPEEDS) for seed in seeds])


def own(tolerance: float, boundary: int) -> Modelling:
    options = {"tolerance": tolerance, "pml_width": boundary, "velocity_range": SPEEDS}
    return fwi.Propagator(GRID, SURVEY, WAVELET, duration=0.999, dt=DT, **options)


def in_turn(modelling: Modelling) -> Modelling:
    """A call of Deepwave for each model is faster than one for the batch."""
    return lambda velocity: torch.cat([modelling(one) for one in velocity.split(1)])


def plain(order: int, boundary: int, rate: float, substeps: int) -> Modelling:
    """On the model's grid."""
    sources, receivers = (torch.tensor(places) // 10 for places in PLACES)
    dt, stride = DT / substeps, int(substeps / (rate * TOP.high * DT))
    steps = stride * -(-1000 * substeps // stride)
    samples = fwi.Wavelet.ricker(15.0, dt).samples.float()
    wavelet = torch.nn.functional.pad(-samples / 100, (0, steps - len(samples)))

    def modelling(velocity: Tensor) -> Tensor:
        shots = 5 * len(velocity)
        recorded = deepwave.scalar(
            velocity.repeat_interleave(5, 0),
            10.0,
            dt,
            source_amplitudes=wavelet.expand(shots, 1, -1),
            source_locations=sources.repeat(len(velocity), 1)[:, None],
            receiver_locations=receivers.expand(shots, -1, -1),
            accuracy=order,
            pml_width=boundary,
            pml_freq=10.0,
            max_vel=SPEEDS[1],
            courant_number=0.65,
            model_gradient_sampling_interval=stride,
            check_output_finite=False,
        ).receiver_amplitudes
        return recorded[..., : 1000 * substeps : substeps].unflatten(0, (-1, 5))

    return in_turn(modelling)


def expert(boundary: int, **choices: float) -> Modelling:
    """On the `Layout`."""
    layout = Layout(GRID, SURVEY, WAVELET, None, TIMES, SPEEDS, **choices)
    nodes, amplitudes = zip(*map(layout.source, range(5)), strict=True)
    nodes = pad_sequence([part[0] for part in nodes], True, deepwave.IGNORE_LOCATION)
    amplitudes, receivers = -pad_sequence(list(amplitudes), True), layout.receivers(0)
    gathering = receivers.gather(torch.eye(receivers.nodes.shape[1]))

    def modelling(velocity: Tensor) -> Tensor:
        recorded = deepwave.scalar(
            layout.medium(velocity).repeat_interleave(5, 0),
            layout.spacing,
            layout.dt,
            source_amplitudes=amplitudes.repeat(len(velocity), 1, 1),
            source_locations=nodes.repeat(len(velocity), 1, 1),
            receiver_locations=receivers.nodes.expand(5 * len(velocity), -1, -1),
            accuracy=layout.order,
            pml_width=boundary,
            pml_freq=layout.pml_frequency,
            max_vel=layout.bound,
            courant_number=1.001 * layout.courant,
            model_gradient_sampling_interval=layout.stride,
            check_output_finite=False,
        ).receiver_amplitudes
        traces = gathering @ recorded @ layout.stepping.to_traces().like(recorded)
        return traces.unflatten(0, (-1, 5))

    return in_turn(modelling)


def both_ways(modelling: Modelling, velocity: Tensor, residual: Tensor) -> tuple[Tensor, Tensor]:
    traces = modelling(velocity := velocity.clone().requires_grad_())
    return traces.detach(), torch.autograd.grad(traces, velocity, residual)[0]


class Judge:
    """The near field is left out: the traces within 50 m, and five nodes at each edge."""

    def __init__(self) -> None:
        reference, self._model = expert(40, spacing=5.0, order=8, rate=4.0), models(100, 1)
        self._far = torch.stack([SURVEY.offsets(shot) > 50 for shot in range(5)])[..., None]
        self._residual = self._far * (reference(self._model) - reference(models(101, 1)))
        self._wanted = self._parts(reference)

    def _parts(self, modelling: Modelling) -> tuple[Tensor, Tensor]:
        traces, gradient = both_ways(modelling, self._model, self._residual)
        return self._far * traces, gradient[..., 5:-5, 5:-5]

    def __call__(self, modelling: Modelling) -> float:
        pairs = zip(self._parts(modelling), self._wanted, strict=True)
        return max(float((found - wanted).norm() / wanted.norm()) for found, wanted in pairs)


def loosened(
    judge: Judge, build: Callable[..., Modelling], fixed: Choices, **ladders: Sequence[float]
) -> Iterator[Choices]:
    """Down each ladder in turn, for as long as the error allows. Nothing if its top is too poor."""
    choices = fixed | {key: ladder[0] for key, ladder in ladders.items()}
    if judge(build(**choices)) <= ERROR:
        for key, ladder in ladders.items():
            for value in ladder[1:]:
                if not judge(build(**choices | {key: value})) <= ERROR:
                    break
                choices[key] = value
        yield choices


def main() -> None:
    judge, batch, thinner = Judge(), models(0, BATCH), {"boundary": BOUNDARIES}
    residual, rougher = own(0.1, 8)(batch), thinner | {"rate": RATES}
    meshes = [(4, 7), (4, 8), (4, 9), (6, 10), (6, 11), (6, 12), (6, 13)]
    meshes += [(8, spacing) for spacing in (12, 13, 13.5, 14, 14.5, 15)]
    tried = {
        own: [({"tolerance": tolerance}, thinner) for tolerance in TOLERANCES[8:30:3]],
        plain: [({"order": o, "substeps": n}, rougher) for o in (4, 6, 8) for n in (1, 2)],
        expert: [({"order": order, "spacing": step}, rougher) for order, step in meshes],
    }
    best = {}
    for build, starts in tried.items():
        found = [c for fixed, ladders in starts for c in loosened(judge, build, fixed, **ladders)]
        work = {str(c): partial(both_ways, build(**c), batch[:2], residual[:2]) for c in found}
        seconds = medians(work, 3)
        best[build] = min(found, key=lambda choices: seconds[str(choices)])
    work = {b.__name__: partial(both_ways, b(**c), batch, residual) for b, c in best.items()}
    seconds = medians(work, 9)
    for build, choices in best.items():
        time, error = seconds[build.__name__], judge(build(**choices))
        ratio = time / seconds["own"]
        print(f"| {build.__name__} {choices} | {time:.2f} s | {ratio:.2f} | {error:.1%} |")


if __name__ == "__main__":
    main()
