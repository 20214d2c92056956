"""What a plan holds, and that nothing which was asked for is dropped in silence."""

import dataclasses
import logging
import re

import pytest
from command import undrawn
from planning import inputs, planned, sketch
from support import lens

import torchfwi as fwi


@pytest.mark.parametrize("environment", [None, "land"])
def test_a_null_min_offset_holds_for_the_inversion_and_the_score_alike(environment, no_waves):
    flat = {"topography": "flat"} if environment else {}
    plan = planned(environment, weights={"min_offset": None}, **flat)
    assert plan.training.method.objective.weights.min_offset == plan.weights.min_offset == 87.5


def test_the_pml_width_counts_towards_the_planned_memory(no_waves):
    usual, wide = (planned(objective={"pml_width": width}).stages()[0] for width in (8, 60))
    assert wide["megabytes"] > 3 * usual["megabytes"]
    enough = 2 * usual["megabytes"] / 1024
    with pytest.raises(fwi.InputError, match="memory_gb"):
        fwi.invert(**inputs(), objective={"pml_width": 200}, memory_gb=enough)


@pytest.mark.parametrize(
    ("field", "form"),
    [
        *(("velocity", form) for form in ("velocity", "slowness", "squared_slowness")),
        *(("shear_velocity", form) for form in ("shear_velocity", "shear_ratio", "shear_factor")),
    ],
)
def test_the_room_of_the_bounds_holds_for_every_form_of_both_speeds(field, form, no_waves):
    forms = {f"parameters.{field}.form": form, "bounds.room": [0.9, 1.05]}
    model = planned(physics="elastic", **forms).training.model
    values = model.start_values()[model.inverted.index(form)]
    power = {"slowness": -1, "squared_slowness": -2}.get(form, 1)
    factors = sorted([0.9**power, 1.05**power])
    expected = factors[0] * float(values.min()), factors[1] * float(values.max())
    assert model.bounds[form] == pytest.approx(expected, rel=1e-5)


class Shear(fwi.WaveEquation):
    name, fields, wavefield = "planned_shear", ("shear_velocity",), "wavefield_0"

    def propagate(self, *arguments, **options):
        raise AssertionError("a plan simulates nothing")


def test_a_users_equation_with_a_known_field_is_not_taken_for_a_shipped_one(no_waves):
    model = planned(physics=Shear, shear_velocity=900.0).training.model
    assert (model.physics, list(model())) == ("planned_shear", ["velocity", "shear_velocity"])
    start = sketch()["start"]
    direct = fwi.GridModel(start, model.grid, shear_velocity=start / 2, physics=Shear.name)
    assert "density" not in direct()


def test_layering_keeps_a_filter_that_still_smooths_at_full_angles():
    case = lens()

    def update(**settings):
        keys = {"bands": [[0, 7]], "deflections": [180], "iterations": {"per_angle": 1}}
        known = {"spacing": case.grid.spacing, "wavelet": case.wavelet, "verbose": False}
        return (
            fwi.invert(case.records, case.start, **known, **keys, **settings).velocity - case.start
        )

    smoothed, plain = update(filter="smoothing", **{"filter.lengths": 300}), update(filter="none")
    roughness = [values.diff(dim=0).norm() / values.norm() for values in (smoothed, plain)]
    assert roughness[0] < 0.5 * roughness[1]


@pytest.mark.parametrize(
    ("environment", "settings", "message"),
    [
        ("marine", {"model": "neural"}, "the scan of shear_factor is left out, since a neural"),
        ("marine", {"bands": [[0, 6]]}, "the scan of shear_factor is left out, since no band"),
        ("marine", {"physics": "scalar"}, "parameters.shear_velocity is not used by physics=sc"),
        (None, {"filter": "time_lag", "density": 2000}, "filters the stacked gradient"),
        (None, {"filter": "none", "deflections": [20]}, "deflections only sets the count"),
        (None, {"filter": "none", "parameters.velocity.deflections": [20]}, "has no filter"),
        (None, {"physics": "vti", "parameters.delta.scale": 2}, "the delta is not inverted"),
        (None, {"schedule": "frequencies", "schedule.frequencies": [5]}, "bands is not used"),
        (None, {"recipe": "no_low_frequencies", "optimiser": "adam"}, "vertical_time is turned"),
        (None, {"optimiser": "long_lbfgs"}, "recipe=quick is not implied"),
        (None, {"density": 2000}, "physics=variable_density is implied"),
    ],
)
def test_what_cannot_apply_is_announced(environment, settings, message, caplog, no_waves):
    with caplog.at_level(logging.INFO, "torchfwi"), pytest.raises(no_waves):
        fwi.invert(**inputs(environment) | settings)
    assert message in caplog.text


def test_a_regularisation_of_ones_own_reaches_the_trainer(no_waves):
    class Own(fwi.Regularisation): ...

    penalty = Own()
    assert planned(regularisation=penalty).training.method.regularisation is penalty and penalty


def test_a_config_is_frozen_and_holds_no_array(no_waves):
    config = planned().config
    for section, key in ((config, "bands"), (config.start, "spacing"), (config.batch, "shots")):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(section, key, None)
    with pytest.raises(TypeError):
        config.parameters["velocity"] = None
    assert "tensor(" not in repr(config) and config.bands[0] == fwi.FrequencyBand(0, 6)


def test_inspect_prints_the_plan_that_invert_then_runs(caplog):
    case = lens()
    settings = {"spacing": case.grid.spacing, "iterations": {"per_angle": 1, "per_band": 1}}
    settings |= {"deflections": [40, 180], "objective": {"pml_width": 12}, "verbose": False}
    tables = []
    for task in (fwi.inspect, fwi.invert):
        caplog.clear()
        with caplog.at_level(logging.INFO, "torchfwi"), undrawn():
            tables.append(task(case.records, case.start, **settings).summary["stages"])
        rows = [line for line in caplog.messages if re.match(r" +\d+ +\d+ x ", line)]
        tables.append([re.sub(r"MB +\d+ s", "MB", row) for row in rows])
    foreseen, printed, done, printed_again = tables
    assert printed == printed_again and len(printed) == len(done) > 2
    for plan, stage in zip(foreseen, done, strict=True):
        assert all(plan[key] == stage[key] for key in ("band", "deflection", "iterations"))
    assert "mesh of {} x {} nodes".format(*foreseen[0]["mesh_shape"]) in caplog.text
