"""The models, wavelet and weights that a config describes."""

from dataclasses import dataclass

from omegaconf import DictConfig, OmegaConf
from torch import Tensor

from torchfwi.cli.config import build, plain
from torchfwi.core.errors import InputError, positive
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.grid import Grid, per_axis, spacings
from torchfwi.core.model import check_velocity
from torchfwi.core.separable import apply_along_axes, linear_interpolation
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.models import read_model
from torchfwi.io.wavelets import read_wavelet
from torchfwi.misfits.weights import Mute, TraceWeights


@dataclass(frozen=True)
class Earth:
    """A velocity, and the grid that it lies on."""

    velocity: Tensor
    grid: Grid

    def on(self, grid: Grid) -> Tensor:
        """The velocity at another grid's nodes, which this one must cover."""
        if grid == self.grid:
            return self.velocity
        own, slack = self.grid, 1.01 * max(*self.grid.spacing, *grid.spacing)
        if own.ndim != grid.ndim or any(
            grid.origin[i] < own.origin[i] - slack or grid.end[i] > own.end[i] + slack
            for i in range(grid.ndim)
        ):
            raise InputError(
                f"the true model spans {own.origin} to {own.end} m, which does not cover the "
                f"start's {grid.origin} to {grid.end}. Check truth.spacing, .origin and .axes."
            )
        return apply_along_axes(linear_interpolation(own, grid), self.velocity)


def load_model(config: DictConfig, name: str) -> Earth | None:
    """The ``start`` or ``truth`` model, or None if the config gives none."""
    section = plain(config, name)
    if section["path"] is None and section["builtin"] is None:
        return None
    velocity = None
    if section["path"] is not None:
        velocity = read_model(str(section["path"]), axes=section["axes"])
    if section["spacing"] is None:
        raise InputError(f"{name}.spacing is not set. Give the metres between the model's nodes.")
    if velocity is not None:
        return Earth(velocity, Grid(velocity.shape, section["spacing"], section["origin"]))
    ndim = len(section["extent"]) if isinstance(section["extent"], list) else 2
    extent = per_axis(f"{name}.extent", section["extent"], ndim)
    steps = spacings(section["spacing"], ndim)
    shape = [round(length / step) + 1 for length, step in zip(extent, steps, strict=True)]
    grid = Grid(shape, steps, section["origin"])
    velocity = build(config, f"{name}.builtin", grid=grid)
    check_velocity(velocity, f"{name}.builtin")
    return Earth(velocity, grid)


def load_start(config: DictConfig) -> Earth:
    start = load_model(config, "start")
    if start is None:
        raise InputError("there is no starting model. Set start.path and start.spacing.")
    return start


def load_truth(config: DictConfig, start: Earth) -> Earth | None:
    built_in = plain(config, "truth.path") is None and plain(config, "truth.builtin") is not None
    if built_in and plain(config, "data.path") is not None:
        raise InputError(
            "data.path is set, but this experiment has a built-in true model. Add "
            "experiment=survey for your own files, or truth.builtin=null to keep its settings."
        )
    truth = load_model(config, "truth")
    borrowed = OmegaConf.is_interpolation(config.truth, "spacing")
    if truth is not None and borrowed and truth.grid.shape != start.grid.shape:
        raise InputError(
            f"the true model has shape {truth.grid.shape} and the start {start.grid.shape}. "
            "Set truth.spacing, and truth.axes if its depth axis is not the first."
        )
    return truth


def load_wavelet(config: DictConfig) -> Wavelet:
    section = plain(config, "wavelet")
    if section["path"] is not None:
        options = {key: section[key] for key in ("dt", "time_unit", "decimal")}
        return read_wavelet(str(section["path"]), **options)
    if section["ricker"] is None:
        raise InputError("there is no wavelet. Set wavelet.path, or wavelet.ricker in Hz.")
    frequency = positive("wavelet.ricker", section["ricker"])
    wavelet = Wavelet.ricker(frequency, 0.04 / frequency)
    band = section["band"]
    return wavelet if band is None else wavelet.bandpassed(as_band("wavelet.band", band))


def as_band(key: str, edges: object) -> FrequencyBand:
    if not isinstance(edges, list) or len(edges) != 2:
        raise InputError(f"{key}: a band is [low,high] in Hz, not {edges!r}.")
    return FrequencyBand(*edges)


def load_weights(config: DictConfig) -> TraceWeights:
    section = plain(config, "weights")
    for name in ("top_mute", "bottom_mute"):
        given = {key: value for key, value in section[name].items() if value is not None}
        section[name] = Mute(**given) if given.keys() & {"time", "velocity"} else None
    return TraceWeights(**section)
