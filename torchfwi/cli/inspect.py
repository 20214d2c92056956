"""``task=inspect``."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any

import torch
from omegaconf import DictConfig

from torchfwi.cli import earth, inputs, setup, shots
from torchfwi.cli.config import plain
from torchfwi.cli.earth import VelocityModel
from torchfwi.cli.environment import explain
from torchfwi.cli.folder import clear
from torchfwi.cli.parameters import build_model
from torchfwi.core.errors import InputError, count, positive
from torchfwi.core.records import Records
from torchfwi.core.spectrum import Gathers
from torchfwi.core.survey import COMPONENTS, Survey
from torchfwi.data.band import band_plan
from torchfwi.data.screening import BadTrace, describe, screened
from torchfwi.io.records.reader import ShotFiles
from torchfwi.io.runs.summary import write_summary
from torchfwi.io.runs.trace_lists import write_table
from torchfwi.optim.momentum import Momentum
from torchfwi.physics.numerics.storage import choose_storage
from torchfwi.physics.numerics.timing import seconds_per_solve
from torchfwi.plots.inspection import Sample, inspection_figure
from torchfwi.plots.panels import save
from torchfwi.runtime.memory import budget_of
from torchfwi.training.checks import check_positions
from torchfwi.training.reciprocity import simulations

log = logging.getLogger(__name__)

# An iteration's time over that of its bare simulations, with its share of line searches.
OVERHEAD = 1.5


def inspect(config: DictConfig, folder: Path) -> None:
    """Say and draw what was read, and what inverting it would take.

    What would stop an inversion, although the files were read, is listed under ``problems``.
    """
    explain(config)
    velocity, model = _model(config)
    grid = model.grid if model else None
    files = shots.open_files(config, model)
    if files is None and velocity is None:
        raise InputError("there is nothing to inspect. Set data.path, start.path or both.")
    summary: dict[str, Any] = {"problems": []}
    survey = files.survey if files else None
    bad: list[BadTrace] = []
    gathers: Gathers | None = files
    if files and survey:
        gathers, bad = screened(files.records())
        summary["components"] = [COMPONENTS[code] for code in survey.recorded]
        summary["bad_traces"] = len(bad)
    sample = _sample(config, files, gathers) if files and gathers else None
    if files:
        summary |= {key: getattr(files, key) for key in ("traces", "samples", "dt", "start_time")}
        peak = max(float(gather.abs().max()) for gather in files)
        summary |= {"shots": len(files), "max_abs_amplitude": peak}
        summary["assumptions"] = sorted(files.notes)
    if sample and sample.spectrum:
        summary["usable_band"] = [sample.spectrum[1].low, sample.spectrum[1].high]
    if velocity is not None:
        least, most = map(float, velocity.aminmax())
        summary |= {"model_shape": list(velocity.shape), "model_min": least, "model_max": most}
        if velocity.ndim == 2:
            summary["model_corners"] = velocity[[0, 0, -1, -1], [0, -1, 0, -1]].tolist()
    if model and model.fixed_depth is not None:
        depths = torch.as_tensor(model.fixed_depth, dtype=torch.float64).aminmax()
        summary["sea_floor"] = [round(float(depth), 4) for depth in depths]
    if model:
        summary |= {
            "model_spacing": list(model.grid.spacing),
            "model_origin": list(model.grid.origin),
        }
    try:
        if model and (records := _records(config, model, files)):
            survey = records.survey
            summary["stages"] = _stages(config, model, records)
        elif files:
            files.records()
    except InputError as error:
        summary["problems"].append(str(error))
    summary |= _extent(survey) if survey else {}

    for key, value in summary.items():
        if key not in ("problems", "stages", "assumptions"):
            log.info("%-18s %s", key, _short(value))
    _print_stages(summary.get("stages", []))
    for problem in summary["problems"]:
        log.warning("WARNING: an inversion would stop: %s", problem)
    clear(config, folder)
    if bad:
        log.info(
            "%s are listed in bad_traces.csv. conditioning.turn_down=true heeds them.",
            describe(bad),
        )
        write_table(folder / "bad_traces.csv", BadTrace._fields, bad)
    save(inspection_figure(velocity, grid, survey, sample), folder / "inspect.png")
    write_summary(folder, summary)
    log.info("wrote %s", folder / "inspect.png")


def _model(config: DictConfig) -> tuple[torch.Tensor | None, VelocityModel | None]:
    """The start, or else the truth. A file without a spacing gives its values alone."""
    name = "truth" if plain(config, "truth.path") and not plain(config, "start.path") else "start"
    if plain(config, f"{name}.path") is not None and plain(config, f"{name}.spacing") is None:
        file = earth.read_file(config, name)
        if file.spacing is None:
            log.info("set %s.spacing to see the survey over the model, and the stages", name)
            return file.velocity, None
    model = earth.load_model(config, name)
    return (model.velocity, model) if model else (None, None)


def _sample(config: DictConfig, files: ShotFiles, gathers: Gathers) -> Sample:
    middle = len(files) // 2
    try:
        mean = shots.spectrum(config, gathers)
        spectrum = mean, mean.usable()
    except InputError:
        spectrum = None
    return Sample(files.numbers[middle], files[middle], files.dt, files.start_time, spectrum)


def _records(config: DictConfig, model: VelocityModel, files: ShotFiles | None) -> Records | None:
    """Those on disk, or blanks in place of the synthetic ones that the config would make."""
    if files:
        return shots.placed(config, files, model.grid)
    if shots.given_bands(config) is None:
        return None
    survey = shots.lay_survey(config, model.grid)
    dt, duration = (positive(k, plain(config, k)) for k in ("simulation.dt", "simulation.duration"))
    blank = torch.zeros(()).expand(
        len(survey), max(map(len, survey.receivers)), round(duration / dt) + 1
    )
    return Records(survey, blank, dt)


def _stages(config: DictConfig, start: VelocityModel, records: Records) -> list[dict[str, Any]]:
    model = build_model(config, earth.with_fields(config, "start", start))
    parts = setup.trainer_parts(config, model)
    wavelet, rows, seconds = inputs.load_signature(config), [], {}
    check_positions(records.survey, model)
    if plain(config, "data.path") is not None:
        records, _ = shots.conditioned(config, records, wavelet)
    bands = shots.given_bands(config) or shots.chosen_bands(config, records, wavelet, start)
    schedule = setup.build_schedule(config, bands, parts)
    setup.check_plan(model, parts, schedule.remaining())
    budget, batch = budget_of(plain(config, "memory_gb")), plain(config, "batch.shots")
    objectives = [stage.objective or parts["objective"] for stage in schedule.remaining()]
    fired = simulations(records.survey, wavelet, model, objectives, plain(config, "reciprocity"))
    if batch is not None:  # A search evaluates a batch before its step as well as after.
        again = not isinstance(parts["optimiser"], Momentum)
        fired = min(fired, (1 + again) * count("batch.shots", batch))
    for stage, iterations in Counter(schedule.remaining()).items():
        objective = stage.objective or parts["objective"]
        plan = band_plan(
            records, wavelet, model, stage.band, objective.tolerance, objective.reach(model)
        )
        storage = choose_storage(plan, objective.histories, model.start, budget)
        if plan.scheme not in seconds:
            seconds[plan.scheme] = seconds_per_solve(plan)
        solves = OVERHEAD * iterations * objective.solves * fired / torch.get_num_threads()
        solves *= (3 if storage.segments else 1) * plan.equation.cost
        rows.append(
            stage.as_dict()
            | {
                "name": str(stage),
                "iterations": iterations,
                "mesh_shape": list(plan.grid.shape),
                "mesh_spacing": plan.scheme.spacing,
                "time_steps": plan.steps,
                "megabytes": storage.size(plan, objective.histories) / 2**20,
                "storage": str(storage),
                "estimated_seconds": solves * seconds[plan.scheme],
            }
        )
    return rows


def _print_stages(rows: list[dict[str, Any]]) -> None:
    if not rows:
        return
    log.info(
        "%10s %16s %8s %6s %9s %8s  stage",
        "iterations",
        "mesh",
        "spacing",
        "steps",
        "memory",
        "time",
    )
    for row in rows:
        sizes = row["mesh_spacing"], row["time_steps"], row["megabytes"], row["estimated_seconds"]
        mesh = " x ".join(map(str, row["mesh_shape"]))
        log.info(
            "%10d %16s %6.3g m %6d %6.0f MB %6.0f s  %s",
            row["iterations"],
            mesh,
            *sizes,
            row["name"],
        )
    log.info("about %.0f s in all, at most", sum(row["estimated_seconds"] for row in rows))


def _extent(survey: Survey) -> dict[str, list[float]]:
    roles = {"source": survey.sources, "receiver": torch.cat(survey.receivers)}
    return {
        f"{role}_{axis}": [float(end) for end in points[:, index].aminmax()]
        for role, points in roles.items()
        for index, axis in enumerate("zx" if survey.ndim == 2 else "zyx")
    }


def _short(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_short, value))
    return value if isinstance(value, str) else f"{value:.8g}"
