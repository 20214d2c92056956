"""Finished runs, read back and ranked."""

import csv
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from torchfwi.io.files import natural, replacing

# What a job of a sweep leaves if it fails.
FAILURE = "error.txt"
FIGURES = ("score", "error_ratio", "cycle_skipped", "gradient_evaluations", "seconds")


@dataclass(frozen=True)
class Run:
    """A run's folder, its overrides by key, and its summary if it got as far as that."""

    folder: Path
    overrides: dict[str, str]
    summary: dict[str, Any]
    failure: str | None

    @property
    def score(self) -> float | None:
        score = self.summary.get("score")
        return score if isinstance(score, float) and math.isfinite(score) else None


def find_runs(places: Sequence[Path]) -> list[Run]:
    """The runs in these folders and below them, with the best score first."""
    folders = {marker.parent for place in places for marker in place.glob("**/.hydra")}
    runs = map(_read, sorted(folders, key=natural))
    return sorted(runs, key=lambda run: math.inf if run.score is None else run.score)


def _read(folder: Path) -> Run:
    def content(name: str, parse: Any, kind: type) -> Any:
        try:
            value = parse((folder / name).read_text(encoding="utf-8"))
        except (OSError, ValueError, yaml.YAMLError):  # One damaged run must not hide the others.
            return kind()
        return value if isinstance(value, kind) else kind()

    pairs = (
        str(line).partition("=") for line in content(".hydra/overrides.yaml", yaml.safe_load, list)
    )
    overrides = {key.lstrip("+"): value for key, _, value in pairs}
    failure = content(FAILURE, str.strip, str) or None
    return Run(
        folder, overrides, {} if failure else content("summary.json", json.loads, dict), failure
    )


def differing_keys(runs: Sequence[Run]) -> list[str]:
    keys = dict.fromkeys(key for run in runs for key in run.overrides)
    return [key for key in keys if len({run.overrides.get(key) for run in runs}) > 1]


def ranking(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """A row for each run. It has the keys in which the runs differ."""
    keys, rows = differing_keys(runs), []
    for rank, run in enumerate(runs, 1):
        status = "failed" if run.failure else "done" if run.summary else "unfinished"
        row = {"rank": None if run.score is None else rank}
        figures = {name: run.summary.get(name) for name in FIGURES}
        settings = {key: run.overrides.get(key) for key in keys}
        rows.append(row | figures | settings | {"status": status, "folder": str(run.folder)})
    return rows


def ranking_table(runs: Sequence[Run]) -> str:
    def text(value: Any) -> str:
        return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)

    rows = ranking(runs)
    names = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    lines = [names, *([text(row[name]) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def write_ranking(path: Path, runs: Sequence[Run]) -> None:
    """As CSV. Text that a spreadsheet would take for a formula gets an apostrophe in front."""

    def cell(value: Any) -> Any:
        try:
            float(value or 0)
        except ValueError:
            return f"'{value}" if value.lstrip()[:1] in ("=", "+", "-", "@") else value
        return value

    rows = ranking(runs)
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(map(cell, line) for line in (rows[0], *map(dict.values, rows)))
