"""The figures and the files that a finished inversion writes."""

import math
from pathlib import Path
from typing import Any

import torch
from matplotlib.figure import Figure

from torchfwi.core.errors import InputError
from torchfwi.core.model import error_ratios
from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import blank_air
from torchfwi.core.results.history import Iteration, by_stage
from torchfwi.core.results.section import Section
from torchfwi.core.wavelet import Wavelet
from torchfwi.io.models.writer import field_file, write_array, write_fields
from torchfwi.io.runs.section import write_section_tables
from torchfwi.io.runs.trace_lists import write_skipped
from torchfwi.io.segy.writing import write_section
from torchfwi.io.wavelets import write_wavelet
from torchfwi.plots.inversion import report_figure
from torchfwi.plots.land import section_figure
from torchfwi.plots.panels import save
from torchfwi.plots.parameters import parameters_figure
from torchfwi.plots.wavelets import wavelet_figure
from torchfwi.training.monitors.progress import Progress
from torchfwi.workflows.settings.keys import override_key
from torchfwi.workflows.settings.tree import Settings

MAIN_KEYS = ("physics", "bands", "deflections", "iterations.per_angle", "iterations.per_band")


class Report:
    """What the figures and the files show of a finished inversion. All ranks must make one.

    Args:
        last: The state after the last iteration.
        history: Of all iterations.
        start: Each reported parameter's starting values.
        truth: The true values of those that are known.

    Attributes:
        result: Each reported parameter, on the CPU.
        unlit: The nodes that the waves hardly light, if the objective can tell.
        section: On land, the velocities as far down as they are lit.
        wavelets: The survey's estimated wavelet, then each shot's. Empty if it is known.
    """

    def __init__(
        self, last: Progress, history: list[Iteration], start: Fields, truth: Fields
    ) -> None:
        self.grid, self.history, self.start, self.truth = last.model.grid, history, start, truth
        self.result, self.unlit, self.wavelets = last.parameters, last.unlit(), last.wavelets()
        self._shot, self._delays = last.compare_shot(), last.delays
        self._rock, ground, self.section = last.model.rock.cpu(), last.model.ground_depth, None
        if ground is not None and self.unlit is not None:
            speeds: Fields = {
                n: self.result[n] for n in ("velocity", "shear_velocity") if n in self.result
            }
            self.section = Section(self.grid, speeds, ground, self.unlit)
            self.unlit = self._rock & ~self.section.lit

    def _drawn(self) -> list[Fields]:
        """The start, the result and the truth, with blank air."""
        return [
            blank_air(own, self._rock, math.nan) for own in (self.start, self.result, self.truth)
        ]

    def figure(self) -> Figure:
        if self._shot is None:
            raise InputError("this rank has no shot to draw. Plot on rank 0.")
        start, result, truth = self._drawn()
        name, label = "velocity", "m/s"
        if self.section and "shear_velocity" in result:  # It is what surface waves resolve.
            name, label = "shear_velocity", "S velocity (m/s)"
        details = self.history, self._shot, self._delays, self.unlit, label
        return report_figure(self.grid, start[name], result[name], truth.get(name), *details)

    def lit_error_ratios(self) -> dict[str, float]:
        lit = self._rock if self.unlit is None else self._rock & ~self.unlit
        return error_ratios(*(blank_air(own, lit) for own in (self.result, self.start, self.truth)))

    def stages(self) -> list[dict[str, Any]]:
        return [
            run[0].stage.as_dict()
            | {
                "iterations": len(run),
                "misfit_before": run[0].misfit_before,
                "misfit": run[-1].misfit,
                "cycle_skipped": run[-1].skipped,
            }
            for run in by_stage(self.history)
        ]

    def write(self, folder: Path) -> None:
        write_fields(folder, self.result)
        for name, values in self.result.items():
            write_section(folder / field_file(name, suffix=".sgy"), values, self.grid)
        save(self.figure(), folder / "report.png")
        if len(self.result) > 1:
            start, result, truth = self._drawn()
            figure = parameters_figure(self.grid, start, result, truth, self.unlit)
            save(figure, folder / "parameters.png")
        if self.section:
            save(section_figure(self.section), folder / "section.png")
            write_section_tables(folder, self.section)
        if self.unlit is not None:
            write_array(folder / "lit.npy", self._rock & ~self.unlit)
        if self._delays:
            write_skipped(folder / "skipped.csv", self._delays)
        if self.wavelets:
            _write_estimates(folder, *self.wavelets)


def _write_estimates(folder: Path, survey: Wavelet, *shots: Wavelet) -> None:
    """The survey's estimated wavelet, with a peak of 1, and each shot's on the same scale."""
    write_wavelet(folder / "wavelet.txt", survey.normalised())
    if shots:
        table = torch.stack([wavelet.samples for wavelet in shots])
        write_array(folder / "wavelets.npy", table / survey.samples.abs().max())
    save(wavelet_figure(survey, list(shots)), folder / "wavelet.png")


def labels(settings: Settings) -> dict[str, str | float | bool]:
    """For TensorBoard: the options that were chosen, the main keys, and all that was overridden."""
    chosen = {name: own for name, own in settings.choices.items() if not name.startswith("hydra")}
    found: dict[str, str | float | bool] = {n: str(own) for n, own in chosen.items() if n != "task"}
    plain, objects = settings.split()
    for key in (*MAIN_KEYS, *map(override_key, settings.overrides)):
        if key in objects:
            found[key] = type(objects[key]).__name__
        elif key not in chosen and key not in ("resume", "overwrite"):
            value = Settings(plain)[key]
            found[key] = value if isinstance(value, int | float) else str(value)
    return found
