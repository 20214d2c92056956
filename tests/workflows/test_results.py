"""What the workflows return to Python."""

import pickle

from support import lens

import torchfwi as fwi


def test_a_result_can_be_pickled_and_still_draws_its_figure():
    case = lens()
    known = {"spacing": case.grid.spacing, "wavelet": case.wavelet, "verbose": False}
    short = {"bands": [[0, 6]], "deflections": [180], "iterations": {"per_angle": 1}}
    for result in (
        fwi.simulate(case.truth, case.survey.subset([0]), duration=1.0, dt=0.008, **known),
        fwi.inspect(case.records, case.start, **known, **short),
        fwi.invert(case.records, case.start, **known, **short),
    ):
        assert pickle.loads(pickle.dumps(result)).plot()._repr_png_().startswith(b"\x89PNG")
