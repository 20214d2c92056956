"""A run's lists of traces, as CSV."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from torchfwi.core.results.delays import Delays
from torchfwi.io.files import replacing


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([columns, *rows])


def write_skipped(path: Path, delays: Delays) -> None:
    """One row for each cycle-skipped trace. Traces count from 1 within their shot."""
    rows = []
    for shot, (number, periods) in enumerate(
        zip(delays.survey.numbers, delays.periods, strict=True)
    ):
        offsets = delays.survey.offsets(shot)
        for trace in (periods.abs() > 0.5).nonzero()[:, 0].tolist():
            rows.append([number, trace + 1, f"{offsets[trace]:.1f}", f"{periods[trace]:.2f}"])
    write_table(path, ["shot", "trace", "offset_m", "delay_periods"], rows)


def write_bad_traces(folder: Path, rows: Sequence[Sequence[object]]) -> None:
    if rows:
        write_table(folder / "bad_traces.csv", ["shot", "trace", "fault", "trust"], rows)
