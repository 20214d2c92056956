"""A wavefield over its model, frame by frame."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image
from torch import Tensor

from torchfwi.core.grid import Grid
from torchfwi.plots import panels

# How long each frame is shown, in milliseconds.
SHOWN = 80
# No frame's colour limit is below this share of the strongest frame's, so that silence stays blank.
QUIETEST = 0.02


def write_movie(
    path: Path, frames: Tensor, times: Tensor, velocity: Tensor, grid: Grid, title: str
) -> None:
    """A GIF of ``[time, z, x]``. Each frame has its own colour limits, since the waves fade."""
    figure = panels.fixed_figure(8, min(7.0, max(3.0, 1 + 7 * grid.extent[0] / grid.extent[-1])))
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    low, high = panels.value_limits(velocity)
    panels.draw_section(axes, velocity, grid, "", "Greys", (low, low + 2 * (high - low or 1)))
    waves = panels.draw_section(axes, frames[0], grid, "", "seismic", (-1, 1))
    levels, pictures = [panels.clip_level(frame) for frame in frames], []
    for frame, time, level in zip(frames, times, levels, strict=True):
        shown = panels.section(frame) / max(level, QUIETEST * max(levels))
        waves.set(data=shown, alpha=np.clip(3 * np.abs(shown), 0, 1))
        axes.set_title(f"{title}: pressure at {time:.3g} s")
        canvas.draw()
        pictures.append(Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3].copy()))
    pictures[0].save(path, "GIF", save_all=True, append_images=pictures[1:], duration=SHOWN, loop=0)
