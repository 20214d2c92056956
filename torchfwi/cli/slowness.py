"""``task=slowness``."""

import logging
import math
from pathlib import Path

import torch
from omegaconf import DictConfig

from torchfwi.cli.earth import load_model, load_start
from torchfwi.cli.folder import clear
from torchfwi.cli.kernel import resolved
from torchfwi.core.errors import InputError, positive
from torchfwi.core.survey import Survey
from torchfwi.filters.slant_stack import SlantStack
from torchfwi.imaging.monochromatic import Monochromatic
from torchfwi.io.models.reader import write_array
from torchfwi.io.runs.summary import write_summary
from torchfwi.plots.kernels import slowness_figure
from torchfwi.plots.panels import save

log = logging.getLogger(__name__)


def slowness(
    config: DictConfig,
    folder: Path,
    *,
    frequency: float,
    source: list[float],
    points: list[list[float]],
    window: float,
) -> None:
    """Draw the directions in which a wave crosses some points of the truth, or of the start."""
    earth = load_model(config, "truth") or load_start(config)
    if earth.grid.ndim != 2:
        raise InputError("task=slowness is 2D only. Give it a [z, x] model.")
    Survey([source], [points]).check_inside(earth.grid)
    window = positive("task.window", window)
    waves = Monochromatic(earth.velocity, earth.grid, resolved(earth, frequency), [source])
    limit = 1.3 / float(earth.velocity.min())
    speeds, scans = [], []
    for z, x in map(waves.node, points):
        speeds.append(float(waves.velocity[z, x]))
        stack = SlantStack(waves.fields[0], waves.grid.spacing, window * speeds[-1] / frequency)
        scans.append(
            stack.scan((z, x), 2 * math.pi * frequency, torch.linspace(-limit, limit, 161))
        )
    field, stacked = waves.crop(waves.fields[0].real), torch.stack(scans)
    figure = slowness_figure(earth.velocity, field, earth.grid, points, speeds, stacked, limit)
    clear(config, folder)
    save(figure, folder / "slowness.png")
    write_array(folder / "slowness.npy", stacked)
    write_summary(folder, {"points": points, "velocities": speeds, "slowness_limit": limit})
    log.info("wrote %s", folder / "slowness.png")
