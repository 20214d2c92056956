"""One shot's traces, and the gradient that a change in them asks for."""

import math
import weakref
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property

import torch
import torch.nn.functional as F
from torch import Tensor

from torchfwi.physics.shots.solver import Observer, Solver

# A larger buffer is not kept between shots, since the memory budget does not count on that.
SPARE_BYTES = 64 * 2**20
ALL = slice(None)


def model_shot(
    solver: Solver, medium: Tensor, shot: int, observers: Sequence[Observer] = ()
) -> Tensor:
    """``[receiver, time]``. Deepwave's autograd differentiates it if ``medium`` asks for that."""
    receivers = solver.receivers(shot, medium)
    recorded = solver.solve(medium, solver.shoot(shot, medium), receivers, observers)
    return solver.traces(receivers, recorded, medium)


class History:
    """An observer that keeps a wavefield at the band's rate.

    It takes its buffer from ``spare``, and puts it there when it is deleted. A thread would
    otherwise have to fault every page in again for each shot.
    """

    def __init__(
        self, solver: Solver, like: Tensor, spare: list[Tensor] | None = None, channels: slice = ALL
    ) -> None:
        dtype = torch.bfloat16 if solver.storage(like).half else like.dtype
        self._solver, self.like, self.channels = solver, like, channels
        shape = torch.empty(*solver.channels, *solver.padded_shape, device="meta")[channels].shape
        buffer = like.new_empty(0, dtype=dtype)
        with suppress(IndexError):  # Another thread may take the last one.
            buffer = (spare or []).pop().to(buffer)
        self.values = buffer.resize_(solver.snapshots, *shape)
        if spare is not None and buffer.nbytes <= SPARE_BYTES * math.prod(solver.channels):
            weakref.finalize(self, spare.append, buffer)

    def __call__(self, index: int, field: Tensor) -> None:
        self.values[index] = field if self.channels is ALL else field[self.channels]

    @cached_property
    def stretched(self) -> Tensor:
        """``[time, *padded mesh]``, ready to meet a field from a forward solve."""
        self._solver.stretch(self.values, self.channels)
        return self.values


class Correlation:
    """An observer that correlates a field that runs backwards in time with a `History`."""

    def __init__(self, history: History) -> None:
        self._history, self._channels = history.stretched, history.channels
        self.total = history.like.new_zeros(self._history.shape[1:])

    def __call__(self, index: int, field: Tensor) -> None:
        if index:
            chosen = field if self._channels is ALL else field[self._channels]
            self.total.addcmul_(self._history[-index], chosen)
        else:
            self.total.zero_()


class Shot:
    """A modelled shot that keeps its wavefield, at the band's rate, for its gradient.

    By reciprocity the adjoint field is a second forward solve, from the receivers. That costs
    about a third of Deepwave's backward kernel on a CPU, and exposes both wavefields.
    """

    def __init__(
        self,
        solver: Solver,
        medium: Tensor,
        shot: int,
        observers: Sequence[Observer] = (),
        spare: list[Tensor] | None = None,
    ) -> None:
        self._solver, self._medium, self._shot = solver, medium.detach(), shot
        self._history = History(solver, medium, spare)
        self.traces = model_shot(solver, self._medium, shot, [self._history, *observers])
        self.nbytes = self._history.values.nbytes + self.traces.nbytes

    def gradient(self, residual: Tensor, observers: Sequence[Observer] = ()) -> Tensor:
        """The gradient on the mesh, given the gradient ``residual`` with respect to `traces`."""
        image = _correlate(
            self._solver, self._medium, self._shot, residual, self._history, observers
        )
        return self._solver.gradient(self._medium, image)


def _correlate(
    solver: Solver,
    medium: Tensor,
    shot: int,
    residual: Tensor,
    history: History,
    observers: Sequence[Observer] = (),
) -> Tensor:
    image = Correlation(history)
    sources = solver.reverse(solver.receivers(shot, medium), residual, medium)
    solver.solve(medium, sources, observers=[image, *observers])
    return image.total


class ShotInPasses:
    """A `Shot` in less memory. It keeps one channel at a time, and repeats both solves for each."""

    def __init__(self, solver: Solver, medium: Tensor, shot: int) -> None:
        self._arguments = solver, medium.detach(), shot
        self.traces = model_shot(*self._arguments)

    def gradient(self, residual: Tensor, observers: Sequence[Observer] = ()) -> Tensor:
        (solver, medium, _), images = self._arguments, []
        for channel in range(solver.channels[0]):
            history = History(solver, medium, channels=slice(channel, channel + 1))
            model_shot(*self._arguments, [history])
            images.append(_correlate(*self._arguments, residual, history))
            del history
        return solver.gradient(medium, torch.cat(images))


class AutogradShot:
    """A `Shot` by Deepwave's autograd. It is slower, and cannot be observed.

    With ``segments`` it keeps only that many states, and simulates the rest again.
    """

    def __init__(self, solver: Solver, medium: Tensor, shot: int, segments: int | None) -> None:
        self._medium, receivers = medium.detach().requires_grad_(), solver.receivers(shot, medium)
        steps, stride = solver.stepping.steps, solver.scheme.stride
        extra = -steps % (stride * (segments or 1))  # Each segment must hold whole strides.
        with torch.enable_grad():
            sources = {
                name: F.pad(value, (0, extra)) if name.startswith("source_amplitudes") else value
                for name, value in solver.shoot(shot, self._medium).items()
            }
            options = {"checkpoint_segments": segments, "model_gradient_sampling_interval": stride}
            recorded = solver.solve(self._medium, sources, receivers, (), **options)
            self._traces = solver.traces(receivers, recorded[..., :steps], medium)
        self.traces, self._segments = self._traces.detach(), segments

    def gradient(self, residual: Tensor, observers: Sequence[Observer] = ()) -> Tensor:
        if self._segments:  # Checkpoints refuse a thread that is inside `torch.autograd.grad`.
            with ThreadPoolExecutor(1) as pool:
                pool.submit(self._traces.backward, residual).result()
        else:
            self._traces.backward(residual)
        assert self._medium.grad is not None
        return self._medium.grad


def stored_shot(
    solver: Solver,
    medium: Tensor,
    shot: int,
    observers: Sequence[Observer] = (),
    spare: list[Tensor] | None = None,
) -> Shot | ShotInPasses | AutogradShot:
    """Whichever the solver's equation and memory budget allow."""
    segments = solver.storage(medium).segments
    if segments is None and solver.plan.equation.second_solve:
        return Shot(solver, medium, shot, observers, spare)
    if observers:
        solver.storage(medium).check_observable()
    if not solver.plan.equation.autograd:
        return ShotInPasses(solver, medium, shot)
    return AutogradShot(solver, medium, shot, segments)
