"""Ranking finished inversions."""

import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.public import public
from torchfwi.io.files import PathLike, expanded
from torchfwi.io.models.reader import read_field
from torchfwi.io.models.writer import field_file
from torchfwi.io.runs.ranking import (
    Run,
    differing_keys,
    find_runs,
    ranking,
    ranking_table,
    write_ranking,
)
from torchfwi.io.runs.summary import stamped, write_summary
from torchfwi.plots.comparison import Panel, comparison_figure
from torchfwi.plots.panels import save
from torchfwi.workflows.config.keywords import resolve_keywords
from torchfwi.workflows.job import Job, Result, started

log = logging.getLogger(__name__)

MOST_DRAWN = 16


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Result):
    """The result of `compare`.

    Attributes:
        ranking: A row for each run, with the best score first.
    """

    ranking: list[dict[str, Any]]


@public
def compare(
    runs: PathLike | list[PathLike],
    *,
    folder: PathLike | None = None,
    verbose: bool = True,
    **settings: Any,
) -> Comparison:
    """Rank inversions by their score, and draw the best of their models side by side.

    Args:
        runs: A folder with runs below it, a glob, or a list of either.
        folder: Where the command's files are written. None writes nothing.
        verbose: Print what is read and found.
        settings: ``overwrite=True`` lets it replace what is in the folder.
    """
    with started(resolve_keywords("compare", {"runs": runs} | settings), folder, verbose) as job:
        return run_comparison(job)


def run_comparison(job: Job) -> Comparison:
    runs, here = job.config.task["runs"], job.folder and job.folder.resolve()
    found = [run for run in find_runs(_places(runs)) if run.folder.resolve() != here]
    found = [run for run in found if run.overrides.get("task", "invert") == "invert"]
    finished = [run for run in found if "model_spacing" in run.summary]
    if not finished:
        raise InputError(f"{runs} holds no finished inversion. Give a sweep's folder, or a glob.")
    log.info("%s", ranking_table(found))
    if len({str(run.summary.get("score_band")) for run in finished}) > 1:
        log.warning("WARNING: these scores are from different bands. Give all runs one score.band.")

    best, keys = finished[0], differing_keys(found)
    roles = [role for role in ("truth", "start") if _speed_file(best, role).is_file()]
    panels = [_panel(best, role, role.capitalize()) for role in roles]
    for rank, run in enumerate(finished[:MOST_DRAWN], 1):
        figures = [(name, run.summary.get(name)) for name in ("score", "error_ratio")]
        title = ", ".join(f"{name} {value:.3g}" for name, value in figures if value is not None)
        settings = " ".join(f"{key}={run.overrides[key]}" for key in keys if key in run.overrides)
        panels.append(_panel(run, "model", f"{rank}. {settings or run.folder.name}\n{title}"))
    summary, draw = stamped({"runs": ranking(found)}), partial(comparison_figure, panels)
    if folder := job.output_folder():
        write_ranking(folder / "ranking.csv", found)
        save(draw(), folder / "comparison.png")
        write_summary(folder, summary)
        log.info("wrote %s", folder / "comparison.png")
    return Comparison(ranking=summary["runs"], summary=summary, folder=job.folder, _draw=draw)


def _places(runs: str | list[str]) -> list[Path]:
    places = []
    for name in runs if isinstance(runs, list) else [runs]:
        place = Path(str(name)).expanduser()
        matches = [place] if place.exists() else expanded(place)
        if not matches:
            raise InputError(f"{place}: no such folder. Relative paths start from {Path.cwd()}.")
        places += matches
    return places


def _speed_file(run: Run, role: str) -> Path:
    is_sh = run.summary.get("physics") == "sh"
    return run.folder / field_file("shear_velocity" if is_sh else "velocity", role)


def _panel(run: Run, role: str, title: str) -> Panel:
    values = read_field(_speed_file(run, role), "velocity")
    return Panel(
        title, values, Grid(values.shape, run.summary["model_spacing"], run.summary["model_origin"])
    )
