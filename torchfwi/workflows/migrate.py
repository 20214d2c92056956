"""Reverse-time migration (RTM), with angle gathers."""

import logging
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError, count, non_negative
from torchfwi.core.grid import Grid
from torchfwi.core.model import GridModel
from torchfwi.core.parameters.fields import check_scalar
from torchfwi.data.band import modelled_wavelet
from torchfwi.data.reflections import reflection_data
from torchfwi.imaging.background import background
from torchfwi.imaging.gathers import migrate_by_angle
from torchfwi.imaging.migration import Migrator, check_2d
from torchfwi.io.files import PathLike
from torchfwi.io.models.writer import write_array
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.io.segy.writing import write_section
from torchfwi.misfits.source_estimation import SourceEstimation, with_guess
from torchfwi.physics.numerics.source import Source
from torchfwi.plots.migration import image_figure
from torchfwi.plots.panels import save
from torchfwi.runtime.resources import choose_device
from torchfwi.workflows import components
from torchfwi.workflows.inputs.bands import chosen_bands, given_bands, mean_spectrum
from torchfwi.workflows.inputs.fields import physics
from torchfwi.workflows.inputs.keywords import ModelLike, RecordsLike, WaveletLike, settings_from
from torchfwi.workflows.inputs.models import (
    load_start,
    load_truth,
)
from torchfwi.workflows.inputs.records import (
    conditioned,
    observe,
)
from torchfwi.workflows.inputs.wavelets import load_signature
from torchfwi.workflows.job import Job, Result, started

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Migration(Result):
    """The result of `migrate`, as ``dv / v`` on the model's grid.

    Attributes:
        image: The stack, ``[z, x]``.
        gathers: ``[angle, z, x]``.
        angles: Their reflection angles, in degrees.
        flatness: How well they line up: 1 is flat.
        grid: Where the nodes lie.
    """

    image: Tensor
    gathers: Tensor
    angles: tuple[float, ...]
    flatness: float
    grid: Grid


def migrate(
    records: RecordsLike = None,
    start: ModelLike = None,
    *,
    wavelet: WaveletLike = None,
    folder: PathLike | None = None,
    verbose: bool = True,
    **settings: Any,
) -> Migration:
    """Migrate 2D records in a model, in the last band, as ``task=migrate`` does.

    Args:
        records: `Records`, or the path of their files.
        start: The model to migrate in, as for `invert`.
        wavelet: A `Wavelet` or its path. None estimates it.
        folder: Where the command's files are written. None writes nothing.
        verbose: Print what is read and found.
        settings: ``stack`` gives the image's reflection angles in degrees, ``iterations`` those
            of a least-squares migration, and ``smoothing`` the metres that the model is smoothed
            over. The command's other keys apply too.
    """
    keywords = {"records": records, "start": start, "wavelet": wavelet} | settings
    with started(settings_from("migrate", keywords), folder, verbose) as job:
        return run_migration(job)


def run_migration(job: Job) -> Migration:
    began, settings = time.perf_counter(), job.settings
    stack, iterations, smoothing = (
        settings[f"task.{k}"] for k in ("stack", "iterations", "smoothing")
    )
    start = load_start(settings)
    check_2d(start.grid)
    check_scalar(physics(settings), "task=migrate")
    if not isinstance(stack, list) or len(stack) != 2:
        raise InputError(f"task.stack is [least,greatest] reflection angle, not {stack!r}.")
    angles, iterations = AngleBand.reflection(*stack), count("task.iterations", iterations, 0)
    length = None if smoothing is None else non_negative("task.smoothing", smoothing)
    weights = components.build_weights(settings)
    tolerance = settings.build("objective").tolerance
    bands, wavelet = given_bands(settings), load_signature(settings)
    records = observe(settings, start, load_truth(settings, start), bands or [])
    records, _ = conditioned(settings, records, wavelet)
    spectrum = mean_spectrum(settings, records)
    band = (bands or chosen_bands(settings, spectrum, wavelet, start.velocity, start.grid))[-1]
    spectrum.check(band)
    if isinstance(wavelet, SourceEstimation):
        wavelet = with_guess(wavelet, spectrum.peak, records.dt)
    middle = Source(modelled_wavelet(wavelet, records), band).quantile(0.5)
    velocity = background(start.velocity, start.grid, middle, length)
    velocity = velocity.to(choose_device(settings["device"]))
    bounds = None, 1.05 * float(velocity.max())
    surface = {"free_surface": settings["free_surface"], "ground_depth": start.ground_depth}
    model = GridModel(velocity, start.grid, bounds=bounds, **surface)
    migrator = Migrator(
        reflection_data(records, wavelet, model, band, weights, tolerance, job.resources), velocity
    )
    log.info("migrating %d shots", len(records))
    image = migrate_by_angle(migrator, angles)
    if iterations:
        log.info("%d least-squares iterations", iterations)
        image = replace(image, stack=migrator.reflectivity(migrator.least_squares(iterations)))

    summary = {"band": [band.low, band.high], "angles": image.angles, "flatness": image.flatness}
    summary = stamped(summary | {"seconds": time.perf_counter() - began})
    draw = partial(image_figure, image, start.grid)
    if folder := job.output_folder():
        for name, values in (("image", image.stack), ("gathers", image.gathers)):
            write_array(folder / f"{name}.npy", values)
        write_section(folder / "image.sgy", image.stack, start.grid)
        write_section(folder / "gathers.sgy", image.gathers, start.grid, image.angles)
        save(draw(), folder / "image.png")
        write_summary(folder, summary)
    log.info(
        "the angle gathers have flatness %.3f%s",
        image.flatness,
        f"; results in {folder}" if folder else "",
    )
    return Migration(
        image=image.stack.cpu(),
        gathers=image.gathers.cpu(),
        angles=image.angles,
        flatness=image.flatness,
        grid=start.grid,
        summary=summary,
        folder=job.folder,
        _draw=draw,
    )
