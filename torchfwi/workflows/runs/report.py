"""The figures and the files that a finished inversion writes."""

import logging
import math
from pathlib import Path
from typing import Any

import torch
from matplotlib.figure import Figure

from torchfwi.core.errors import InputError
from torchfwi.core.grid import Grid
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import blank_air
from torchfwi.core.priors import name_of
from torchfwi.core.results.error_ratio import error_ratios
from torchfwi.core.results.history import Iteration, by_stage
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.models.writer import field_file, write_array, write_fields
from torchfwi.io.runs.trace_lists import write_skipped
from torchfwi.io.segy.writing import write_section
from torchfwi.io.wavelets import write_wavelet
from torchfwi.plots.inversion import report_figure
from torchfwi.plots.panels import save, stamp
from torchfwi.plots.parameters import parameters_figure
from torchfwi.plots.wavelets import wavelet_figure
from torchfwi.training.monitors.progress import Progress
from torchfwi.workflows.config.composition import Composition
from torchfwi.workflows.config.keys import override_key
from torchfwi.workflows.config.objects import Objects
from torchfwi.workflows.config.shipped import OBJECT
from torchfwi.workflows.runs.sections import SectionReport

log = logging.getLogger(__name__)

MAIN_KEYS = ("physics", "bands", "deflections", "iterations.per_angle", "iterations.per_band")


class Report:
    """What the figures and the files show of a finished inversion. All ranks must make one.

    Args:
        last: The state after the last iteration.
        history: Of all iterations.
        start: Each reported parameter's starting values.
        truth: The true values of those that are known.
        shown: The result's section.

    Attributes:
        result: Each reported parameter, on the CPU.
        wavelets: The survey's estimated wavelet, then each shot's. Empty if it is known.
    """

    def __init__(
        self,
        last: Progress,
        history: list[Iteration],
        start: Fields,
        truth: Fields,
        shown: SectionReport,
    ) -> None:
        self.grid, self.history, self.start, self.truth = last.model.grid, history, start, truth
        self.result, self.wavelets, self._shown = last.parameters, last.wavelets(), shown
        self._shot, self._delays = last.compare_shot(), last.delays
        self._rock, free = last.model.rock.cpu(), last.model.free.cpu()
        self._unlit = {name: free & ~nodes for name, nodes in shown.section.lit.items()}

    @property
    def speed(self) -> str:
        """The name of the P velocity, or of the S velocity if the model has no other."""
        return "velocity" if "velocity" in self.result else "shear_velocity"

    def _drawn(self) -> list[Fields]:
        """The start, the result and the truth, with blank air."""
        return [
            blank_air(fields, self._rock, math.nan)
            for fields in (self.start, self.result, self.truth)
        ]

    def figure(self) -> Figure:
        if self._shot is None:
            raise InputError("this rank has no shot to draw. Plot on rank 0.")
        start, result, truth = self._drawn()
        name, label = "velocity", "m/s"
        if self._shown.section.main == "shear_velocity":
            name, label = "shear_velocity", "S velocity (m/s)"
        details = self.history, self._shot, self._delays, self._unlit.get(name), label
        figure = report_figure(self.grid, start[name], result[name], truth.get(name), *details)
        return stamp(figure, self._shown.verdict)

    def summary(self) -> dict[str, Any]:
        """Its part of ``summary.json``. The main figures are logged."""
        last = self.history[-1]
        summary: dict[str, Any] = {
            "iterations": last.number,
            "gradient_evaluations": last.gradient_evaluations,
            "cycle_skipped": last.skipped,
            "stages": [_stage_summary(iterations) for iterations in by_stage(self.history)],
            "model_spacing": self.grid.spacing,
            "model_origin": self.grid.origin,
        }
        summary |= self._shown.summary()
        ratios = error_ratios(self.result, self.start, self.truth)
        if self.speed in ratios:
            summary["error_ratio"] = ratios[self.speed]
        if ratios:
            summary["error_ratios"] = ratios
            log.info("error ratio of %s (1 is no progress, 0 is the true model)", _listed(ratios))
        section = self._shown.section
        if ratios and section.surface.on_land and (lit := section.lit[section.main]).any():
            models = (blank_air(fields, lit) for fields in (self.result, self.start, self.truth))
            ratios = summary["lit_error_ratios"] = error_ratios(*models)
            log.info("error ratio within the depth of investigation: %s", _listed(ratios))
        return summary

    def write(self, folder: Path) -> None:
        save(self.figure(), folder / "report.png")
        if len(self.result) > 1:
            start, result, truth = self._drawn()
            figure = parameters_figure(self.grid, start, result, truth, self._unlit)
            save(stamp(figure, self._shown.verdict), folder / "parameters.png")
        self._shown.write(folder)
        if self._delays:
            write_skipped(folder / "skipped.csv", self._delays)
        if self.wavelets:
            _write_estimates(folder, *self.wavelets)


def write_models(folder: Path, fields: Fields, grid: Grid) -> None:
    """Each as NumPy and as SEG-Y."""
    write_fields(folder, fields)
    for name, values in fields.items():
        write_section(folder / field_file(name, suffix=".sgy"), values, grid)


def _stage_summary(iterations: list[Iteration]) -> dict[str, Any]:
    first, last = iterations[0], iterations[-1]
    return first.stage.as_dict() | {
        "iterations": len(iterations),
        "misfit_before": first.misfit_before,
        "misfit": last.misfit,
        "cycle_skipped": last.skipped,
    }


def _listed(ratios: dict[str, float]) -> str:
    return ", ".join(f"{name} {ratio:.3f}" for name, ratio in ratios.items())


def _write_estimates(folder: Path, survey: Wavelet, *shots: Wavelet) -> None:
    """The survey's estimated wavelet, with a peak of 1, and each shot's on the same scale."""
    write_wavelet(folder / "wavelet.txt", survey.normalised())
    if shots:
        table = torch.stack([wavelet.samples for wavelet in shots])
        write_array(folder / "wavelets.npy", table / survey.samples.abs().max())
    save(wavelet_figure(survey, list(shots)), folder / "wavelet.png")


def labels(composition: Composition, objects: Objects) -> dict[str, str | float | bool]:
    """For TensorBoard: the options that were chosen, the main keys, and all that was overridden."""
    groups = [group for group in composition.choices if not group.startswith("hydra")]
    found: dict[str, str | float | bool] = {g: str(composition.choices[g]) for g in groups}
    found.pop("task", None)
    for key in (*MAIN_KEYS, *map(override_key, composition.overrides)):
        if composition.raw(key) == OBJECT:
            found[key] = name_of(objects.held[key])
        elif key not in groups and key not in ("resume", "overwrite"):
            value = composition[key]
            found[key] = value if isinstance(value, int | float) else str(value)
    return found
