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
from torchfwi.data.observations import Observations
from torchfwi.data.reflections import reflection_data
from torchfwi.imaging.background import background
from torchfwi.imaging.gathers import migrate_by_angle
from torchfwi.imaging.migration import Migrator, check_2d
from torchfwi.io.files import PathLike
from torchfwi.io.models.writer import write_array
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.io.segy.writing import write_section
from torchfwi.misfits.source_estimation import SourceEstimation, with_guess
from torchfwi.models.grid import GridModel
from torchfwi.physics.numerics.source import Source
from torchfwi.plots.migration import image_figure
from torchfwi.plots.panels import save
from torchfwi.runtime.resources import choose_device
from torchfwi.workflows.config.explain import announce_unused
from torchfwi.workflows.config.keywords import ModelLike, RecordsLike, WaveletLike, resolve_keywords
from torchfwi.workflows.inputs.load import load
from torchfwi.workflows.inputs.models import load_start
from torchfwi.workflows.job import Job, Result, started
from torchfwi.workflows.method import build_weights, suggest_bands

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
    with started(resolve_keywords("migrate", keywords), folder, verbose) as job:
        return run_migration(job)


def run_migration(job: Job) -> Migration:
    began, config, reader = time.perf_counter(), job.config, job.reader()
    stack, iterations, smoothing = (
        config.task[key] for key in ("stack", "iterations", "smoothing")
    )
    announce_unused(config, "migrate", ("bands", "objective", "weights", "validation"))
    config.equation().require("born", "task=migrate")
    if not isinstance(stack, list) or len(stack) != 2:
        raise InputError(f"task.stack is [least,greatest] reflection angle, not {stack!r}.")
    angles, iterations = AngleBand.reflection(*stack), count("task.iterations", iterations, 0)
    length = None if smoothing is None else non_negative("task.smoothing", smoothing)
    start = load_start(reader)
    check_2d(start.grid)
    objective, inputs = job.objects.build(config.objective), load(reader, start=start)
    wavelet, recording = inputs.wavelet, inputs.recording
    recording.require()
    recording.check_bands(config.bands or ())
    weights = build_weights(config, recording.outline.survey)

    records, spectrum = recording.conditioned.records, recording.spectrum
    bands = config.bands or suggest_bands(config, spectrum, wavelet, start.velocity, start.grid)
    spectrum.check(band := bands[-1])
    if isinstance(wavelet, SourceEstimation):
        wavelet = with_guess(wavelet, spectrum.peak, records.dt)
    observations = Observations(records, wavelet, weights, job.resources)
    middle = Source(observations.modelled_wavelet(), band).quantile(0.5)
    velocity = background(start.velocity, start.grid, middle, length)
    velocity = velocity.to(choose_device(config.device))
    model = GridModel(
        velocity,
        start.grid,
        bounds=(None, 1.05 * float(velocity.max())),
        free_surface=config.free_surface,
        ground_depth=start.ground_depth,
    )
    if config.composition.was_given("objective.aperture"):
        log.warning("WARNING: objective.aperture is not used, since an image needs the whole model")
    numerics = replace(objective.numerics(model), aperture=None, exact=True)
    migrator = Migrator(reflection_data(observations, model, band, numerics), velocity)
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
