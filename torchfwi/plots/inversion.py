"""Figures of an inversion: its report, and those for TensorBoard."""

import math
from collections.abc import Sequence

import torch
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure, SubFigure
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from torchfwi.core.grid import Grid
from torchfwi.core.results.delays import Delays
from torchfwi.core.results.history import Iteration, ShotComparison, by_stage
from torchfwi.plots import panels

MOST_LABELS = 12
# A gather is drawn as about this many strips, observed and modelled in turn.
STRIPS = 12


def model_figure(values: Tensor, grid: Grid, name: str, limits: tuple[float, float]) -> Figure:
    figure = panels.fixed_figure(5.5, 2.7)
    panels.draw_field(figure.subplots(), values, grid, name, limits)
    return figure


def gradient_figure(gradient: Tensor, grid: Grid, title: str) -> Figure:
    figure = panels.fixed_figure(5.5, 2.7)
    image = panels.draw_signed(figure.subplots(), gradient, grid, title)
    figure.colorbar(image, label="share of 99th percentile", pad=0.01)
    return figure


def shot_figure(shot: ShotComparison) -> Figure:
    figure = panels.fixed_figure(8.5, 4)
    row = figure.subplots(1, 2, width_ratios=[2, 1], gridspec_kw={"wspace": 0.05})
    _draw_shot(row, shot)
    row[1].label_outer()
    return figure


def delays_figure(delays: Delays) -> Figure:
    figure = panels.fixed_figure(5.5, 3.2)
    _draw_delays(figure.subplots(), delays)
    return figure


