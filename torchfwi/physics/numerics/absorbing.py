"""The absorbing layer's share of a gradient that comes from two forward solves.

The layer repeats the mesh's edge velocities, so those nodes are credited with all that happens
in it. There the wave equation is symmetric only after multiplying by the layer's coordinate
stretch ``s(f)``, one factor for each axis. The adjoint field is therefore ``s`` times the field
that a forward solve gives. Leaving that out puts errors of several percent on the edges.
"""

import math
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from scipy.fft import next_fast_len
from torch import Tensor

from torchfwi.physics.numerics.discretisation import Discretisation

# The reflection coefficient that Deepwave designs its quadratic damping profile for.
DESIGN_REFLECTION = 1e-3
# Values that are transformed at once.
PIECE = 2**16


class AbsorbingLayer:
    """Deepwave's convolutional perfectly matched layer around a mesh.

    Attributes:
        widths: Its cells before and after each axis. There are none above a free surface.
    """

    def __init__(
        self,
        scheme: Discretisation,
        fastest: float,
        frequency: float,
        ndim: int,
        free_surface: bool,
    ) -> None:
        self._cells = cells = scheme.pml_width
        self.widths = [(0 if free_surface else cells, cells)] + [(cells, cells)] * (ndim - 1)
        self.frequency = frequency
        self._known: dict[tuple[int, float], list[tuple[int, Tensor]]] = {}
        self._dt, self._interval = scheme.dt, scheme.dt * scheme.stride
        self._peak = -1.5 * fastest * math.log(DESIGN_REFLECTION) / (cells * scheme.spacing)

    def stretch(self, frequencies: Tensor, deeper: float = 0.0) -> Tensor:
        """``s`` as ``[frequency, cell]``, from the inside out, and 1 at zero frequency.

        It is that of points which lie ``deeper`` cells further out than the nodes.
        """
        cells = torch.arange(1, self._cells + 1, dtype=torch.float64) + deeper
        depth = (cells / self._cells).clamp(max=1)
        sigma, shift = self._peak * depth**2, math.pi * self.frequency * (1 - depth)
        decay = torch.exp(-(sigma + shift) * self._dt)
        delay = torch.exp(-2j * math.pi * frequencies * self._dt)[:, None]
        inverse = 1 + sigma / (sigma + shift) * (decay - 1) / (1 - decay * delay)
        return 1 / torch.where(frequencies[:, None] > 0, inverse, 1)

    def _sides(self, size: int, offset: float) -> list[tuple[int, Tensor]]:
        """The first cell and the `stretch` after an axis, and before it. Shots share them."""
        if (size, offset) not in self._known:
            frequencies = torch.fft.rfftfreq(size, self._interval, dtype=torch.float64)
            self._known[size, offset] = [
                (-self._cells, self.stretch(frequencies, offset)),
                (0, self.stretch(frequencies, -offset).flip(1)),
            ]
        return self._known[size, offset]

    def stretch_history(self, history: Tensor, offsets: Sequence[float] = (0, 0, 0)) -> None:
        """Apply ``s`` to the layer's part of a ``[time, *padded mesh]`` wavefield, in place.

        A staggered field lies ``offsets`` cells beyond the nodes along each axis.
        """
        size = next_fast_len(math.ceil(1.5 * len(history)), real=True)
        for axis, ((before, _), offset) in enumerate(zip(self.widths, offsets, strict=False), 1):
            sides = self._sides(size, offset)
            for start, factor in sides if before else sides[:1]:
                strip = history.narrow(axis, start, self._cells).movedim((axis, 0), (-2, -1))
                # In pieces, which stay in the cache and take little memory.
                for piece in strip.split(max(1, PIECE // strip[0].numel())):
                    spectra = torch.fft.rfft(
                        piece.to(torch.promote_types(piece.dtype, torch.float32)), size
                    )
                    spectra *= factor.T.to(spectra)
                    piece.copy_(torch.fft.irfft(spectra, size)[..., : len(history)])

    def stretch_spectra(self, spectra: Tensor, frequencies: Tensor) -> Tensor:
        """A ``[frequency, *padded mesh]`` wavefield times ``s``."""
        stretch = self.stretch(frequencies)
        for axis, (before, after) in enumerate(self.widths, 1):
            inside = stretch.new_ones(len(stretch), spectra.shape[axis] - before - after)
            factor = torch.cat([stretch.flip(1)[:, :before], inside, stretch], 1).to(spectra)
            shape = [len(factor)] + [-1 if i == axis else 1 for i in range(1, spectra.ndim)]
            spectra = spectra * factor.reshape(shape)
        return spectra

    def padded(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(size + sum(sides) for size, sides in zip(shape, self.widths, strict=True))

    def fold(self, padded: Tensor) -> Tensor:
        """Add the layer's values to the edge nodes that it repeats, and drop the layer."""
        for axis, (first, last) in enumerate(self.widths, -len(self.widths)):
            before, inner, after = padded.tensor_split([first, -last], axis)
            padded = inner.clone()
            padded.select(axis, 0).add_(before.sum(axis))
            padded.select(axis, -1).add_(after.sum(axis))
        return padded

    def interior(self, padded: Tensor) -> Tensor:
        """A field without the layer."""
        for axis, (before, after) in enumerate(self.widths, -len(self.widths)):
            padded = padded.narrow(axis, before, padded.shape[axis] - before - after)
        return padded

    def extend(self, medium: Tensor) -> Tensor:
        """A field on the mesh, or several, continued through the layer."""
        sides = [width for pair in reversed(self.widths) for width in pair]
        return F.pad(medium[None], sides, "replicate")[0]
