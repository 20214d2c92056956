"""A land line's first arrivals: the user's picks or automatic ones, and the shots' trigger errors.

What is estimated is held with the job's objects, so that a resumed run has the same.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np
import torch

from torchfwi.core.errors import InputError
from torchfwi.core.picks import Picks
from torchfwi.core.records import Records
from torchfwi.data.screening.apex import misplaced_sources
from torchfwi.data.spectrum import Spectrum
from torchfwi.data.validation import split
from torchfwi.imaging.dispersion import DispersionImage, dispersion_image
from torchfwi.imaging.picking import NoFirstArrivals, pick_line
from torchfwi.imaging.triggers import gross_delays
from torchfwi.io.picks import read_picks
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.stations import placed_records
from torchfwi.workflows.inputs.velocity_model import VelocityModel

log = logging.getLogger(__name__)

PICKS, DELAYS = "estimate.picks", "estimate.delays"
# Sources are refused if over this share of them lie away from their gathers' apexes.
MISPLACED = 0.25
# The records are moved for a trigger error of over this many periods of the first arrival.
CORRECTED = 0.25
# A shot of the user's picks is badly triggered if it is off by this share of the median time.
GROSS = 0.4
# Automatic picks on an SH line may be this many times as fast as its Love waves.
ABOVE_LOVE = 1.25


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The picks of all shots, counted from each one's blow.

    Attributes:
        fitted: Those of the shots that are not left out for validation.
        delays: By shot number, the seconds by which its records are late.
        corrected: The seconds by which some shots' records are moved for that.
        field: The velocity that they travel by.
    """

    picks: Picks
    fitted: Picks
    delays: dict[int, float]
    corrected: dict[int, float]
    field: str


def load_arrivals(reader: Reader, model: VelocityModel, timed: bool = True) -> Arrivals:
    """Unless the records must be ``timed``, the user's picks spare them being picked."""
    config, held, records = reader.config, reader.objects.held, placed_records(reader, model)
    if not model.surface.on_land:
        raise InputError("data.picks is for land lines. Set environment=land, or start.topography.")
    path = config.data.picks if isinstance(config.data.picks, str) else None
    given = None if path is None else _given(reader, path, records, model)
    if DELAYS not in held and records is not None and (timed or given is None):
        records = reader.mended(records)
        _check_sources(records, refuse=given is None)
        try:
            held[PICKS], held[DELAYS] = _automatic(records, model)
        except NoFirstArrivals:
            if given is None:
                raise
            log.warning("WARNING: the records could not be picked, so their timing is not checked.")
            held[DELAYS] = torch.zeros(0, 3)
    rows = held.get(DELAYS, torch.zeros(0, 3)).tolist()
    delays = {int(shot): delay for shot, delay, _ in rows}
    corrected = {int(shot): moved for shot, _, moved in rows if moved}
    corrected = {} if config.conditioning.screen is False else corrected
    if given is None and PICKS not in held:
        raise InputError("only records at data.path can be picked. Set it, or data.picks=null.")
    picks = fitted = _unpacked(held[PICKS]) if given is None else given
    if records is not None and config.validation.shots is not None:
        inverted = split(records, config.validation.shots)[0]
        fitted = picks[np.isin(picks.shots, inverted.survey.numbers)]
        if len(fitted) < 2:
            raise InputError("validation.shots leaves no picks to fit. Leave other shots out.")
    field = "velocity" if config.equation.has_p_waves else "shear_velocity"
    return Arrivals(picks, fitted, delays, corrected, field)


def _check_sources(records: Records, refuse: bool) -> None:
    astray = misplaced_sources(records)
    if not astray:
        return
    number, (stated, apex) = max(astray.items(), key=lambda item: abs(item[1][0] - item[1][1]))
    fault = (
        f"{len(astray)} of {len(records)} sources lie away from where their gathers are loudest. "
        f"Shot {number} is said to be at x = {stated:.6g} m, and is loudest at {apex:.6g} m."
    )
    if refuse and len(astray) > MISPLACED * len(records):
        raise InputError(
            f"{fault} Give the true positions as data.sources and data.receivers. If they are "
            "right, give your own picks as data.picks."
        )
    log.warning("WARNING: %s Check the positions of shots %s.", fault, list(astray))


