"""The shortest-path method, against closed forms and finite differences."""

import numpy as np
import pytest
import torch
from refraction import GRID, GROUND, exact_picks

from torchfwi import Grid
from torchfwi.core.surface import Surface
from torchfwi.objectives.picks import PickMisfit
from torchfwi.physics.rays import RayGraph


def times(grid, ground, sources, receivers, velocity, step=0.5):
    slowness = 1 / np.broadcast_to(velocity, grid.shape)
    graph = RayGraph(grid, ground, np.array(sources, float), np.array(receivers, float), step)
    return graph.trace(slowness) @ slowness.ravel()


def test_diving_waves_take_their_analytic_times():
    x, velocity = np.arange(2.0, 45, 3), 400 + 30 * GRID.depths().numpy()
    found = times(GRID, GROUND, [[0, 0]] * len(x), np.c_[0 * x, x], velocity)
    assert found == pytest.approx(2 / 30 * np.arcsinh(30 * x / 800), rel=0.006)


@pytest.mark.parametrize("seed", range(3))
def test_buried_stations_are_joined_by_straight_rays(seed):
    sources, receivers = np.random.default_rng(seed).uniform([0, -4], [14, 50], (2, 40, 2))
    straight = np.linalg.norm(sources - receivers, axis=1) / 900
    assert times(GRID, GROUND, sources, receivers, 900.0) == pytest.approx(straight, rel=0.01)


def test_a_ray_goes_round_a_valley_and_through_a_hill():
    grid = Grid((41, 81), 0.5)
    valley = 10 - 0.5 * np.abs(grid.coordinates(1).numpy() - 20)
    assert times(grid, valley, [[0, 0]], [[0, 40]], 1.0) == pytest.approx(2 * 500**0.5, rel=0.01)
    assert times(grid, 10 - valley, [[10, 0]], [[10, 40]], 1.0) == pytest.approx(40, rel=0.005)


def test_the_picks_term_has_the_gradient_of_its_value():
    term = PickMisfit(exact_picks(), Surface.of(GRID, ground_depth=0.0))
    velocity = (400 + 120 * GRID.depths()).expand(GRID.shape).clone().requires_grad_()
    change = torch.exp(-(((GRID.coordinates(1) - 20) / 9) ** 2) - ((GRID.depths() - 3) / 3) ** 2)
    term({"velocity": velocity}).backward()
    ends = [float(term({"velocity": velocity.detach() + step * change})) for step in (0.1, -0.1)]
    assert float((velocity.grad * change).sum()) == pytest.approx((ends[0] - ends[1]) / 0.2, 0.01)
