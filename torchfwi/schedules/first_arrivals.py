"""The schedule for a poor start and no low frequencies."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from torchfwi.core.angles import ALL_ANGLES
from torchfwi.core.errors import concerning, count
from torchfwi.core.frequencies import FrequencyBand
from torchfwi.core.regularisation import Regularisation
from torchfwi.core.stage import Stage
from torchfwi.misfits.first_arrival import FirstArrival
from torchfwi.schedules.automatic import AutomaticScheduler, HeldStage
from torchfwi.schedules.continuation import opening_to
from torchfwi.schedules.salt import SaltSearch

# First arrivals are timed in a band that reaches this many times higher, for a sharper onset.
ARRIVAL_WIDENING = 1.4
# First arrivals, and all angles in the lowest band, are left once a round gains less than this.
ARRIVALS_SETTLED = 0.2
SETTLED = 0.05


def first_arrivals_then_angles(
    bands: Sequence[FrequencyBand],
    regularisation: Regularisation | None,
    *,
    arrival_deflection: float,
    arrival_iterations: int,
    deflections: Sequence[float],
    angle_iterations: int,
    band_iterations: int,
    rounds: int,
    balance: float | None,
    vertical_time: bool,
    relaxation: float | Mapping[str, float],
    safe: float | None,
    salt: SaltSearch | None = None,
) -> AutomaticScheduler:
    """Fit first-arrival times, open the angle in the lowest band, then raise the frequency.

    Args:
        bands: In order.
        regularisation: For the lowest band. None leaves it to the trainer.
        arrival_deflection: The filter's limit, in degrees, while first arrivals are fitted.
        arrival_iterations: In a round of those, of which there may be two. 0 leaves them out.
        deflections: The limits that follow, on the waveforms. All angles come after them.
        angle_iterations: In a round with one of these, of which there may be two.
        band_iterations: In a round at all angles.
        rounds: The most rounds at all angles in the lowest band.
        balance: See `Stage`. It applies to the waveforms.
        vertical_time: See `Stage`. It applies to the waveforms.
        relaxation: The regularisation is multiplied by this for each later band. It is one
            factor, or a factor for each weight that it names.
        safe: See `AutomaticScheduler`.
        salt: Looks for a salt body before all that.
    """
    count("angle_iterations", angle_iterations)
    count("band_iterations", band_iterations)
    arrivals, stages = [], []
    if count("arrival_iterations", arrival_iterations, 0):
        high = min(ARRIVAL_WIDENING * bands[0].high, max(band.high for band in bands))
        stage = Stage(
            band=FrequencyBand(bands[0].low, high),
            angles=opening_to([arrival_deflection])[0],
            misfit=FirstArrival(),
            regularisation=regularisation,
        )
        arrivals.append(HeldStage(stage, arrival_iterations, 2, ARRIVALS_SETTLED, all_offsets=True))
    waveforms = Stage(
        band=bands[0], balance=balance, vertical_time=vertical_time, regularisation=regularisation
    )
    for angles in opening_to(deflections):
        if angles != ALL_ANGLES:
            stages.append(HeldStage(replace(waveforms, angles=angles), angle_iterations, rounds=2))
    stages.append(HeldStage(waveforms, band_iterations, rounds, SETTLED))
    for band in bands[1:]:
        with concerning("relaxation"):
            regularisation = None if regularisation is None else regularisation.scaled(relaxation)
        stage = replace(waveforms, band=band, regularisation=regularisation)
        stages.append(HeldStage(stage, band_iterations))
    if salt is None:
        return AutomaticScheduler(arrivals + stages, safe)
    return AutomaticScheduler(salt.before(arrivals, stages, max(bands, key=lambda b: b.high)), safe)
