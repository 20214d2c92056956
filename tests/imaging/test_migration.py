from functools import cache

import pytest
import torch
from support import correlation, relative

from torchfwi import AngleBand, FrequencyBand, Grid, GridModel, Wavelet
from torchfwi.core.signal.fourier import analytic
from torchfwi.data.observations import Observations
from torchfwi.data.reflections import reflection_data
from torchfwi.imaging.background import background
from torchfwi.imaging.gathers import flatness, migrate_by_angle
from torchfwi.imaging.migration import Migrator
from torchfwi.physics.settings import Numerics
from torchfwi.physics.shots.born_shot import demigrate_shot
from torchfwi.synthetic import models, surveys
from torchfwi.synthetic.records import simulate

GRID, DEPTHS = Grid((76, 181), 20.0), (750.0, 1200.0)
WAVELET, BAND, MIDDLE = Wavelet.ricker(8.0, 0.004), FrequencyBand(0, 16), 90
BACKGROUND = models.gradient(GRID, 2400, 0)


def truth(dip=0.0):
    return models.reflectors(GRID, 2400, 0, DEPTHS, 0.06, dip)


@cache
def records(dip):
    survey = surveys.fixed_spread(GRID, 12, 40.0, 10.0, 10.0)
    return simulate(truth(dip), GRID, survey, WAVELET, duration=2.1, dt=0.008, tolerance=0.05)


@cache
def migrator(dip=0.0, factor=1.0):
    """The background is right at the surface, and wrong by ``factor`` below 100 m."""
    velocity = BACKGROUND * (1 + (factor - 1) * (GRID.depths() / 100).clamp(max=1)).float()
    model = GridModel(velocity, GRID, bounds=(None, 2600))
    data = reflection_data(Observations(records(dip), WAVELET), model, BAND, Numerics())
    return Migrator(data, velocity)


@cache
def image(dip=0.0, factor=1.0, stack=20):
    return migrate_by_angle(migrator(dip, factor), AngleBand.reflection(0, stack))


def moveout(result):
    """Metres by which the deep reflector at 35 degrees lies below itself at 10 degrees."""
    columns, rows = slice(MIDDLE - 10, MIDDLE + 10), slice(50, 72)
    near, far = (analytic(result.gathers[index], 0)[rows, columns] for index in (2, 7))
    wavenumber = (far[1:] * far[:-1].conj()).sum().angle() / 20.0
    return float((near * far.conj()).sum().angle() / wavenumber)


@pytest.mark.parametrize("dip", [0.0, 10.0])
def test_gathers_are_flat_in_the_true_background_and_curve_the_right_way_in_a_wrong_one(dip):
    slow, true, fast = (image(dip, factor) for factor in (0.95, 1.0, 1.05))
    assert abs(moveout(true)) < 8  # A twentieth of the image's wavelength.
    assert moveout(slow) < -15 and moveout(fast) > 15
    assert true.flatness > max(slow.flatness, fast.flatness) + 0.05


def test_equal_reflectors_image_equally_and_at_their_true_strength():
    profile = image().stack[:, MIDDLE - 20 : MIDDLE + 20].mean(1)
    envelope = analytic(profile)
    shallow, deep = (
        float(envelope[round(z / 20) - 3 : round(z / 20) + 4].abs().max()) for z in DEPTHS
    )
    assert deep == pytest.approx(shallow, rel=0.15)
    true = (truth() / BACKGROUND - 1)[:, MIDDLE]
    assert correlation(profile, true) > 0.7
    assert float(profile @ true / (profile @ profile)) == pytest.approx(1, abs=0.25)


def test_gathers_end_at_the_widest_angle_that_the_survey_holds():
    energy = image().gathers[:, 55:65, MIDDLE].square().sum(1)  # 1800 m over 1200 m: 56 degrees.
    near_edge = image().gathers[:, 55:65, 22].square().sum(1)  # 440 m over 1200 m: 20 degrees.
    assert energy[7] > 0.3 * energy[2] and near_edge[8] < 0.05 * near_edge[2]


def test_the_gathers_within_a_stack_add_up_to_it():
    result = image()
    assert correlation(result.gathers[:4].sum(0) + 0.75 * result.gathers[4], result.stack) > 0.98


def demigrated(scatter, shot):
    work = migrator()
    traces = demigrate_shot(work.solver, work.medium, scatter, shot)
    return traces * work.reflections.weights(shot), work.reflections.traces[shot]


def test_demigrating_the_near_angle_image_reproduces_the_near_traces():
    scatter = migrator().solver.mesh.restrict(image().stack / BACKGROUND**2)
    modelled, observed = demigrated(scatter, 5)
    near = records(0.0).survey.offsets(5) < 600
    assert correlation(modelled[near], observed[near]) > 0.9


def test_least_squares_migration_fits_the_reflections_better_with_iterations():
    one, four = (relative(*demigrated(migrator().least_squares(n), 5)) for n in (1, 4))
    assert four < 0.7 * one and four < 0.3


def test_flatness_ignores_amplitude_but_not_moveout():
    z, angles = torch.arange(100.0)[:, None], torch.arange(9.0)[:, None, None]

    def gathers(curvature):
        lag = z - 50 - curvature * angles**2
        return (1 + angles) * torch.cos(0.7 * lag) * torch.exp(-((lag / 6) ** 2))

    assert flatness(gathers(0.0)) == pytest.approx(1)
    assert flatness(gathers(0.1)) < flatness(gathers(0.03)) < 0.9


def test_only_a_model_that_reflects_is_smoothed_before_migration():
    trend, rough = models.gradient(GRID, 1500, 0.6), models.reflectors(GRID, 1500, 0.6, DEPTHS, 0.1)

    def smoothed(velocity, length, water_depth=0):
        water = (GRID.depths() < water_depth).expand(GRID.shape)
        return background({"velocity": velocity}, GRID, water, 8.0, length)["velocity"]

    assert relative(smoothed(trend, 100.0), trend) < 1e-5
    assert smoothed(trend, None) is trend and smoothed(rough, 0) is rough
    assert (smoothed(rough, None) - trend)[10:-10].norm() < 0.5 * (rough - trend).norm()
    marine = (rough + 500).masked_fill(GRID.depths() < 100, 1500)
    kept = smoothed(marine, None, 100)
    assert ((kept == 1500) == (marine == 1500)).all() and kept[marine > 1500].min() > 1950
