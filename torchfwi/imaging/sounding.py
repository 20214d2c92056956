"""The water depth under a streamer, from its nearest traces.

They are compared with the waves in a level layer of water: the direct wave, the sea floor's
reflection and multiples, and the ghosts of each. The wavelet is fitted, and the depth is scanned.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from torchfwi.core.arrays import Values
from torchfwi.core.records import Records
from torchfwi.imaging.dispersion import vertical_rows

TRACES, BOUNCES, COEFFICIENTS = 6, 3, (0.12, 0.25, 0.45)
# Depths are tried at this share of the wavelength in water.
STEP = 1 / 16
# A sounding counts if it leaves at most this share of the misfit of water without a floor.
LEFT = 0.7
# So many neighbouring soundings vote, and at least this share of all must count.
VOTERS, FEWEST = 5, 0.5


def soundings(records: Records, water: float, period: float, power: float) -> Values | None:
    """Rows of ``(x, depth)``, or None if the records do not tell.

    Args:
        records: Of hydrophones, without their swell noise.
        water: Its velocity.
        period: Of the wavelet.
        power: Amplitudes fall with the distance to this power.
    """
    survey, rows = records.survey, []
    frequencies = np.fft.rfftfreq(2 * records.samples, records.dt)
    band = np.flatnonzero((frequencies > 0.4 / period) & (frequencies < 1.3 / period))
    wavenumbers = 2 * np.pi * frequencies[band[:: 1 + len(band) // 200]] / water
    shallowest, step = survey.deepest + water * period / 4, STEP * water * period
    depths = np.arange(shallowest, 0.4 * water * records.end_time, step)
    known, waves = np.zeros(0), np.zeros(0, complex)
    for shot in range(len(survey) if len(depths) else 0):
        live, offsets = vertical_rows(survey, shot, records[shot])
        near = live.nonzero()[offsets[live].abs().argsort(), 0][:TRACES]
        if len(near) < TRACES:
            continue
        source, receivers = survey.sources[shot].numpy(), survey.receivers[shot][near].numpy()
        x = np.abs(receivers[:, 1] - source[1])
        layout = np.r_[source[0], receivers[:, 0], x]
        if layout.shape != known.shape or np.abs(layout - known).max() > step / 4:
            known = layout
            waves = _waves(source[0], receivers[:, 0], x, depths, wavenumbers, power)
        spectra = np.fft.rfft(records[shot][near].numpy(), 2 * records.samples)
        spectra = spectra[:, band[:: 1 + len(band) // 200]]
        fitted = np.abs(np.einsum("cdtf,tf->cdf", waves, spectra.conj())) ** 2
        left = 1 - fitted.sum(2) / (np.abs(spectra) ** 2).sum()
        if left[1:].min() < LEFT * left[0, 0]:
            rows.append(
                [(source[1] + receivers[:, 1].mean()) / 2, depths[left[1:].min(0).argmin()]]
            )
    if len(rows) < FEWEST * len(survey):
        return None
    x, depth = np.array(sorted(rows)).T
    return np.column_stack([x, ndimage.median_filter(depth, VOTERS, mode="mirror")])


def _waves(
    source: float, z: Values, x: Values, depths: Values, wavenumbers: Values, power: float
) -> NDArray[np.complexfloating]:
    """``[coefficient, depth, trace, frequency]``, of unit norm over the traces. The first is 0."""

    def wave(height: Values) -> NDArray[np.complexfloating]:
        distance = np.hypot(height, x)[..., None].astype(np.float32)
        return np.exp(-1j * wavenumbers.astype(np.float32) * distance) / distance**power

    coefficients = np.array([0, *COEFFICIENTS], np.float32)[:, None, None, None]
    total = wave(z - source) - wave(z + source)
    for bounces in range(1, BOUNCES + 1):
        path = 2 * bounces * depths[:, None]
        images = [a * b * wave(path + a * source + b * z) for a, b in product((1, -1), repeat=2)]
        total = total - (-coefficients) ** bounces * sum(images)
    return total / np.linalg.norm(total, axis=2, keepdims=True)
