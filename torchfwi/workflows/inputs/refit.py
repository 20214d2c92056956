"""``start.refit``: a start whose first arrivals are cycle-skipped gives way to a tomography.

No waveform misfit undoes such an error in time, and damping would hold the deep model to it.
"""

import logging
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from torchfwi.core.errors import InputError
from torchfwi.core.records import Records
from torchfwi.data.spectrum import Spectrum
from torchfwi.data.validation import whole
from torchfwi.imaging.sea_arrivals import SeaArrivals
from torchfwi.imaging.tomography import Sea, fit_picks
from torchfwi.physics.rays import RayGraph
from torchfwi.runtime.ranks import Ranks
from torchfwi.workflows.inputs.from_records import REFITTED, estimates_velocity, within_bounds
from torchfwi.workflows.inputs.load import Inputs
from torchfwi.workflows.inputs.models import with_fields
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.velocity_model import VelocityModel

log = logging.getLogger(__name__)

# A start is judged by the miss that this share of its first arrivals stays within.
JUDGED = 0.8
# Without water, no wave is taken to be slower than this share of the start's top.
SLOWEST = 0.7
# The picks are timed by a trend that knows no station over this many wavelengths under the floor.
BURIED = 1.0
# The least Vp / Vs beside an S velocity that was given.
LEAST_RATIO = 1.4


def refitted(reader: Reader, inputs: Inputs, ranks: Ranks) -> Inputs:
    """The tomography is held with the job's objects, so a resumed run has the same."""
    config, held, start = reader.config, reader.objects.held, inputs.start
    if (allowed := config.start.refit) is None or estimates_velocity(config):
        return inputs
    if REFITTED not in held:
        if start.grid.ndim != 2 or start.surface.on_land or config.data.picks is False:
            log.info("start.refit is not used, since it needs the picks of a 2D line off land")
            return inputs
        records = whole(inputs.recording.conditioned.records, ranks)
        try:
            velocity = _better(records, inputs.recording.spectrum, start, allowed)
        except InputError as error:
            log.info("the start is kept unchecked (start.refit), since %s", error)
            return inputs
        if velocity is None:
            return inputs
        velocity = within_bounds(config, "velocity", velocity, start.surface.fixed)
        if "shear_velocity" in config.start.fields:
            velocity = velocity.maximum(LEAST_RATIO * start.others["shear_velocity"])
        held[REFITTED] = velocity
    new = with_fields(reader, config.start, replace(start, velocity=held[REFITTED], others={}))
    return replace(inputs, start=new, replaced=start)


def _better(
    records: Records, spectrum: Spectrum, start: VelocityModel, allowed: float
) -> Tensor | None:
    grid, fixed = start.grid, start.surface.fixed
    floor = grid.origin[0] + grid.spacing[0] * fixed.sum(0).double().numpy()
    top = start.velocity[fixed] if fixed[0].all() else SLOWEST * start.velocity[0]
    if records.survey.deepest > floor.max() + BURIED * float(top.median()) / spectrum.peak:
        raise InputError("the tomography needs the sources and receivers near the model's top.")
    arrivals = SeaArrivals(records, spectrum.low_cut)
    picks, trend = arrivals.timed(grid, floor, water := float(top.median()))
    if not arrivals.show_diving_waves(picks, water):
        raise InputError("no diving wave overtakes the direct wave.")
    found = fit_picks(picks, grid, floor, sea=Sea(water, trend, arrivals.interval))
    if not arrivals.fit(picks, found):
        raise InputError("no tomography fits the first arrivals.")
    slowness = 1 / start.velocity.double().numpy().ravel()
    times = RayGraph.at_sea(picks, grid, arrivals.interval).trace(slowness) @ slowness
    # The tomography's times stand for the picks, since they lack those that caught a later wave.
    miss = float(np.quantile(np.abs(times - found.times), JUDGED)) * spectrum.peak
    verdict = f"{1 - JUDGED:.0%} of the start's first arrivals are over {miss:.2f} periods off"
    if miss <= allowed:
        log.info("%s, which start.refit=%g allows", verdict, allowed)
        return None
    log.warning(
        "WARNING: %s, so a first-arrival tomography replaces it, as tomography.npy. Set "
        "start.refit=null to keep yours.",
        verdict,
    )
    return torch.from_numpy(found.velocity).to(start.velocity).where(~fixed, start.velocity)
