"""Random gradients, whose scatter shows what the records can tell apart."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from torchfwi.core.parameters.fields import Fields
from torchfwi.data.band import BandData
from torchfwi.data.compared import ComparedShot, ComparedShots
from torchfwi.objectives.base import misfit_and_residual
from torchfwi.physics.shots.shot import stored_shot

# However well a trace fits, this share of its energy is taken for what no model can explain.
LEAST_NOISE = 0.005
# A trace below this share of its shot's strongest counts for less, as one that no wave reaches.
FAINT = 0.01


def probe(
    data: BandData,
    compared_shots: ComparedShots,
    matched: Callable[[Tensor, ComparedShot], Tensor],
    fields: Fields,
    shots: Sequence[int],
) -> Fields:
    """The gradient of these shots' traces along white noise, in each field.

    Take any small change of the model. The mean square of its product with this gradient is the
    energy that it moves in each trace, over the energy that the model fails to explain there. That
    is averaged over a shot's traces, and summed over the shots.
    """
    solver, live = data.solver_in(fields), compared_shots.live
    medium, pull_back = solver.linearised(fields)
    per_shot = float(live[live > 0].mean())

    def work(index: int) -> list[Tensor]:
        part, compared = solver.cropped(index), compared_shots[index]
        shot = stored_shot(part, part.take(medium).contiguous(), index)
        noise = torch.randn(compared.traces.shape, generator=torch.Generator().manual_seed(index))

        def along_noise(traces: Tensor) -> Tensor:
            modelled = data.calibration(index, traces)
            fitted = matched(modelled.detach(), compared) * compared.weights
            fit = torch.cosine_similarity(fitted, compared.traces * compared.weights, eps=1e-30)
            explained = fit.clamp(min=0) ** 2
            clearness = (compared.trust * explained / (1 - explained + LEAST_NOISE)).sqrt()
            weighted = modelled * compared.weights
            faint = FAINT * float(weighted.detach().norm(dim=1).max())
            shapes = torch.nn.functional.normalize(weighted, eps=max(faint, 1e-20))
            return clearness * (shapes * noise.to(shapes)).sum(1)

        residual = misfit_and_residual(along_noise, shot.traces, per_shot**0.5)[1]
        return [part.put(shot.gradient(residual))]

    return pull_back(data.sum(work, shots)[0])
