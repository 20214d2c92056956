"""Where the sources and receivers are."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from torchfwi.core.arrays import constant
from torchfwi.core.errors import InputError, one_of
from torchfwi.core.grid import Grid
from torchfwi.core.public import public

# What a receiver records: pressure, or particle velocity downwards, along x or across the line. A
# component's code is its place here. By reciprocity, each answers to the source in the same place.
COMPONENTS = ("pressure", "vz", "vx", "vy")
SOURCES = ("explosive", "force_z", "force_x", "force_y")
SIMULTANEOUS = " To fire several together, list each, and call a Propagator with shots=[[0, 1]]."


@public
class Survey:
    """One source and any number of receivers for each shot, anywhere in the model.

    Positions are in metres and in the model's axis order: ``(z, x)`` or ``(z, y, x)``.

    Args:
        sources: The sources' positions in metres, as ``[shot, axis]`` with depth first.
        receivers: The receivers' positions in metres, as one ``[receiver, axis]`` table for each
            shot. Their lengths may differ.
        numbers: What messages and files call each shot. The default counts from 1.
        components: What the receivers record: ``pressure``, or the particle velocity ``vz``
            (downwards), ``vx`` or ``vy`` (across a 2D line). It is one name, or for each shot a
            name for each receiver.
        source: ``explosive``, as an air gun is, or a force: ``force_z``, ``force_x`` or
            ``force_y``.

    Attributes:
        recorded: The codes of the components that it has.
        swapped: Its sources stand where the receivers did, by reciprocity.

    >>> survey = Survey([[10, 500]], [[[10, 100], [10, 1250]]])
    >>> survey.offsets(0).tolist()
    [400.0, 750.0]
    """

    swapped = False

    def __init__(
        self,
        sources: ArrayLike,
        receivers: Iterable[ArrayLike],
        numbers: Iterable[int] | None = None,
        *,
        components: str | Iterable[Iterable[str]] = "pressure",
        source: str = "explosive",
    ) -> None:
        self.sources = _positions("sources", sources)
        self.receivers = [_positions("a shot's receivers", table) for table in receivers]
        self.numbers = list(range(1, len(self.sources) + 1) if numbers is None else numbers)
        if not len(self.sources) == len(self.receivers) == len(self.numbers):
            raise InputError(
                f"there are {len(self.sources)} sources, {len(self.receivers)} receiver tables "
                f"and {len(self.numbers)} shot numbers. Give one of each for every shot."
            )
        if any(table.shape[1] != self.ndim for table in self.receivers):
            raise InputError("sources and receivers must all be (z, x) or all be (z, y, x).")
        self.source = one_of("the source", source, SOURCES)
        self._codes = _codes(components, [len(table) for table in self.receivers])
        self.recorded: list[int] = torch.cat(self._codes).unique().tolist()
        if len(self.recorded) > 1 and self.is_across:
            raise InputError(
                "the survey mixes vy with other components, and no 2D wave moves both. Keep vy "
                "alone for SH waves (data.components=vy), or leave it out for the others."
            )

    def __len__(self) -> int:
        return len(self.sources)

    @property
    def ndim(self) -> int:
        return self.sources.shape[1]

    @property
    def is_across(self) -> bool:
        """Its geophones lie across the line, so they record SH waves."""
        return COMPONENTS.index("vy") in self.recorded

    def sensors(self, shot: int) -> Tensor:
        """The code of the component that each of a shot's traces holds."""
        return self._codes[shot]

    def simulated(self, shot: int) -> tuple[int, Tensor]:
        """The codes of what a simulation injects, and of what it records at each receiver."""
        return SOURCES.index(self.source), self._codes[shot]

    def subset(self, shots: Sequence[int]) -> "Survey":
        """These shots alone."""
        part = copy(self)
        part.sources = self.sources[list(shots)]
        for name in ("receivers", "numbers", "_codes"):
            setattr(part, name, [getattr(self, name)[shot] for shot in shots])
        return part

    def as_shot(self, values: Sequence[Tensor]) -> tuple["Survey", Sequence[Tensor]]:
        """The survey as it was shot, and a value for each trace in that survey's order."""
        return self, values

    @property
    def deepest(self) -> float:
        """The z of the deepest source or receiver."""
        return float(torch.cat([self.sources, *self.receivers])[:, 0].max())

    def offsets(self, shot: int) -> Tensor:
        """Horizontal distance from a shot's source to each of its receivers.

        Args:
            shot: The shot's index, which counts from 0.
        """
        return (self.receivers[shot] - self.sources[shot])[:, 1:].norm(dim=1)

    def distances(self, shot: int) -> Tensor:
        """Straight-line distance from a shot's source to each of its receivers.

        Args:
            shot: The shot's index, which counts from 0.
        """
        return (self.receivers[shot] - self.sources[shot]).norm(dim=1)

    def check_inside(self, grid: Grid) -> None:
        """Refuse a position that lies beyond the cells of the grid's outermost nodes."""
        if self.ndim != grid.ndim:
            raise InputError(f"the survey is {self.ndim}D but the model is {grid.ndim}D.")
        for number, source, table in zip(self.numbers, self.sources, self.receivers, strict=True):
            for what, points in (("its source", source[None]), ("receivers", table)):
                for axis, name in enumerate(grid.axes):
                    first, last, slack = grid.origin[axis], grid.end[axis], grid.spacing[axis] / 2
                    values = points[:, axis]
                    stray = values[(values < first - slack) | (values > last + slack)]
                    if len(stray):
                        raise InputError(
                            f"shot {number} has {what} at {name} = {_span(stray)} m, outside "
                            f"the model ({first:.10g}..{last:.10g} m).\nCheck the model's spacing "
                            f"and axis order, and set its origin if it does not begin at "
                            f"{name} = {first:.10g}."
                        )

    def moved(self, place: Callable[[Tensor, str], Tensor]) -> "Survey":
        """With ``place(positions, role)`` for those of each ``source`` and ``receiver``."""
        other = copy(self)
        other.sources = place(self.sources, "source")
        other.receivers = [place(table, "receiver") for table in self.receivers]
        return other


def _codes(components: str | Iterable[Iterable[str]], sizes: list[int]) -> list[Tensor]:
    def code(name: str) -> int:
        return COMPONENTS.index(one_of("a component", name, COMPONENTS))

    if isinstance(components, str):
        return [torch.tensor(code(components), dtype=torch.int8).expand(size) for size in sizes]
    tables = [torch.tensor(list(map(code, names)), dtype=torch.int8) for names in components]
    if list(map(len, tables)) != sizes:
        raise InputError("components is one name, or for each shot a name for each receiver.")
    return tables


def _span(values: Tensor) -> str:
    low, high = float(values.min()), float(values.max())
    return f"{low:.10g}" if low == high else f"{low:.10g}..{high:.10g}"


def _positions(name: str, values: ArrayLike) -> Tensor:
    table = constant(values, name)
    if table.ndim != 2 or table.shape[1] not in (2, 3) or len(table) == 0:
        raise InputError(
            f"{name} must be rows of (z, x) or (z, y, x), not of shape {tuple(table.shape)}."
            + (SIMULTANEOUS if name == "sources" and table.ndim == 3 else "")
        )
    if not table.isfinite().all():
        raise InputError(f"{name} hold a position that is not finite.")
    return table
