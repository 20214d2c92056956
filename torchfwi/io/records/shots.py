"""Which traces make a shot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64]
Labels = NDArray[np.intp]

# Whole metres in a coordinate and in an offset can part two values of one position by this much.
ROUNDED = 2.0


def labels(*keys: Any) -> Labels:
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


def occurrences(labelled: Labels) -> Labels:
    """How many earlier entries have each one's label."""
    order = labelled.argsort(kind="stable")
    return order.argsort() - np.searchsorted(labelled[order], labelled)


def _count(labelled: Labels) -> int:
    return int(labelled.max()) + 1


def unrounded(file: Labels, numbers: Column, source: Column, sensor: Column) -> Column:
    """One position for a shot whose source is rounded differently from trace to trace."""
    shots, source = labels(file, numbers), source.copy()
    if _count(labels(shots, source)) == _count(shots):
        return source
    order = shots.argsort(kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(shots[order])) + 1):
        spread, scatter = (np.ptp(points[rows, :3], axis=0).max() for points in (sensor, source))
        is_one_gather = _count(labels(sensor[rows])) == len(rows)
        if is_one_gather and 0 < scatter <= min(max(spread / len(rows), ROUNDED), spread / 10):
            source[rows] = np.median(source[rows], axis=0)
    return source


def shot_of_each(
    file: Labels, numbers: Column, source: Column, sensor: Column, merge: bool, notes: set[str]
) -> tuple[Labels, Labels]:
    """A label for each trace's shot, and for the file or files that the shot belongs to.

    Args:
        file: Each trace's.
        numbers: Its shot number.
        source: Its source's position.
        sensor: Its receiver's position and component.
        merge: Files may share a shot, provided that no sensor would then hear it twice.
        notes: Gains what was assumed.
    """
    shot, together = labels(file, numbers, source), np.zeros_like(file)

    def merges(wider: Labels) -> bool:
        once = _count(labels(wider, sensor)) == _count(labels(shot, sensor))
        return _count(wider) < _count(shot) and once

    if merge and merges(wider := labels(numbers, source)):
        notes.add("files that share a shot are merged (data.merge_shots)")
        shot, file = wider, together
    if _count(labels(shot, sensor[:, :-1])) == _count(shot) > _count(labels(source)):
        if merge and merges(wider := labels(source)):
            shot, file = wider, together
        else:
            shot = labels(file, source)
        notes.add("no two receivers share a shot number, so source positions make the shots")
    return shot, file


def blows(shot: Labels, sensor: Column) -> tuple[Labels, int]:
    """Each trace's blow within its shot, and how many others repeat a position in their shot.

    A spread that repeats as a whole is a new blow.
    """
    blow = occurrences(labels(shot, sensor))
    if not blow.any():
        return blow, 0
    by_shot = shot.argsort(kind="stable")
    in_turn = (np.diff(blow[by_shot])[np.diff(shot[by_shot]) == 0] >= 0).all()
    if in_turn and (blow > 0).mean() > 0.3 and _count(labels(sensor)) > 1:
        return blow, 0
    return 0 * blow, int((blow > 0).sum())
