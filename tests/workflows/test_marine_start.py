"""``environment=marine`` with no start, on records from ray theory."""

from dataclasses import replace

import numpy as np
import pytest
import segyio
import torch
from command import undrawn
from planning import plan_of, sketch
from streamer import WATER, line

import torchfwi as fwi
from torchfwi.io.segy.writing import write_records
from torchfwi.runtime.ranks import ALONE
from torchfwi.workflows.config.keywords import resolve_keywords
from torchfwi.workflows.inputs.load import load
from torchfwi.workflows.inputs.models import load_start
from torchfwi.workflows.inputs.reader import Reader
from torchfwi.workflows.inputs.refit import refitted


def resolved(records, **keys):
    return resolve_keywords("invert", {"records": records, "environment": "marine"} | keys)


def start_of(records, **keys):
    return load_start(Reader(*resolved(records, **keys)))


def miss(start, floor, top, gradient, depth):
    """The greatest relative error of the rock, down to a depth below the sea floor."""
    below = start.grid.depths()[:, 0] - floor
    rows = (below > 50) & (below < depth)
    return float((start.velocity[rows] / (top + gradient * below[rows, None]) - 1).abs().max())


@pytest.mark.parametrize(
    ("floor", "top", "gradient", "seabed"),
    [(150, 1750, 1.0, False), (420, 1900, 0.7, False), (300, 1700, 1.2, True)],
)
def test_the_records_alone_give_the_grid_the_sea_floor_and_the_rock(floor, top, gradient, seabed):
    records = line(floor, top, gradient, seabed=seabed)
    start = start_of(records)
    assert (start.fixed_depth - floor).abs().max() < 10
    assert (start.velocity[start.surface.fixed] == WATER).all()
    assert miss(start, floor, top, gradient, 1200) < 0.06
    assert start.grid.spacing[0] <= 20 and start.grid.end[0] > floor + 1500
    records.survey.check_inside(start.grid)


def test_under_deep_water_the_reflections_give_the_trend():
    records = line(1500, 1700, 0.8, far=3000, duration=4.6, reflectors=(400, 800, 1200, 1600))
    assert miss(start_of(records, fixed_depth=1500), 1500, 1700, 0.8, 1300) < 0.05


@pytest.mark.parametrize(("floor", "far"), [(400, 900), (1500, 3000)])
def test_records_without_diving_waves_or_reflections_are_refused(floor, far):
    with pytest.raises(fwi.InputError, match=f"up to {far} m, are too short to give a start"):
        start_of(line(floor, far=far, duration=4.6), fixed_depth=floor)


def test_a_given_grid_and_sea_floor_are_kept(tmp_path):
    np.savetxt(tmp_path / "floor.txt", [[-100, 140], [5900, 160]])
    grid = {"spacing": 25, "extent": [1500, 6000], "origin": [0, -100]}
    start = start_of(line(150), sea_floor=tmp_path / "floor.txt", water_velocity=1490, **grid)
    assert start.grid == fwi.Grid((61, 241), 25, (0, -100))
    assert start.fixed_depth[[0, -1]].tolist() == [140, 160] and start.velocity[0, 0] == 1490


def test_a_grid_that_misses_the_stations_is_refused():
    with pytest.raises(fwi.InputError, match="outside the model"):
        start_of(line(150), spacing=25, extent=[1500, 3000], fixed_depth=150)


def test_the_headers_water_depths_come_before_the_traces(tmp_path):
    write_records(tmp_path / "shots.sgy", line(150))
    with segyio.open(tmp_path / "shots.sgy", "r+", ignore_geometry=True) as file:
        for header in file.header:
            header.update({61: round(header[49] / 10 * 165)})  # The sources are 10 m deep.
    assert start_of(tmp_path / "shots.sgy").fixed_depth.unique().tolist() == [165]


def test_a_few_nodes_under_many_shots_are_picked_in_receiver_gathers():
    records = line(300, 1800, 0.9, seabed=True)
    nodes, gather = [[300.0, 100.0], [300.0, 200.0]], records[0]  # The rock is level.
    sources = [[10.0, 200.0 + offset] for offset in range(100, 3901, 50)]
    traces = [gather[[shot + 2, shot]] for shot in range(len(sources))]
    start = start_of(fwi.Records(fwi.Survey(sources, [nodes] * len(sources)), traces, records.dt))
    assert miss(start, 300, 1800, 0.9, 1000) < 0.06


