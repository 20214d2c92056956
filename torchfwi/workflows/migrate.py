"""Reverse-time migration (RTM), with angle gathers."""

import logging
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from torch import Tensor

from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError, count, non_negative
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.water import water_nodes
from torchfwi.core.public import public
from torchfwi.core.results.image import Image
from torchfwi.data.observations import Observations
from torchfwi.data.quality_factor import estimate_q
from torchfwi.data.reflections import reflection_data, with_one_wavelet
from torchfwi.imaging.background import background
from torchfwi.imaging.gathers import flatness, migrate_by_angle
from torchfwi.imaging.migration import Migrator, check_2d
from torchfwi.io.files import PathLike
from torchfwi.io.models.writer import write_array
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.io.runs.trace_lists import write_bad_traces
from torchfwi.io.segy.writing import write_section
from torchfwi.misfits.source_estimation import SourceEstimation, with_guess
from torchfwi.models.grid import GridModel
from torchfwi.physics.equations.variable_density import Acoustic
from torchfwi.physics.numerics.source import Source
from torchfwi.plots.migration import image_figure
from torchfwi.plots.panels import save
from torchfwi.runtime.resources import choose_device
from torchfwi.workflows.config.explain import announce_unused
from torchfwi.workflows.config.keywords import ModelLike, RecordsLike, WaveletLike, resolve_keywords
from torchfwi.workflows.config.schema import Config
from torchfwi.workflows.inputs.fields import estimates_q
from torchfwi.workflows.inputs.load import Inputs, load
from torchfwi.workflows.inputs.models import load_start
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.job import Job, Result, started
from torchfwi.workflows.method import build_weights, suggest_bands
from torchfwi.workflows.runs.finished import open_finished

log = logging.getLogger(__name__)

# The phase error, in radians, that leaves little of the sea floor's multiples once subtracted.
MULTIPLES_TOLERANCE = 0.03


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


@public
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
        settings: ``run`` is the folder of an inversion, whose records are migrated in its result.
            ``stack`` gives the image's reflection angles in degrees, ``iterations`` those of a
            least-squares migration, and ``smoothing`` the metres that the model is smoothed over.
            The command's other keys apply too.
    """
    keywords = {"records": records, "start": start, "wavelet": wavelet} | settings
    with started(resolve_keywords("migrate", keywords), folder, verbose) as job:
        return run_migration(job)


def run_migration(job: Job) -> Migration:
    began, config = time.perf_counter(), job.config
    stack, iterations, smoothing = (
        config.task[key] for key in ("stack", "iterations", "smoothing")
    )
    if not isinstance(stack, list) or len(stack) != 2:
        raise InputError(f"task.stack is [least,greatest] reflection angle, not {stack!r}.")
    angles, iterations = AngleBand.reflection(*stack), count("task.iterations", iterations, 0)
    length = None if smoothing is None else non_negative("task.smoothing", smoothing)
    if config.composition["task.run"] is None:
        announce_unused(config, "migrate", ("bands", "objective", "weights", "validation"))
        start = load_start(reader := job.reader())
        _check(config, start)
        inputs = load(reader, start=start)
    else:
        run = open_finished(job)
        config, inputs, start = run.config, run.inputs, run.result()
        _check(config, start)
    band = _band(config, inputs)
    migrator = _migrator(job, config, inputs, start, band, length)
    log.info("migrating %d shots", len(migrator.solver.survey))
    image = migrate_by_angle(migrator, angles)
    if iterations:
        log.info("%d least-squares iterations", iterations)
        image = replace(image, stack=migrator.reflectivity(migrator.least_squares(iterations)))

    if config.free_surface:  # What is imaged in the water is the remainder of its multiples.
        rock = ~water_nodes(start.velocity, start.surface.fixed).to(image.stack.device)
        gathers = image.gathers * rock
        image = Image(image.stack * rock, gathers, image.angles, flatness(gathers))

    summary = {"band": [band.low, band.high], "angles": image.angles, "flatness": image.flatness}
    summary = stamped(summary | {"seconds": time.perf_counter() - began})
    draw = partial(image_figure, image, start.grid)
    if folder := job.output_folder():
        for name, values in (("image", image.stack), ("gathers", image.gathers)):
            write_array(folder / f"{name}.npy", values)
        write_section(folder / "image.sgy", image.stack, start.grid)
        write_section(folder / "gathers.sgy", image.gathers, start.grid, image.angles)
        write_bad_traces(folder, inputs.recording.conditioned.bad_traces)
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


def _check(config: Config, model: VelocityModel) -> None:
    check_2d(model.grid)
    if not issubclass(config.equation, Acoustic) or "epsilon" in model.fields:
        config.equation().under(model.surface).require("migrates", "task=migrate")


def _band(config: Config, inputs: Inputs) -> FrequencyBand:
    recording, start = inputs.recording, inputs.start
    recording.require()
    recording.check_bands(config.bands or ())
    bands = config.bands or suggest_bands(
        config, recording.spectrum, inputs.wavelet, start.velocity, start.grid
    )
    recording.spectrum.check(bands[-1])
    return bands[-1]


def _migrator(
    job: Job,
    config: Config,
    inputs: Inputs,
    model: VelocityModel,
    band: FrequencyBand,
    length: float | None,
) -> Migrator:
    wavelet, records = inputs.wavelet, inputs.recording.conditioned.records
    if isinstance(wavelet, SourceEstimation):
        wavelet = with_guess(wavelet, inputs.recording.spectrum.peak, records.dt)
    weights = build_weights(config, inputs.recording.outline.survey)
    observations = Observations(records, wavelet, weights, job.resources)
    fields = {name: part.to(choose_device(config.device)) for name, part in model.fields.items()}
    if not config.equation.migrates:
        left_out = " and ".join(name for name in model.others)
        log.warning("WARNING: the image's amplitudes are not corrected for the %s", left_out)
        fields = {"velocity": fields["velocity"]}

    def on_grid(velocity: Tensor, **others: Tensor) -> GridModel:
        return GridModel(
            velocity,
            model.grid,
            invert=["velocity"],
            bounds=(None, 1.05 * float(velocity.max())),
            free_surface=config.free_surface,
            ground_depth=model.ground_depth,
            q_frequency=config.start.q_frequency,
            **others,  # type: ignore[arg-type]
        )

    if job.config.composition.was_given("objective.aperture"):
        log.warning("WARNING: objective.aperture is not used, since an image needs the whole model")
    sharp = on_grid(**fields)
    numerics = inputs.objects.build(config.objective).numerics(sharp)
    numerics = replace(numerics, aperture=None, exact=True)
    if config.free_surface and not job.config.composition.was_given("objective.tolerance"):
        numerics = replace(numerics, tolerance=min(numerics.tolerance, MULTIPLES_TOLERANCE))
    if "q" in fields and estimates_q(config) and config is job.config:
        q = estimate_q(observations, sharp, band)
        log.info("the rock's Q is estimated as %g (start.q)", q)
        fields["q"] = model.with_q(q).others["q"].to(fields["q"])
        sharp = on_grid(**fields)
    observations = with_one_wavelet(observations, sharp, band, numerics)
    middle = Source(observations.modelled_wavelet(), band).quantile(0.5)
    # Under a free surface the sea floor's multiples would outweigh the image, unless modelled.
    water = water_nodes(model.velocity, model.surface.fixed) & config.free_surface
    if "shear_velocity" in fields:
        water = fields["shear_velocity"] == 0
    fields = background(fields, model.grid, water, middle, length)
    return Migrator(reflection_data(observations, on_grid(**fields), band, numerics), **fields)
