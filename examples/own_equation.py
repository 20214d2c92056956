"""A wave equation of your own: horizontally polarised shear (SH) waves.

    rho u_tt = div(mu grad(u)) + force,    mu = rho v^2

That is Deepwave's acoustic equation with 1 / mu in the place of the density. From this folder, the
command can use it too, with ``physics=own_equation.SHWaves``. For real SH lines use ``physics=sh``,
which has a free surface.
"""

import sys
from typing import Any

import deepwave
import torch
from torch import Tensor

import torchfwi as fwi


class SHWaves(fwi.WaveEquation):
    """``velocity`` is the S velocity, and the receivers record the displacement."""

    name = "unbounded_sh"
    fields = ("density",)
    wavefield = "pressure_0"
    stability = 0.5  # Stiff rock beside soft rock needs a shorter time step.

    def propagate(
        self,
        fields: dict[str, Tensor],
        source_amplitudes: Tensor,
        source_locations: Tensor,
        receiver_locations: Tensor,
        **options: Any,
    ) -> Tensor:
        rigidity = fields["density"] * fields["velocity"] ** 2 / 1e9  # In GPa.
        return deepwave.acoustic(
            fields["velocity"],
            rho=1 / rigidity,
            source_amplitudes_volume_rate=source_amplitudes.cumsum(-1) * options["dt"],
            source_locations_volume_rate=source_locations,
            receiver_locations_p=receiver_locations,
            **options,
        ).receiver_amplitudes_p


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    grid = fwi.Grid((31, 101), spacing=4.0)
    depth, across = grid.depths(), grid.coordinates(1)
    start = (300 + 3 * depth).expand(grid.shape)
    truth = start * (1 - 0.15 * torch.exp(-(((depth - 45) / 15) ** 2) - ((across - 200) / 40) ** 2))

    sources = [[2, x] for x in range(20, 400, 300 if quick else 45)]
    survey = fwi.Survey(sources, [[[2, x] for x in range(0, 400, 8)]] * len(sources))
    wavelet = fwi.Wavelet.ricker(9.0, dt=0.002)
    options = {"wavelet": wavelet, "spacing": 4.0, "density": 1900.0, "physics": SHWaves}
    records = fwi.simulate(truth, survey, duration=1.3, dt=0.008, **options).records

    result = fwi.invert(
        records,
        start,
        truth=truth,
        bands=[[0, 8]] if quick else [[0, 8], [0, 14]],
        iterations={"per_angle": 1 if quick else 5, "per_band": 10},
        parameters={"density": {"fixed": True}},
        **options,
    )
    print(f"error ratio {result.summary['error_ratio']:.3f}")
