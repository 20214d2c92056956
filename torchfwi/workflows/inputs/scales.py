"""Refusing records and a model whose sizes cannot belong together, as wrong units make them."""

import torch

from torchfwi.core.errors import InputError
from torchfwi.core.records import Records
from torchfwi.workflows.inputs.velocity_model import VelocityModel

# The records' dominant wavelength may be this many times the model's size.
LONGEST = 4.0
# A recording may begin this many of its own lengths after the shot.
LATEST = 30.0


def check_extents(records: Records, model: VelocityModel) -> None:
    """It reads no trace."""
    first, last = records.start_time, records.end_time
    if last <= 0 or first > LATEST * (last - first):
        when = "end before" if last <= 0 else "begin long after"
        raise InputError(
            f"the records run from {first:g} to {last:g} s, so they {when} the shot. Set "
            "data.start_time, in seconds."
        )
    stations = torch.cat([records.survey.sources, *records.survey.receivers])
    spread = float((stations.amax(0) - stations.amin(0)).max())
    reach = max(spread, last * float(model.velocity.max()) / 2)
    if min(model.grid.spacing) > reach / 2:
        raise InputError(
            f"the model's nodes lie {min(model.grid.spacing):g} m apart, and the survey sees only "
            f"{reach:.3g} m. Check start.spacing, which is in metres, and data.unit."
        )


def check_wavelength(peak: float, model: VelocityModel) -> None:
    """``peak`` is the records' dominant frequency."""
    shear = model.others.get("shear_velocity", model.velocity)
    wavelength = float(shear.where(shear > 0, model.velocity).min()) / peak
    if wavelength > LONGEST * max(model.grid.extent):
        raise InputError(
            f"at the records' {peak:.3g} Hz a wavelength is {wavelength:.3g} m, and the model "
            f"only {max(model.grid.extent):.3g} m. Check the units: data.dt is in seconds, "
            "start.spacing in metres, and data.unit names that of the positions."
        )
