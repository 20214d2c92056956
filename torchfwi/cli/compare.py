"""``task=compare``."""

import logging
from pathlib import Path

from omegaconf import DictConfig

from torchfwi.cli.folder import clear
from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.io.files import expanded
from torchfwi.io.models.reader import field_file, read_field
from torchfwi.io.runs.ranking import (
    Run,
    differing_keys,
    find_runs,
    ranking,
    ranking_table,
    write_ranking,
)
from torchfwi.io.runs.summary import write_summary
from torchfwi.plots.comparison import Panel, comparison_figure
from torchfwi.plots.panels import save

log = logging.getLogger(__name__)

MOST_DRAWN = 16


def compare(config: DictConfig, folder: Path, *, runs: str | list[str]) -> None:
    """Rank inversions by their score, and draw the best of their models side by side."""
    found = [run for run in find_runs(_places(runs)) if run.folder.resolve() != folder.resolve()]
    found = [run for run in found if run.overrides.get("task", "invert") == "invert"]
    finished = [run for run in found if "model_spacing" in run.summary]
    if not finished:
        raise InputError(f"{runs} holds no finished inversion. Give a sweep's folder, or a glob.")
    log.info("%s", ranking_table(found))
    if len({str(run.summary.get("score_band")) for run in finished}) > 1:
        log.warning("WARNING: these scores are from different bands. Set score.band alike in all.")

    best, keys = finished[0], differing_keys(found)
    roles = [role for role in ("truth", "start") if (best.folder / f"{role}.npy").is_file()]
    panels = [_panel(best, role, role.capitalize()) for role in roles]
    for rank, run in enumerate(finished[:MOST_DRAWN], 1):
        figures = [(name, run.summary.get(name)) for name in ("score", "error_ratio")]
        title = ", ".join(f"{name} {value:.3g}" for name, value in figures if value is not None)
        settings = " ".join(f"{key}={run.overrides[key]}" for key in keys if key in run.overrides)
        panels.append(_panel(run, "model", f"{rank}. {settings or run.folder.name}\n{title}"))
    clear(config, folder)
    write_ranking(folder / "ranking.csv", found)
    save(comparison_figure(panels), folder / "comparison.png")
    write_summary(folder, {"runs": ranking(found)})
    log.info("wrote %s", folder / "comparison.png")


def _places(runs: str | list[str]) -> list[Path]:
    places = []
    for name in runs if isinstance(runs, list) else [runs]:
        place = Path(str(name)).expanduser()
        matches = [place] if place.exists() else expanded(place)
        if not matches:
            raise InputError(f"{place}: no such folder. Relative paths start from {Path.cwd()}.")
        places += matches
    return places


def _panel(run: Run, role: str, title: str) -> Panel:
    values = read_field(run.folder / field_file("velocity", role), "velocity")
    return Panel(
        title, values, Grid(values.shape, run.summary["model_spacing"], run.summary["model_origin"])
    )