def report_figure(
    grid: Grid,
    start: Tensor,
    result: Tensor,
    truth: Tensor | None,
    history: Sequence[Iteration],
    shot: ShotComparison,
    delays: Delays | None,
    dark: Tensor | None = None,
    label: str = "m/s",
) -> Figure:
    """The models, a profile, the misfit by stage, one shot's fit and the skipped traces.

    The result is veiled at the ``dark`` nodes. ``label`` stands on the velocity axes.
    """
    figure = panels.new_figure(16 + 4 * (grid.ndim - 2), 11)
    halves = figure.add_gridspec(1, 2, width_ratios=[1 + (grid.ndim - 2) / 2, 1])
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    models = {"Start": start, "Result": result} | ({} if truth is None else {"Truth": truth})
    node = _busiest(result - start) if grid.ndim == 3 else (0, grid.shape[-1] // 2)
    _draw_models(left, grid, models, node, dark, label)

    listed = 0.15 * min(len(by_stage(history)), MOST_LABELS) + 0.1
    rows = {"pmm": 2.6, "kkk": listed, "aab": 3.4} | ({"ddd": 1.8} if delays else {})
    cells = right.subplot_mosaic(";".join(rows), height_ratios=list(rows.values()))
    size, unit = panels.length_unit(max(grid.extent))
    for (name, model), colour in zip(models.items(), ("C0", "C3", "k"), strict=False):
        depths = grid.coordinates(0) / size
        cells["p"].plot(model.movedim(0, -1)[node[1:]], depths, colour, label=name, lw=1.2)
    place = [
        f"{grid.axes[i]} = {grid.coordinates(i)[node[i]] / size:.4g}" for i in range(1, grid.ndim)
    ]
    title = f"At {', '.join(place)} {unit}"
    cells["p"].set(title=title, xlabel=label)
    panels.label_z(cells["p"], grid.origin[0] < -grid.spacing[0], unit)
    cells["p"].invert_yaxis()
    cells["p"].legend()
    _draw_misfit(cells["m"], cells["k"], history)
    _draw_shot([cells[name] for name in "ab"], shot)
    if delays:
        _draw_delays(cells["d"], delays)
    return figure


def _busiest(update: Tensor) -> tuple[int, ...]:
    """The node that changed most, leaving out the edges, which stand for all beyond them."""
    inner = update.abs()
    for axis, size in enumerate(update.shape):
        inner = inner.index_fill(axis, torch.tensor([0, size - 1]), 0)
    return tuple(int(index) for index in torch.unravel_index(inner.argmax(), inner.shape))


def _draw_models(
    figure: SubFigure,
    grid: Grid,
    models: dict[str, Tensor],
    node: tuple[int, ...],
    dark: Tensor | None,
    label: str,
) -> None:
    """A row for each, or for the update in place of the truth. In 3D, slices through ``node``."""
    limits = panels.value_limits(models["Start"], models.get("Truth", models["Result"]))
    rows = [(name, model, panels.VELOCITY_COLOURS, limits) for name, model in models.items()]
    if "Truth" not in models:
        most = panels.clip_level(update := models["Result"] - models["Start"])
        rows.append(("Update", update, "RdBu_r", (-most, most)))
    cells = figure.subplots(3, 2 * grid.ndim - 3, squeeze=False)
    for row, (name, model, colours, ends) in zip(cells, rows, strict=True):
        veiled = dark if name in ("Result", "Update") and dark is not None and dark.any() else None
        if grid.ndim == 2:
            title = name if veiled is None else f"{name}, grey below the depth of investigation"
            image = panels.draw_section(row[0], model, grid, title, colours, ends)
            panels.shade(row[0], veiled)
        else:
            for axes, axis in zip(row, (1, 2, 0), strict=True):
                image = panels.draw_slice(axes, model, grid, axis, node[axis], name, colours, ends)
                panels.shade(axes, None if veiled is None else veiled.select(axis, node[axis]))
        figure.colorbar(image, ax=row, label=label, pad=0.01)


def _draw_misfit(axes: Axes, key: Axes, history: Sequence[Iteration]) -> None:
    """The legend has axes of its own, so that it covers no curve."""
    stages = by_stage(history)
    for index, stage in enumerate(stages):
        numbers = [stage[0].number - 1, *(iteration.number for iteration in stage)]
        misfits = [stage[0].misfit_before, *(iteration.misfit for iteration in stage)]
        labelled = index % (1 + (len(stages) - 1) // MOST_LABELS) == 0
        axes.plot(numbers, misfits, ".-", label=str(stage[0].stage) if labelled else None)
    scale = "log" if min(iteration.misfit for iteration in history) > 0 else "linear"
    axes.set(title="Misfit by stage", xlabel="iteration", yscale=scale)
    key.set_axis_off()
    legend = key.legend(
        *axes.get_legend_handles_labels(), loc="center", fontsize=8, frameon=False, labelspacing=0.2
    )
    legend.set_in_layout(False)


def _draw_shot(row: Sequence[Axes], shot: ShotComparison) -> None:
    """Strips of observed and modelled traces in turn, in which events line up if they match."""
    size, norms = (
        len(shot.observed),
        [traces.double().norm(dim=1, keepdim=True) for traces in (shot.observed, shot.modelled)],
    )
    observed, modelled = (
        (traces / norm).nan_to_num()
        for traces, norm in zip((shot.observed, shot.modelled), norms, strict=True)
    )
    width = max(1, round(size / STRIPS))
    ours = (torch.arange(size, device=observed.device) // width % 2 == 1)[:, None]
    clip, name = panels.clip_level(observed), f"{shot.kind} {shot.number}"
    title = f"{name}: observed, and modelled under the red bars"
    panels.draw_gather(row[0], modelled.where(ours, observed), shot.dt, title, clip)
    for first in range(width, size, 2 * width):
        row[0].axvspan(first + 0.5, min(first + width, size) + 0.5, 0.98, 1, color="C3", lw=0)
    panels.draw_gather(row[1], modelled - observed, shot.dt, "Residual", clip)
    names = ", ".join(dict.fromkeys(shot.components))
    row[0].set_xlabel(
        f"trace{f' ({names})' * (names not in ('', 'pressure'))}, each at its own scale"
    )


def _draw_delays(axes: Axes, delays: Delays) -> None:
    """Each trace's delay. Those within half a period are pale, and those not measured grey."""
    table = pad_sequence(list(delays.periods), batch_first=True, padding_value=math.nan)
    colours = ListedColormap(
        ["#08306b", "#2171b5", "#deebf7", "w", "#fee0d2", "#ef3b2c", "#67000d"]
    )
    edges = [-2.5, -1.5, -0.5, -0.2, 0.2, 0.5, 1.5, 2.5]
    image = axes.imshow(
        table.numpy(),
        cmap=colours.with_extremes(bad="0.75"),
        norm=BoundaryNorm(edges, colours.N),
        aspect="auto",
        interpolation="nearest",
        extent=(0.5, table.shape[1] + 0.5, len(table) - 0.5, -0.5),
    )
    rows = range(0, len(table), 1 + len(table) // MOST_LABELS)
    axes.set_yticks(rows, [str(delays.survey.numbers[row]) for row in rows])
    share = delays.skipped()
    title = "No trace could be checked" if share is None else f"{share:.1%} of traces cycle-skipped"
    axes.set(title=title, xlabel="trace", ylabel="shot")
    axes.figure.colorbar(image, ax=axes, label="modelled late by (periods)", pad=0.01)
