"""The part of the mesh that each shot is modelled on."""

import math

import torch

from torchfwi.core.grid import Grid
from torchfwi.core.survey import Survey

# Shots are cropped at their sides only if that saves this share of the mesh, on average.
LEAST_SAVING = 0.25

# The nodes along each axis of the mesh.
Window = tuple[range, ...]


def shot_windows(
    mesh: Grid, survey: Survey, room: float, aperture: float | None, bottom: float
) -> list[Window] | None:
    """None if all shots take the whole mesh.

    Args:
        mesh: Its nodes are evenly spaced.
        survey: The shots.
        room: Metres that the stencil of a source or a receiver needs around it.
        aperture: Metres that are kept beyond each shot's spread. None keeps the whole width.
        bottom: The z below which nothing is modelled, but for the stations' room.
    """
    whole = tuple(map(range, mesh.shape))
    windows = [whole] * len(survey)
    if aperture is not None:
        narrow = [_around(mesh, survey, shot, max(aperture, room)) for shot in range(len(survey))]
        mean = sum(math.prod(map(len, window)) for window in narrow) / len(narrow)
        if mean <= (1 - LEAST_SAVING) * math.prod(mesh.shape):
            windows = narrow
    deepest = max(bottom, survey.deepest + room)
    rows = range(min(mesh.shape[0], 1 + int((mesh.coordinates(0) < deepest).sum())))
    windows = [(rows, *window[1:]) for window in windows]
    return None if all(window == whole for window in windows) else windows


def _around(mesh: Grid, survey: Survey, shot: int, reach: float) -> Window:
    least, most = torch.cat([survey.sources[shot, None], survey.receivers[shot]]).aminmax(dim=0)
    origin, step = least.new_tensor(mesh.origin), mesh.spacing[0]
    first = ((least - reach - origin) / step).floor().long().tolist()
    last = ((most + reach - origin) / step).ceil().long().tolist()
    across = list(zip(first, last, mesh.shape, strict=True))[1:]
    return (range(mesh.shape[0]), *(range(max(a, 0), min(b + 1, n)) for a, b, n in across))