def test_a_start_cannot_be_made_without_picking():
    with pytest.raises(fwi.InputError, match=r"leave data\.picks out"):
        start_of(line(150, far=500), data={"picks": False})


def test_a_3d_survey_needs_a_start():
    with pytest.raises(fwi.InputError, match="only a 2D line gives a start"):
        start_of(sketch(3)["records"])


def test_a_simulation_takes_only_the_geometry_of_records():
    blank, truth = line(150, far=300, duration=0.5), torch.full((12, 45), 1500.0)
    blank = replace(blank, traces=0 * blank.traces).subset([0])
    keys = {"environment": "marine", "physics": "scalar", "start.q": None, "truth.spacing": 40}
    made = fwi.simulate(truth=truth, records=blank, wavelet={"ricker": 8}, **keys)
    assert made.records[0].any()


def test_noise_is_refused():
    records = line(150)
    noise = torch.randn(records.traces.shape, generator=torch.Generator().manual_seed(0))
    with pytest.raises(fwi.InputError, match="no clear first arrivals"):
        start_of(replace(records, traces=noise))


def test_no_start_implies_the_recipe_for_a_poor_one(no_waves):
    plan = plan_of(*resolved(line(150)))
    stages = [planned.stage for planned in plan.training.stages]
    assert plan.q_bands == [stages[3].band]
    assert [stage.angles.max_deflection for stage in stages[:4]] == [25, 60, 180, 180]
    assert stages[0].band.high == pytest.approx(0.75 * stages[3].band.high)
    assert all(stage.vertical_time for stage in stages)
    for keys in ({"start": {"linear": [1500, 3000]}}, {"schedule": "linear"}):
        assert resolved(line(150), **keys).config.composition.choices["recipe"] == "mini_batches"


def test_a_resumed_run_has_the_same_start_and_q(tmp_path):
    short = {"bands": [[3, 5]], "iterations": {"per_angle": 1}, "batch": {"shots": 1}}
    records = line(150, far=2000, duration=2)
    with undrawn():
        first = fwi.invert(records, environment="marine", spacing=40, folder=tmp_path, **short)
        again = fwi.resume(tmp_path)
    assert first.grid == again.grid and torch.equal(
        first.model.fixed_depth, again.model.fixed_depth
    )
    assert torch.equal(first.velocity, again.velocity)
    q = again.fields["q"][~again.model.surface.fixed]
    assert q.min() == again.summary["q"] and q.max() > 1.5 * q.min()


def refit(records, factor, **keys):
    """The start that an inversion would use, if the user's rock is this many times too fast."""
    depths = 25.0 * torch.arange(81.0)[:, None].expand(81, 221)
    start = (factor * (1750 + depths - 150)).where(depths >= 150, WATER)
    keys = {"spacing": 25, "fixed_depth": 150, "recipe": "poor_start"} | keys
    reader = Reader(*resolved(records, start=start, **keys))
    return refitted(reader, load(reader), ALONE)


@pytest.mark.parametrize("factor", [0.87, 1.15])
def test_a_cycle_skipped_start_is_corrected_and_that_is_announced(factor, caplog):
    inputs = refit(line(150), factor)
    assert miss(inputs.start, 150, 1750, 1.0, 1200) < 0.06 and "start.refit=null" in caplog.text
    assert miss(inputs.replaced, 150, 1750, 1.0, 1200) > 0.12
    assert not torch.equal(*(m.others["shear_velocity"] for m in (inputs.start, inputs.replaced)))


def test_a_start_from_the_records_keeps_to_the_users_bounds_and_says_so(caplog):
    bounds = {"bounds": {"max": 2400}}
    for start in (start_of(line(150), **bounds), refit(line(150), 0.6, **bounds).start):
        assert start.velocity.max() == 2400
    assert caplog.text.count("the bounds of parameters.velocity cut") == 2
    water = start_of(line(150), bounds={"min": 1900}).velocity[0]
    assert water.max() < 1600


def test_a_start_is_kept_if_it_fits_or_cannot_be_checked_or_the_user_says_so():
    assert refit(line(150), 1.0).replaced is None
    assert refit(line(150, far=500), 1.15).replaced is None
    assert refit(line(150), 1.15, refit=None).replaced is None
