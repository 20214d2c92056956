"""The linearised operator, simultaneous sources and snapshots."""

import pickle

import numpy as np
import pytest
import torch
from scipy.sparse.linalg import aslinearoperator, lsqr
from test_derivatives import (
    DENSE,
    GRID,
    ROCK,
    SETTINGS,
    VELOCITY,
    WAVELET,
    assert_near,
    born,
    differenced,
    gradient_of,
    noise,
    propagator,
)

import torchfwi as fwi
from torchfwi.physics.shots import kept

PHYSICS = {
    "scalar": {},
    "variable_density": DENSE,
    "viscoacoustic": {"q": 40.0},
    "vti": {"epsilon": 0.0},
    "elastic": ROCK,
}


@pytest.mark.parametrize("physics", ["scalar", "variable_density", "elastic"])
def test_the_jacobian_is_a_difference_and_passes_the_dot_test(physics):
    own, fields = propagator(physics), {"velocity": VELOCITY} | PHYSICS[physics]
    names = [name for name, values in fields.items() if torch.is_tensor(values)]
    jacobian, change = own.jacobian(**fields, of=names), 10 * noise(len(names), *GRID.shape)
    model = torch.stack([fields[name] for name in names])
    wanted = differenced(lambda m: own(**fields | dict(zip(names, m, strict=True))), model, change)
    assert_near(jacobian(change), wanted)
    assert_near((jacobian.adjoint(wanted) * change).sum(), wanted.square().sum(), 0.02)


def test_scipy_takes_a_gauss_newton_step_with_the_jacobian():
    own, truth = propagator(exact_gradient=True), VELOCITY.clone()
    truth[4:8, 6:12] += 40
    residual = own(truth) - own(VELOCITY)
    step = lsqr(aslinearoperator(own.jacobian(VELOCITY)), residual.numpy().ravel(), iter_lim=8)[0]
    left = own(truth) - own(VELOCITY + torch.from_numpy(step).view(GRID.shape))
    assert left.norm() < 0.2 * residual.norm()


def test_the_jacobian_is_differentiable_and_is_borns_operator():
    jacobian, change = propagator(exact_gradient=True).jacobian(VELOCITY), noise(*GRID.shape)
    traces = jacobian(change)
    assert not traces.requires_grad
    assert_near(traces, born()(VELOCITY, change / VELOCITY))
    normal = gradient_of(lambda x: jacobian(x).square().sum() / 2, change)
    assert_near(normal, jacobian.adjoint(traces))
    assert_near(gradient_of(lambda d: (jacobian.adjoint(d) * change).sum(), traces), traces)
    with pytest.raises(fwi.InputError, match=r"shape \(3,\), not \(12, 18\)"):
        jacobian(np.zeros(3))


@pytest.mark.parametrize("physics", PHYSICS)
def test_sources_that_fire_together_add_up(physics):
    own, fields = propagator(physics), PHYSICS[physics]
    codes = torch.stack([WAVELET.samples, -0.5 * WAVELET.samples.roll(2)])
    alone = own(VELOCITY, wavelets=codes, **fields)
    both = own(VELOCITY, [[0, 1], 1], wavelets=codes, **fields)
    assert_near(both, torch.stack([alone.sum(0), alone[1]]), 1e-9)

    def product(velocity, shots):
        return (own(velocity, shots, wavelets=codes, **fields) * both[0]).sum()

    together, apart = (
        gradient_of(lambda v, s=s: product(v, s), VELOCITY) for s in ([[0, 1]], None)
    )
    assert_near(together, apart, 1e-6)


@pytest.mark.parametrize(
    ("physics", "free_surface"),
    [*((physics, False) for physics in PHYSICS), ("scalar", True), ("variable_density", True)],
)
def test_a_snapshot_is_what_a_hydrophone_at_each_node_records(physics, free_surface):
    nodes = [(1, 14), (6, 2), (11, 17)]
    survey = fwi.Survey([[110, 190]], [25.0 * np.array(nodes)])
    options = SETTINGS | {"free_surface": free_surface}
    options |= {"density_range": (1900, 2400)} if physics == "variable_density" else {}
    own = fwi.Propagator(GRID, survey, WAVELET, physics=physics, **options)
    frames = own.snapshots(VELOCITY, **PHYSICS[physics])
    for (z, x), trace in zip(nodes, own(VELOCITY, **PHYSICS[physics])[0], strict=True):
        assert_near(frames[:, z, x], trace, 0.02)
    chosen = own.snapshots(VELOCITY, 0, [10 * own.dt], **PHYSICS[physics])
    assert_near(chosen[0], frames[10])


def test_kept_wavefields_share_one_limit_and_give_the_same_gradient(monkeypatch):
    own, batch = propagator(), torch.stack([VELOCITY, 1.05 * VELOCITY]).requires_grad_()
    traces = own(batch)
    size = sum(kept._sizes.values())
    assert size
    (first,) = torch.autograd.grad(traces.square().sum(), batch, retain_graph=True)
    assert not kept._sizes
    assert torch.equal(first, torch.autograd.grad(traces.square().sum(), batch)[0])
    monkeypatch.setattr(kept, "MOST", 2 * size)
    graphs = [own(batch) for _ in range(4)]
    assert 0 < sum(kept._sizes.values()) <= 2 * size
    assert torch.allclose(pickle.loads(pickle.dumps(own))(batch), graphs[0])
    del graphs
    assert not kept._sizes


def test_shots_that_share_a_call_give_what_each_gives_alone():
    spreads = [[[35, 60], [35, 215]], [[60, 100]], [[35, 60], [80, 300], [90, 320]]]
    survey = fwi.Survey([[35, 0], [45, 330], [100, 200]], spreads)
    own, batch = (
        fwi.Propagator(GRID, survey, WAVELET, **SETTINGS),
        torch.stack([VELOCITY, 1.1 * VELOCITY]),
    )

    def alone(models):
        return torch.stack([torch.cat([own(v, [shot]) for shot in range(3)]) for v in models])

    assert_near(own(batch), alone(batch), 1e-12)
    gradients = [gradient_of(lambda v, f=f: f(v).square().sum(), batch) for f in (own, alone)]
    assert_near(*gradients, 1e-9)


def test_inputs_that_would_be_modelled_wrongly_are_named():
    own = propagator()
    with pytest.raises(fwi.InputError, match="km/s"):
        own(VELOCITY / 1000)
    with pytest.warns(UserWarning, match="dispersed"):
        own(VELOCITY / 4)
    with pytest.warns(UserWarning, match="cut above"):
        own(VELOCITY, wavelets=noise(len(WAVELET.samples)))
    with pytest.raises(fwi.InputError, match="wavelets has shape"):
        own(VELOCITY, wavelets=WAVELET.samples.expand(3, -1))
    with pytest.raises(fwi.InputError, match=r"shots=\[\[0, 1\]\]"):
        fwi.Survey([[[10, 10], [10, 90]]], [[[10, 50]]])
    moving = fwi.Survey([[10, 10], [10, 90]], [[[10, 50]], [[10, 130]]])
    with pytest.raises(fwi.InputError, match="receivers differ"):
        fwi.Propagator(GRID, moving, WAVELET, **SETTINGS)(VELOCITY, [[0, 1]])
    for shots in (0, [], [2], [0.5], "all", [[]]):
        with pytest.raises(fwi.InputError, match="shots must be a list"):
            own(VELOCITY, shots)
