"""Curves and pictures for TensorBoard."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Self

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from torch import Tensor
from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams

from torchfwi.core.arrays import Array, as_tensor
from torchfwi.core.errors import InputError, count
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import blank_air
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS, reported
from torchfwi.core.public import public
from torchfwi.core.results.error_ratio import error_ratios
from torchfwi.core.results.history import Iteration, ShotComparison
from torchfwi.core.results.image import Image
from torchfwi.io.files import PathLike
from torchfwi.plots.inversion import delays_figure, gradient_figure, model_figure, shot_figure
from torchfwi.plots.migration import image_figure
from torchfwi.plots.panels import clip_level, value_limits
from torchfwi.training.monitors.progress import Progress

PICTURE_SECONDS = 60.0


class TensorBoardMonitor:
    """Logs every iteration's numbers, and pictures now and then. Give it to `Trainer.fit`.

    If a run is resumed, what was logged after its last kept iteration is hidden. Use the monitor
    as a context manager, or call `close` at the end.

    Args:
        folder: Where the event file goes. None is for a rank that only helps with the pictures.
        truth: The true velocity on the model's grid, or several fields by name. They only score
            the model.
        image_interval: Iterations between pictures, from the first. None makes them every
            minute. The last iteration always has them.
        labels: The run's settings, for the HParams tab.
    """

    @public
    def __init__(
        self,
        folder: PathLike | None,
        *,
        truth: Array | Mapping[str, Array] | None = None,
        image_interval: int | None = 20,
        labels: Mapping[str, str | float | bool] | None = None,
    ) -> None:
        fields = (
            {} if truth is None else truth if isinstance(truth, Mapping) else {"velocity": truth}
        )
        self._truth = {
            name: as_tensor(values, "the truth").detach().cpu() for name, values in fields.items()
        }
        self._folder, self._labels = folder, dict(labels or {})
        self._interval = None if image_interval is None else count("image_interval", image_interval)
        self._drawn_at = 0.0
        self._writer: SummaryWriter | None = None
        self._image_clip: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        if self._writer:
            self._writer.close()
        self._writer = None

    def _open(self, folder: PathLike, first: int) -> SummaryWriter:
        if self._writer is None:
            hidden = first if first > 1 else None
            self._writer = SummaryWriter(str(Path(folder).expanduser()), purge_step=hidden)
            # With no list of columns, TensorBoard takes in every run's, and every scalar.
            self._writer._get_file_writer().add_summary(hparams(self._labels, {})[1], first)
        return self._writer

    def finish(self, score: float, iterations: int) -> None:
        if self._folder is not None:
            self._open(self._folder, iterations + 1).add_scalar("fit/score", score, iterations)

    def __call__(self, progress: Progress) -> None:
        iteration, stage = progress.iteration, progress.iteration.stage
        # The last iteration of an objective has pictures too, so that its result is seen.
        last = not progress.remaining or progress.remaining[0].objective != stage.objective
        if due := last or self._is_due(iteration):
            self._drawn_at = iteration.seconds
        image, shot = (progress.image(), progress.compare_shot()) if due else (None, None)
        if self._folder is None:
            return
        writer, start = self._open(self._folder, iteration.number), self._start(progress)
        # The HParams tab opens with the first five tags in the alphabet.
        scalars: dict[str, float | None] = {
            "fit/misfit": iteration.misfit,
            "fit/step_m_per_s": iteration.step,
            "prior/penalty": progress.penalty or None,
            "prior/denoised_m_per_s": progress.denoised,
            "fit/cycle_skipped": iteration.skipped,
            "stage/low_hz": stage.band.low,
            "stage/high_hz": stage.band.high,
            "stage/min_deflection": stage.angles.min_deflection,
            "stage/max_deflection": stage.angles.max_deflection,
            **{f"stage/{name}": value for name, value in stage.limits.items()},
        }
        for name, angles in stage.parameter_angles:
            scalars[f"stage/min_deflection/{name}"] = angles.min_deflection
            scalars[f"stage/max_deflection/{name}"] = angles.max_deflection
        known = (blank_air(fields, progress.model.rock) for fields in (start, self._truth))
        for name, ratio in error_ratios(progress.parameters, *known).items():
            scalars[_tag("model/error_ratio", name)] = ratio
        for tag, value in scalars.items():
            if value is not None:
                writer.add_scalar(tag, value, iteration.number)
        if shot:
            for tag, figure in self._figures(progress, start, image, shot).items():
                canvas = FigureCanvasAgg(figure)
                canvas.draw()
                pixels = np.asarray(canvas.buffer_rgba())[..., :3]
                writer.add_image(tag, pixels, iteration.number, dataformats="HWC")
        writer.flush()

    def _is_due(self, iteration: Iteration) -> bool:
        if self._interval is None:
            return iteration.seconds - self._drawn_at >= PICTURE_SECONDS
        return iteration.number == 1 or iteration.number % self._interval == 0

    def _start(self, progress: Progress) -> Fields:
        model = progress.model
        start = reported(
            {n: values.cpu() for n, values in model.start_fields().items()}, model.inverted
        )
        for name, values in self._truth.items():
            if name not in start or values.shape != model.grid.shape:
                raise InputError(
                    f"the truth's {name} has shape {tuple(values.shape)}. Give one of "
                    f"{', '.join(start)} on the model's grid, {model.grid.shape}."
                )
        return start

    def _figures(
        self, progress: Progress, start: Fields, image: Image | None, shot: ShotComparison
    ) -> dict[str, Figure]:
        figures, grid = {"fit/shot": shot_figure(shot)}, progress.model.grid
        if image:
            self._image_clip = self._image_clip or clip_level(image.stack)
            figures["migration/image"] = image_figure(image, grid, self._image_clip)
        if progress.delays:
            figures["fit/delays"] = delays_figure(progress.delays)
        result, truth = (
            blank_air(fields, progress.model.rock, math.nan)
            for fields in (progress.parameters, self._truth)
        )
        for name, values in result.items():
            limits = _limits(name, start[name], truth.get(name))
            figures[f"model/{name}"] = model_figure(values, grid, name, limits)
        for name, raw in progress.gradients.items():
            title, filtered = f"Gradient of {name.replace('_', ' ')}", progress.filtered[name]
            figures[_tag("gradient/raw", name)] = gradient_figure(raw, grid, title)
            figures[_tag("gradient/filtered", name)] = gradient_figure(
                filtered, grid, f"{title}, scaled and filtered"
            )
        return figures


def _tag(tag: str, name: str) -> str:
    return tag if name == "velocity" else f"{tag}/{name}"


def _limits(name: str, start: Tensor, truth: Tensor | None) -> tuple[float, float]:
    """One colour scale for the whole run. Without a truth it leaves room for the update."""
    low, high = value_limits(start, truth)
    if truth is not None and low < high:
        return low, high
    return (0.9 * low, 1.1 * high) if PARAMETERISATIONS[name].power else (low - 0.05, high + 0.15)
