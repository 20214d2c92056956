"""A wrong type gets a message that says what is wanted."""

import numpy as np
import pytest
import torch

import torchfwi as fwi

GRID, WAVELET = fwi.Grid((12, 18), 25.0), fwi.Wavelet.ricker(7.0, dt=0.008)
SURVEY, BAND = fwi.Survey([[40, 110]], [[[35, 60], [35, 390]]]), fwi.FrequencyBand(0, 8)
SETTINGS = {"duration": 0.4, "velocity_range": (1900, 2100), "tolerance": 0.5}
START = torch.full(GRID.shape, 2000.0)
MISTAKES = {
    "grid must be a Grid": lambda: fwi.Propagator((12, 18), SURVEY, WAVELET, **SETTINGS),
    "survey must be a Survey": lambda: fwi.Propagator(GRID, [[40, 110]], WAVELET, **SETTINGS),
    "wavelet must be a Wavelet": lambda: fwi.Propagator(GRID, SURVEY, np.ones(9), **SETTINGS),
    "band must be a FrequencyBand": lambda: WAVELET.bandpassed((4, 9)),
    "records must be a Records": lambda: fwi.Trainer(
        fwi.GridModel(START, GRID),
        torch.ones(1, 2, 50),
        WAVELET,
        fwi.StageScheduler(band=fwi.StepScheduler([BAND], 1)),
    ),
    "band must be an AngleBand": lambda: fwi.GaussianFilter(25.0)(START, START, 5.0, (0, 60)),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_wrong_type_is_named(message):
    with pytest.raises(fwi.InputError, match=message.split()[-1]):
        MISTAKES[message]()


def test_another_default_device_changes_nothing():
    wanted = fwi.Propagator(GRID, SURVEY, WAVELET, **SETTINGS)(START)
    with torch.device("meta"):
        assert torch.equal(fwi.Propagator(GRID, SURVEY, WAVELET, **SETTINGS)(START), wanted)
