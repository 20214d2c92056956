"""Derives the weights with which the elastic mesh fades out at the ground.

A plane surface of rational slope repeats after a few columns, so the mesh's response to a
travelling surface load is one small linear system. The weights are fitted so that it matches Lamb's
analytic response, for many slopes, wavelengths and Poisson's ratios, at a stable time step.
"""

import itertools
import math

import numpy as np
import torch
from scipy import sparse
from scipy.sparse.linalg import splu

from torchfwi.physics.equation import STAGGERED
from torchfwi.physics.numerics.one_sided import one_sided

KNOTS = np.arange(-2.5, 3.01, 0.5)  # Cells below the ground.
# The ground falls by so many rows in so many columns, and begins this far below a row.
GROUNDS = [(0, 1, o) for o in (0, 0.25, 0.5, 0.75)] + [(1, 6, 0.1), (1, 4, 0.1), (1, 2, 0.1)]
STEEP = [(0, 1, o / 8) for o in range(8)] + [(1, 3, 0.2), (1, 2, 0.1), (1, 1, 0.1), (1, 1, 0.35)]
WAVENUMBERS, RATIOS = (0.1, 0.25, 0.45, 0.65, 0.9), (1.7, 2.2, 3.2)  # Radians a cell, and Vp / Vs.
SPEEDS = (0.93 * (1 + 0.02j), 0.8 * (1 + 0.1j), 1.4 * (1 + 0.1j))  # Over Vs, with some damping.
FASTEST = 1.05  # The mesh's highest frequency, over that of a mesh without a surface.


class Strip:
    """One period of the mesh, for a wave with this wavenumber along x."""

    def __init__(self, fall, columns, offset, wavenumber, rows):
        self.shape, self.fall, self.offset, self.along = (rows, columns), fall, offset, wavenumber
        self.slope, self.cosine = fall / columns, 1 / math.hypot(1, fall / columns)
        row, self.x = np.indices(self.shape).reshape(2, -1)
        self.z = row - 5 + self.x * fall // columns
        zz, xx = self.derivative(0, 0), self.derivative(1, 0)
        shear = [self.derivative(1, 1), self.derivative(0, 1)]
        self.strain = sparse.bmat([[zz, xx], [zz, -xx], shear]).tocsr()
        self.stress_depths, self.mass_depths = (
            np.concatenate([self.depth(self.z + dz, self.x + dx) for dz, dx in places])
            for places in ([(0, 0), (0, 0), (0.5, 0.5)], [(0.5, 0), (0, 0.5)])
        )

    def depth(self, z, x):
        return (z - self.offset - self.slope * x) * self.cosine

    def reading(self, z, x):
        """The matrix that reads any nodes of the whole mesh from those of the strip."""
        (rows, columns), (turn, x) = self.shape, np.divmod(x, self.shape[1])
        row = z + 5 - turn * self.fall - x * self.fall // columns
        phase = np.exp(1j * self.along * turn * columns) * ((row >= 0) & (row < rows))
        index = np.arange(len(z)), row.clip(0, rows - 1) * columns + x
        return sparse.csr_matrix((phase, index), (len(z), rows * columns))

    def derivative(self, axis, ahead):
        return sum(
            sign * weight * self.reading(self.z + shift * (1 - axis), self.x + shift * axis)
            for j, weight in enumerate(STAGGERED[4])
            for shift, sign in ((ahead + j, 1), (ahead - j - 1, -1))
        )

    def geophones(self, wavenumber):
        """The normal and the tangential motion, averaged along the ground."""
        x, parts = (np.arange(2 * self.shape[1]) + 0.3) / 2, []
        for dz, dx in ((0.5, 0), (0, 0.5)):
            z_all, x_all = np.indices((40, 40)) - 15
            allowed = torch.tensor(self.depth(z_all + dz, x_all + dx) > -0.5)
            cells = torch.tensor(np.c_[self.offset + self.slope * x - dz, x - dx] + 15)
            flat, weights = one_sided(cells, allowed, None, 1.5 * max(wavenumber, 0.5))
            flat, shares = flat.numpy().ravel(), np.exp(-1j * self.along * x)[:, None] / len(x)
            parts.append(
                (weights.numpy() * shares).ravel() @ self.reading(*np.array(divmod(flat, 40)) - 15)
            )
        turn = self.cosine * np.array([[1, -self.slope], [self.slope, 1]])
        rows = [np.concatenate([own[0] * parts[0], own[1] * parts[1]]) for own in turn]
        return np.array(rows) * math.sqrt(self.shape[1] / self.cosine)


