"""SH records from finite elements in frequency, which share no code or method with torchfwi's.

Bilinear elements of 12.5 cm have the ground as their natural boundary, and a complex rigidity gives
an exactly constant Q. Each blow has its own wavelet and each geophone its own gain, and there is
3% noise.
"""

from pathlib import Path

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from torchfwi import Records, Survey
from torchfwi.io.segy.writing import write_records

SPACING, REFINED, LAYER = 0.5, 4, 40
DT, SAMPLES, PERIOD, TOP = 0.002, 350, 1.0, 100.0
# The velocities hold at this frequency.
FREQUENCY = 35.0
SHOTS, GEOPHONES = 2.5 + 5 * np.arange(12), 4.0 + np.arange(53)


def on_elements(values: np.ndarray) -> np.ndarray:
    """At their centres, and continued into the absorbing layer."""
    rows, columns = ((size - 1) * REFINED for size in values.shape)
    centres = np.mgrid[: rows + LAYER, -LAYER : columns + LAYER] + 0.5
    return ndimage.map_coordinates(values, centres / REFINED, order=1, mode="nearest")


def responses(shear: np.ndarray, density: np.ndarray, q: np.ndarray, omega: complex) -> np.ndarray:
    """``[shot, geophone]``: the particle velocity for a unit force."""
    step, (rows, columns) = SPACING / REFINED, shear.shape
    power = 2 * np.arctan(1 / q) / np.pi
    rigidity = density * shear**2 * (1j * omega / (2 * np.pi * FREQUENCY)) ** power
    z, x = np.mgrid[:rows, :columns] + 0.5
    inside = z - (rows - LAYER), np.maximum(LAYER - x, x - (columns - LAYER))
    down, along = (1 + 1500 * (own.clip(0) / LAYER) ** 2 / (1j * omega) for own in inside)
    slope, mass = np.array([[1, -1], [-1, 1]]), np.array([[5, 1], [1, 5]]) / 12
    terms = [
        (rigidity * along / down, np.kron(slope, mass)),
        (rigidity * down / along, np.kron(mass, slope)),
        (-((omega * step) ** 2) * density * down * along, np.kron(mass, mass)),
    ]
    entries = sum(factor.reshape(-1, 1, 1) * element for factor, element in terms)
    first = (np.arange(rows)[:, None] * (columns + 1) + np.arange(columns)).ravel()
    corners = first[:, None] + [0, 1, columns + 1, columns + 2]
    places = corners.repeat(4, 1).ravel(), np.tile(corners, 4).ravel()
    matrix = sparse.csc_matrix((entries.ravel(), places))
    shots, geophones = (LAYER + np.round(own / step).astype(int) for own in (SHOTS, GEOPHONES))
    forces = np.zeros((matrix.shape[0], len(shots)), complex)
    forces[shots, np.arange(len(shots))] = 1
    factors = splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    return 1j * omega * factors.solve(forces)[geophones].T


def write_line(path: Path, shear: np.ndarray, density: np.ndarray, q: np.ndarray) -> None:
    """The models have nodes `SPACING` apart, from the ground and from x = 0."""
    random, fields = np.random.default_rng(0), [on_elements(own) for own in (shear, density, q)]
    decay, times = 4 / PERIOD, DT * np.arange(round(PERIOD / DT))  # So that nothing wraps around.
    omegas = 2 * np.pi * np.arange(round(TOP * PERIOD)) / PERIOD - 1j * decay
    spectra = np.stack([responses(*fields, omega) for omega in omegas], -1)
    peaks, delays = random.uniform([27, 0.036], [33, 0.042], (len(SHOTS), 2)).T[:, :, None]
    squares = (np.pi * peaks * (times - delays)) ** 2
    wavelets = np.fft.rfft((1 - 2 * squares) * np.exp(-squares - decay * times))
    traces = np.fft.irfft(spectra * wavelets[:, None, : len(omegas)], len(times))
    traces = (traces * np.exp(decay * times))[..., :SAMPLES]
    traces *= random.uniform(0.7, 1.3, (len(GEOPHONES), 1))
    noise = ndimage.gaussian_filter1d(random.normal(size=traces.shape), 1.5)
    traces += 0.03 * traces.std(-1, keepdims=True) * noise / noise.std()
    spread = [[[0, x] for x in GEOPHONES]] * len(SHOTS)
    survey = Survey([[0, x] for x in SHOTS], spread, components="vy", source="force_y")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_records(path, Records(survey, traces.astype(np.float32), DT))
