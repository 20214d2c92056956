"""A shot's wavefield on the model's grid."""

import torch
from torch import Tensor

from torchfwi.core.signal.separable import apply_along_axes
from torchfwi.physics.numerics.points import sincs
from torchfwi.physics.shots.shot import model_shot
from torchfwi.physics.shots.solver import Solver
from torchfwi.runtime.memory import check_fits


def snapshots(solver: Solver, medium: Tensor, shot: int, times: Tensor) -> Tensor:
    """``[time, *model]``, resampled in time and in space as the traces are."""
    model, stride, size = solver.mesh.model, solver.scheme.stride, medium.element_size()
    shapes = [(solver.snapshots, *solver.padded_shape), (len(times), *model.shape)]
    needed = 3 * size * sum(torch.Size(shape).numel() for shape in shapes)
    check_fits(needed, f"{len(times)} snapshots", "Ask for fewer times, or a lower band.")
    history = medium.new_empty(shapes[0])

    def keep(index: int, field: Tensor) -> None:
        history[index] = solver.pressure(field)

    model_shot(solver, medium, shot, [keep])
    weights = stride * solver.stepping.resampling(times, loss=solver.loss(medium))[::stride]
    frames = torch.tensordot(weights.T.to(medium), history, 1)
    frames = apply_along_axes([_interpolation(solver, axis) for axis in range(model.ndim)], frames)
    return frames * solver.plan.surface.rock.to(medium.device)


def _interpolation(solver: Solver, axis: int) -> Tensor:
    """From the mesh and its absorbing layer. Under level water the field is odd at the surface."""
    mesh, size, surface = solver.grid, solver.padded_shape[axis], solver.plan.surface
    cells = (solver.mesh.model.coordinates(axis) - mesh.origin[axis]) / mesh.spacing[axis]
    is_mirrored = surface.reflects and not surface.on_land and not axis
    mirror = -(solver.plan.equation.first_row or 0.0) if is_mirrored else None
    nodes, weights = sincs(cells[:, None] + solver.layer.widths[axis][0], [size], mirror, True)
    return weights.new_zeros(len(cells), size).scatter_add_(1, nodes.clamp(0, size - 1), weights)