def hats(depths):
    return torch.tensor((1 - 2 * abs(depths.clip(max=KNOTS[-1])[:, None] - KNOTS)).clip(0))


def case(ground, wavenumber, ratio, speed):
    """The deep rows do not depend on the weights, so they are eliminated."""
    along, rows = wavenumber * math.hypot(1, ground[0] / ground[1]), 30 + 50 / wavenumber
    strip, square = Strip(*ground, along, int(rows)), (speed * wavenumber) ** 2
    strain, stresses, masses = strip.strain, strip.stress_depths, strip.mass_depths
    moduli = np.repeat([ratio**2 - 1, 1, 1], len(strip.z))
    graded, deep = (stresses > KNOTS[0]) & (stresses < KNOTS[-1]), masses >= KNOTS[-1] + 2.2
    top = (masses > KNOTS[0]) & ~deep
    whole = strain.conj().T @ sparse.diags(moduli * (stresses >= KNOTS[-1])) @ strain
    whole = (whole - square * sparse.diags(1.0 * (masses >= KNOTS[-1]))).tocsr()
    below = splu(whole[deep][:, deep].tocsc()).solve(whole[deep][:, top].toarray())
    p, s = np.sqrt(wavenumber**2 - square / np.array([ratio**2, 1]))
    rayleigh = (2 * wavenumber**2 - square) ** 2 - 4 * wavenumber**2 * p * s
    return (
        whole[top][:, top].toarray() - whole[top][:, deep] @ below,
        strain[graded][:, top].toarray(),
        moduli[graded, None] * hats(stresses[graded]).numpy(),
        -square * (masses[top] < KNOTS[-1])[:, None] * hats(masses[top]).numpy(),
        strip.geophones(wavenumber)[:, top],
        -square * np.array([p, s]) / rayleigh,
        np.array([1, 0.55]) / (0.15 + wavenumber) ** 1.5,
    )


def misfit(weights, fixed, strain, stiffness, mass, geophones, exact, importance):
    system = fixed + strain.mH @ ((stiffness @ weights[0])[..., None] * strain)
    system = system + (mass @ weights[1].to(mass)).diag_embed()
    response = (geophones @ torch.linalg.solve(system, geophones.mH)).diagonal(dim1=1, dim2=2)
    return (importance * (response / exact - 1)).abs().square().mean()


def fastest(weights, strip, ratio):
    kept = strip.mass_depths > KNOTS[0]
    strain = strip.strain[:, kept].toarray()
    strain = torch.tensor(strain) / (hats(strip.mass_depths[kept]) @ weights[1]).sqrt()
    moduli = torch.tensor(np.repeat([ratio**2 - 1, 1, 1], len(strip.z)))
    system = strain.mH @ ((moduli * (hats(strip.stress_depths) @ weights[0]))[:, None] * strain)
    return (torch.linalg.eigvalsh(system)[-1] / 2).sqrt() / (ratio * 7 / 3)


def main():
    torch.set_default_dtype(torch.float64)
    waves = list(itertools.product(WAVENUMBERS, RATIOS, SPEEDS))
    groups = [
        [torch.tensor(np.array(own)) for own in zip(*(case(g, *w) for w in waves), strict=True)]
        for g in GROUNDS
    ]
    strips = [Strip(*g, math.pi * k, 14) for g in STEEP for k in {1, 1 + g[0] / g[1]}]
    logs = torch.tensor(2.6 * KNOTS[1:-1]).sigmoid().log().repeat(2, 1).requires_grad_()
    optimiser = torch.optim.LBFGS([logs], max_iter=200, line_search_fn="strong_wolfe")

    def weights():
        return torch.cat([torch.zeros(2, 1), logs.exp(), torch.ones(2, 1)], 1)

    def speeds():
        return torch.stack([fastest(weights(), own, r) for own in strips for r in (1.5, 5.0)])

    def cost():
        optimiser.zero_grad()
        total = (sum(misfit(weights(), *group) for group in groups) / len(groups)).log()
        total = total + 500 * (speeds() - FASTEST).clamp(min=0).square().sum()
        total.backward()
        return total.detach()

    optimiser.step(cost)
    print(f"cost {cost():.3f}, fastest {speeds().max():.3f}; the stiffness, then the density:")
    print(*([float(f"{value:.4g}") for value in own.tolist()] for own in weights()), sep="\n")


if __name__ == "__main__":
    main()
