"""The second step of a job: reading all that its config names."""

import logging
from dataclasses import dataclass
from pathlib import Path

from torchfwi.core.results.borehole import Borehole
from torchfwi.imaging.picking import NoFirstArrivals
from torchfwi.io.boreholes import read_boreholes
from torchfwi.io.projection import Frame
from torchfwi.misfits.source_estimation import Signature
from torchfwi.runtime.ranks import ALONE, Ranks
from torchfwi.workflows.config.objects import Objects
from torchfwi.workflows.inputs.arrivals import Arrivals, load_arrivals
from torchfwi.workflows.inputs.ground import under_same_ground
from torchfwi.workflows.inputs.models import load_start, load_truth
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.records import Recording
from torchfwi.workflows.inputs.velocity_model import VelocityModel
from torchfwi.workflows.inputs.wavelets import load_signature

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Inputs:
    """What an inversion or a migration works on. The truth only makes records and scores.

    Attributes:
        frame: Where the model lies on the map, if that is known.
        replaced: The user's start, if a tomography has taken its place.
    """

    objects: Objects
    start: VelocityModel
    truth: VelocityModel | None
    wavelet: Signature
    recording: Recording
    arrivals: Arrivals | None
    frame: Frame | None
    boreholes: list[Borehole]
    replaced: VelocityModel | None = None


def load(reader: Reader, ranks: Ranks = ALONE, start: VelocityModel | None = None) -> Inputs:
    """A ``start`` that has been read already is not read again."""
    start = start or load_start(reader)
    truth = load_truth(reader, start)
    if truth is not None:
        under_same_ground(truth, start).on(start.grid)  # It must cover the start.
    wavelet = load_signature(reader)
    frame = reader.frame(start)
    boreholes = load_boreholes(reader, start, frame)
    arrivals = _arrivals(reader, start)
    late = arrivals.corrected if arrivals else {}
    recording = Recording(reader, start, truth, wavelet, ranks, late)
    return Inputs(reader.objects, start, truth, wavelet, recording, arrivals, frame, boreholes)


def load_boreholes(reader: Reader, model: VelocityModel, frame: Frame | None) -> list[Borehole]:
    given = reader.config.report.boreholes or ()
    paths = [Path(path).expanduser() for path in ([given] if isinstance(given, str) else given)]
    return [own for path in paths for own in read_boreholes(path, model.surface, frame)]


def _arrivals(reader: Reader, start: VelocityModel) -> Arrivals | None:
    """A run that has a start can do without automatic picks."""
    if not reader.config.wants_picks:
        return None
    try:
        return load_arrivals(reader, start)
    except NoFirstArrivals as error:
        log.warning("WARNING: no picks check the model or the timing, since %s", error)
        return None