def _automatic(records: Records, model: VelocityModel) -> tuple[torch.Tensor, torch.Tensor]:
    assert model.ground_depth is not None
    picks, delays, period, traces = pick_line(records, model.grid, model.ground_depth.numpy())
    if records.survey.is_across:
        _check_not_p_wave(picks, dispersion_image(records, Spectrum(records).usable()))
    log.info(
        "picked the first arrivals of %d of %d traces, with a median error of %.2g ms",
        *(len(picks), traces, 1e3 * np.median(picks.errors)),
    )
    shared = float(np.median(list(delays.values())))
    if abs(shared) > period:
        shared = 0.0
    elif abs(shared) > period / 8:  # The estimated wavelets take that up.
        log.info(
            "  assumed: the wavelet begins at %.1f ms, so the picks count from there", 1e3 * shared
        )
    late = {shot: delay - shared for shot, delay in delays.items()}
    large = {shot: delay for shot, delay in late.items() if abs(delay) > CORRECTED * period}
    if large:
        log.warning("WARNING: trigger errors are corrected: %s", _listed(large, len(delays)))
    rows = [[shot, delay, large.get(shot, 0.0)] for shot, delay in delays.items()]
    table = np.column_stack(list(vars(picks).values()))
    return torch.from_numpy(table), torch.tensor(rows, dtype=torch.float64)


def _check_not_p_wave(picks: Picks, image: DispersionImage) -> None:
    """A blow across the line also sends a weak P wave along it, which may be all that is picked.

    Over any distance, an S wave is hardly faster than the Love wave of that wavelength.
    """
    speeds = image.ridge()[image.coherent()]
    lengths = speeds / image.frequencies[image.coherent()]
    near = picks[(picks.distances <= lengths.max(initial=0)) & (picks.times > 0)]
    if not len(near):
        return
    fastest = np.where(lengths <= near.distances[:, None], speeds, speeds[lengths.argmin()]).max(1)
    if (ratio := np.median(near.distances / near.times / fastest)) > ABOVE_LOVE:
        raise NoFirstArrivals(
            f"the first arrivals are {ratio:.2g} times as fast as the Love waves, so they are P "
            "waves or sound. To use the S arrivals, pick them yourself and give them as data.picks."
        )


def _unpacked(table: torch.Tensor) -> Picks:
    rows = table.numpy()
    return Picks(rows[:, 0].astype(np.int64), rows[:, 1:3], rows[:, 3:5], rows[:, 5], rows[:, 6])


def given_picks(reader: Reader, path: str, records: Records | None) -> Picks:
    """Read once, and without any trigger error that is plain to see."""
    if reader.picks is None:
        survey = records.survey if records else None
        picks = read_picks(path, survey, reader.config.data.reading.decimal)
        if late := gross_delays(picks, GROSS * float(np.median(picks.times))):
            listed = _listed(late, len(np.unique(picks.shots)))
            log.warning("WARNING: trigger errors are taken off data.picks: %s", listed)
        reader.picks = picks.earlier(late)
    return reader.picks


def _given(reader: Reader, path: str, records: Records | None, model: VelocityModel) -> Picks:
    """Stations that have no elevations, and no records to place them, stand on the ground."""
    picks = given_picks(reader, path, records)
    has_elevations = picks.stations[:, 0].any() and reader.config.start.topography != "flat"
    if records is not None or has_elevations:
        return picks
    sources, receivers = (
        np.stack([model.surface.depth_at(torch.from_numpy(x)).numpy(), x], 1)
        for x in (picks.sources[:, 1], picks.receivers[:, 1])
    )
    return replace(picks, sources=sources, receivers=receivers)


def _listed(delays: dict[int, float], shots: int) -> str:
    def text(delay: float) -> str:
        return f"{1e3 * abs(delay):.1f} ms {'late' if delay > 0 else 'early'}"

    values = np.array(list(delays.values()))
    if len(delays) == shots > 2 and np.ptp(values) < np.abs(values).min():
        return f"all shots are about {text(float(np.median(values)))} (data.start_time)"
    return ", ".join(f"shot {shot} is {text(delay)}" for shot, delay in delays.items())
