"""The files that a user passes on: a model's section, its tables and its copy for ParaView."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import blank_air
from torchfwi.core.parameters.parameterisations import PARAMETERISATIONS
from torchfwi.core.results.section import SITE_DEPTH, SITE_MARGIN, Section
from torchfwi.core.results.verdict import Verdict
from torchfwi.io.models.writer import write_array
from torchfwi.io.projection import Frame
from torchfwi.io.runs.section import write_section_tables
from torchfwi.io.runs.vtk import write_vtk
from torchfwi.models.base import Model
from torchfwi.plots.panels import save, stamp
from torchfwi.plots.section import Marks, section_figure
from torchfwi.training.trainer import Trainer
from torchfwi.workflows.plan import Plan
from torchfwi.workflows.runs.picks import PickReport
from torchfwi.workflows.verdict import judge

log = logging.getLogger(__name__)

# A warning is given if over the first share of the nodes lie at a bound, to within the second
# share of the bounds' range.
MOST_HELD, NEAR_BOUND = 0.01, 0.005


@dataclass(frozen=True, eq=False)
class SectionReport:
    """A section with all that is shown beside it.

    Attributes:
        start: The boreholes are compared with it too.
        frame: Where the model lies on the map, if that is known.
    """

    section: Section
    start: Fields
    marks: Marks
    frame: Frame | None
    verdict: Verdict

    def summary(self) -> dict[str, Any]:
        """Its part of ``summary.json``. It is logged too."""
        summary = self.section.summary()
        depths = (f"{d:.4g} m for the {_worded(n)}" for n, d in summary["lit_depths"].items())
        log.info("the median depth of investigation is %s", " and ".join(depths))
        if ends := summary.get("vs30_range"):
            log.info("Vs30 is %.0f to %.0f m/s along the line", *ends)
        elif "vs30" in summary and "shear_velocity" in self.section.lit:
            shallow = f"the records do not set the S velocity down to {SITE_DEPTH:g} m"
            log.info(
                "no Vs30 is given, since %s",
                shallow if self.section.site_margin else "a check failed",
            )
        if self.marks.boreholes:
            summary["boreholes"] = [
                own.compare(self.section, self.start) for own in self.marks.boreholes
            ]
            for found in summary["boreholes"]:
                _log_borehole(found)
        return summary

    def figure(self) -> Figure:
        return stamp(section_figure(self.section, self.marks), self.verdict)

    def write(self, folder: Path) -> None:
        section = self.section
        write_array(folder / "lit.npy", section.lit[section.main])
        for name, nodes in section.lit.items():
            write_array(folder / f"{name}_lit.npy", nodes)
        shown = dict(section.fields)
        shown |= {f"{name}_lit": nodes.float() for name, nodes in section.lit.items()}
        shown |= {f"{name}_uncertainty": part for name, part in section.deviations.items()}
        write_vtk(
            folder / "model.vtk",
            section.grid,
            blank_air(shown, section.surface.rock, math.nan),
            self.frame,
        )
        if section.grid.ndim == 2 and section.speeds:
            write_section_tables(folder, section, self.frame)
            figure = self.figure()
            save(figure, folder / "section.png")
            figure.set_layout_engine("none")  # It is laid out already, and that takes the longest.
            save(figure, folder / "section.pdf")


def section_report(
    plan: Plan, trainer: Trainer, picked: PickReport | None, checked: dict[str, Any]
) -> SectionReport:
    """Of an inversion that has ended. ``checked`` has its summary's picks and validation."""
    inputs, model, lit = plan.inputs, trainer.model, trainer.investigated()
    if picked and "velocity" in lit:  # The picks set it as far down as their rays go.
        lit["velocity"] |= picked.section.lit["velocity"] & model.free.cpu()
    _warn_of_bounds(model, lit)
    verdict = judge(checked, trainer.history, model.surface)
    margin = None if verdict.failed else SITE_MARGIN
    section = Section(model.surface, trainer.progress().parameters, lit, site_margin=margin)
    marks = Marks(inputs.recording.outline.survey, inputs.boreholes, plan.config.report.limits)
    start = (inputs.replaced or inputs.start).fields
    return SectionReport(section, start, marks, inputs.frame, verdict)


def _warn_of_bounds(model: Model, lit: Fields) -> None:
    """A node that a bound holds is set by that bound, and not by the records."""
    for name, values in zip(model.inverted, model.current().cpu(), strict=True):
        field = PARAMETERISATIONS[name].field
        low, high = model.bounds[name]
        for key, bound in (("min", low), ("max", high)):
            held = ((values[lit[field]] - bound).abs() < NEAR_BOUND * (high - low)).float().mean()
            if held > MOST_HELD:
                log.warning(
                    "WARNING: within its depth of investigation, %.0f%% of the %s is held at a "
                    "bound of %.4g. Unless you know that bound, widen parameters.%s.%s.",
                    *(100 * held, _worded(name), bound, field, key),
                )


def _worded(name: str) -> str:
    return {"velocity": "P velocity", "shear_velocity": "S velocity"}.get(name, name)


def _log_borehole(found: dict[str, Any]) -> None:
    logs = {name: found[name] for name in ("velocity", "shear_velocity") if name in found}
    if not any(misses["nodes"] for misses in logs.values()):
        log.warning(
            "WARNING: borehole %s has no log within the depth of investigation", found["name"]
        )
    for name, misses in logs.items():
        if misses["nodes"]:
            first = misses.get("start_rms")
            log.info(
                "borehole %s: the %s misses its log by %.1f%% RMS and by %+.1f%% on average, "
                "over %d nodes%s",
                *(found["name"], _worded(name), 100 * misses["rms"], 100 * misses["bias"]),
                *(misses["nodes"], f"; the start missed by {first:.1%} RMS" if first else ""),
            )
