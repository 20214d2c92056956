"""Central differences, for the derivatives that Deepwave has no kernel for."""

from collections.abc import Callable

import torch

from torchfwi.core.autograd.links import Tensors
from torchfwi.physics.shots.solver import Solver

# The largest relative change of the medium. In double precision the result is good to about 1e-7,
# and the change is within the room that the time step leaves.
STEPS = {torch.float32: 2e-3, torch.float64: 2e-6}


def difference(
    solver: Solver,
    function: Callable[[Tensors], Tensors],
    inputs: Tensors,
    changes: Tensors,
    dtype: torch.dtype = torch.float64,
) -> Tensors:
    """The derivative of ``function`` along the changes of its first inputs, in their own dtype.

    The first input is the medium. The function must be linear in each of the others.
    """
    centre, totals = [values.to(dtype) for values in inputs], None
    for index, change in enumerate(change.to(dtype) for change in changes):
        if not change.any():
            continue
        if index:
            middle, step = centre[index], (centre[index].abs().max() or 1) / change.abs().max()
        else:
            step = STEPS[dtype] / (change / solver.sizes(centre[0])).abs().max()
            middle = solver.with_room(centre[0], step * change)
        ends = [
            function([*centre[:index], middle + way * change, *centre[index + 1 :]])
            for way in (step, -step)
        ]
        parts = [(above - below) / (2 * step) for above, below in zip(*ends, strict=True)]
        totals = parts if totals is None else list(map(torch.add, totals, parts))
    if totals is None:
        totals = [torch.zeros_like(values) for values in function(inputs)]
    return [total.to(inputs[0]) for total in totals]
