"""``task=migrate``."""

import logging
import time
from dataclasses import replace
from pathlib import Path

from omegaconf import DictConfig

from torchfwi.cli import inputs, shots
from torchfwi.cli.config import build, plain
from torchfwi.cli.earth import load_start, load_truth
from torchfwi.cli.fields import physics
from torchfwi.cli.folder import clear
from torchfwi.cli.ranks import device
from torchfwi.core.angles import AngleBand
from torchfwi.core.errors import InputError, count, non_negative
from torchfwi.core.model import GridModel
from torchfwi.core.parameters.fields import check_scalar
from torchfwi.core.spectrum import Spectrum
from torchfwi.data.reflections import reflection_data
from torchfwi.imaging.background import background
from torchfwi.imaging.gathers import migrate_by_angle
from torchfwi.imaging.migration import Migrator, check_2d
from torchfwi.io.models.reader import write_array
from torchfwi.io.runs.summary import write_summary
from torchfwi.io.segy.writing import write_section
from torchfwi.misfits.source_estimation import known
from torchfwi.physics.numerics.source import Source
from torchfwi.plots.migration import image_figure
from torchfwi.plots.panels import save

log = logging.getLogger(__name__)


def migrate(
    config: DictConfig,
    folder: Path,
    *,
    stack: list[float],
    iterations: int,
    smoothing: float | None,
) -> float:
    """Migrate the records in the starting model, in the last band. Returns 1 - flatness."""
    began = time.perf_counter()
    start = load_start(config)
    check_2d(start.grid)
    check_scalar(physics(config), "task=migrate")
    if not isinstance(stack, list) or len(stack) != 2:
        raise InputError(f"task.stack is [least,greatest] reflection angle, not {stack!r}.")
    angles, iterations = AngleBand.reflection(*stack), count("task.iterations", iterations, 0)
    length = None if smoothing is None else non_negative("task.smoothing", smoothing)
    weights = inputs.load_weights(config)
    tolerance = build(config, "objective").tolerance
    bands, wavelet = shots.given_bands(config), inputs.load_signature(config)
    records = shots.observe(config, start, load_truth(config, start), bands or [])
    records, _ = shots.conditioned(config, records, wavelet)
    band = (bands or shots.chosen_bands(config, records, wavelet, start))[-1]
    Spectrum(records).check(band)

    middle = Source(known(wavelet, records), band).quantile(0.5)
    velocity = background(start.velocity, start.grid, middle, length)
    velocity = velocity.to(device(config))
    bounds = None, 1.05 * float(velocity.max())
    model = GridModel(
        velocity, start.grid, bounds=bounds, free_surface=plain(config, "free_surface")
    )
    migrator = Migrator(
        reflection_data(records, wavelet, model, band, weights, tolerance), velocity
    )
    log.info("migrating %d shots", len(records))
    image = migrate_by_angle(migrator, angles)
    if iterations:
        log.info("%d least-squares iterations", iterations)
        image = replace(image, stack=migrator.reflectivity(migrator.least_squares(iterations)))

    clear(config, folder)
    for name, values in (("image", image.stack), ("gathers", image.gathers)):
        write_array(folder / f"{name}.npy", values)
    write_section(folder / "image.sgy", image.stack, start.grid)
    write_section(folder / "gathers.sgy", image.gathers, start.grid, image.angles)
    save(image_figure(image, start.grid), folder / "image.png")
    summary = {"band": [band.low, band.high], "angles": image.angles, "flatness": image.flatness}
    write_summary(folder, summary | {"seconds": time.perf_counter() - began})
    log.info("flatness %.3f; results in %s", image.flatness, folder)
    return 1 - image.flatness
