"""First arrivals by the shortest-path method (Moser, 1991), under any ground."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from torchfwi.core.arrays import Values
from torchfwi.core.grid import Grid
from torchfwi.core.picks import Picks

# The graph's nodes lie this share of a receiver interval apart, plus this share of their depth.
TOP_STEP, GROWTH, SEA_GROWTH = 0.25, 0.07, 0.03
# Each node is joined to all within this many spacings. Times are then good to about 0.5%.
REACH = 4.2
# The slowness is sampled at so many points of an edge.
SAMPLES = 8
# So many sources are traced at once.
CHUNK = 32


class RayGraph:
    """Straight edges between rows of nodes that follow the ground, and the stations.

    Args:
        grid: That of the slownesses, which are interpolated between its nodes. Its air must hold
            the values of the ground below.
        ground: Its z at each column.
        sources: The ``(z, x)`` at which each ray begins.
        receivers: The ``(z, x)`` at which each ray ends.
        step: Metres between the nodes at the ground.
        growth: Deeper nodes lie farther apart, by this share of their depth.
    """

    def __init__(
        self,
        grid: Grid,
        ground: Values,
        sources: Values,
        receivers: Values,
        step: float,
        growth: float = GROWTH,
    ) -> None:
        self._columns, self._ground = grid.coordinates(1).numpy(), ground
        stations, index = np.unique(np.vstack([sources, receivers]), axis=0, return_inverse=True)
        self._sources, self._receivers = index.reshape(2, -1)
        stations[:, 0] = stations[:, 0].clip(min=self._ground_at(stations[:, 1]))
        nodes = np.vstack([stations, self._rows(grid, step, growth)])
        spacings = step + growth * (nodes[:, 0] - self._ground_at(nodes[:, 1]))
        near = KDTree(nodes).query_ball_point(nodes, REACH * spacings)
        first, second = np.arange(len(nodes)).repeat(list(map(len, near))), np.concatenate(near)
        self._size = len(nodes)
        keys = np.unique(self._key(first, second)[first != second])
        first, second = np.divmod(keys, self._size)
        shares = (np.arange(SAMPLES)[:, None] + 0.5) / SAMPLES
        spans = nodes[second] - nodes[first]
        points = nodes[first, None] + shares * spans[:, None]
        buried = (points[..., 0] > self._ground_at(points[..., 1]) - step / 2).all(1)
        self._keys, ends = keys[buried], (first[buried], second[buried])
        links = sparse.csr_array((1 + np.arange(len(self._keys)), ends), (self._size,) * 2)
        self._links = links + links.T  # The number of each edge, from 1, both ways.
        lengths = np.linalg.norm(spans[buried], axis=1).clip(min=1e-9)
        self._edges = _integrals(grid, points[buried], lengths / SAMPLES)

    @classmethod
    def of(cls, picks: Picks, grid: Grid, ground: Values) -> "RayGraph":
        """With a ray for each pick."""
        return cls(grid, ground, picks.sources, picks.receivers, TOP_STEP * picks.interval)

    @classmethod
    def at_sea(cls, picks: Picks, grid: Grid, step: float) -> "RayGraph":
        """The rays may run anywhere in the grid."""
        top = np.full(grid.shape[1], grid.origin[0])
        return cls(grid, top, picks.sources, picks.receivers, step, SEA_GROWTH)

    def _ground_at(self, x: Values) -> Values:
        return np.interp(x, self._columns, self._ground)

    def _rows(self, grid: Grid, step: float, growth: float) -> Values:
        rows, depth = [], 0.0
        while depth <= grid.end[0] - self._ground.min():
            spacing = step + growth * depth
            x = np.linspace(grid.origin[1], grid.end[1], round(grid.extent[1] / spacing) + 2)
            z = self._ground_at(x) + depth
            rows.append(np.stack([z, x], 1)[z <= grid.end[0]])
            depth += spacing
        return np.vstack(rows)

    def _key(self, one: NDArray[np.integer], other: NDArray[np.integer]) -> NDArray[np.int64]:
        return np.minimum(one, other).astype(np.int64) * self._size + np.maximum(one, other)

    def trace(self, slowness: Values) -> sparse.csr_array:
        """``[ray, node]``: metres of each ray at each node of the flattened grid.

        Its product with the slowness is each ray's time, and it is that time's derivative.
        """
        links, times = self._links, self._edges @ slowness.ravel()
        graph = sparse.csr_array((times[links.data - 1], links.indices, links.indptr), links.shape)
        sources, which = np.unique(self._sources, return_inverse=True)
        rays, edges = [np.zeros(0, int)], [np.zeros(0, int)]
        for first in range(0, len(sources), CHUNK):
            some = sources[first : first + CHUNK]
            before = dijkstra(graph, indices=some, return_predecessors=True)[1]
            ray = np.flatnonzero((which >= first) & (which < first + CHUNK))
            here = self._receivers[ray]
            while (going := (last := before[which[ray] - first, here]) >= 0).any():
                ray, keys, here = ray[going], self._key(here, last)[going], last[going]
                rays.append(ray)
                edges.append(self._keys.searchsorted(keys))
        taken = np.concatenate(rays), np.concatenate(edges)
        paths = sparse.csr_array((np.ones(len(taken[0])), taken), (len(which), len(self._keys)))
        return paths @ self._edges


def reached(paths: sparse.csr_array, grid: Grid, interval: float) -> NDArray[np.bool_]:
    """The nodes that lie on or above some of the rays that `RayGraph.trace` found."""
    crossed = np.asarray(paths.sum(0)).reshape(grid.shape) > 0
    deepest = (crossed * np.arange(grid.shape[0])[:, None]).max(0)
    size = max(1, round(2 * interval / grid.spacing[1]))
    deepest = ndimage.uniform_filter1d(ndimage.maximum_filter1d(deepest, size), size)
    return np.arange(grid.shape[0])[:, None] <= deepest


def _integrals(grid: Grid, points: Values, weights: Values) -> sparse.csr_array:
    """``[edge, node]``: sums a field over each edge's ``[edge, sample, axis]`` points."""
    cells = ((points - grid.origin) / grid.spacing).clip(0, np.array(grid.shape) - 1.000001)
    corners, width = cells.astype(np.int32), grid.shape[1]
    down, along = np.moveaxis(cells - corners, 2, 0)
    shares = np.stack(
        [(1 - down) * (1 - along), (1 - down) * along, down * (1 - along), down * along], 2
    )
    nodes = (corners[..., :1] * width + corners[..., 1:]) + np.array(
        [0, 1, width, width + 1], np.int32
    )
    starts = 4 * SAMPLES * np.arange(len(points) + 1)
    values = (shares * weights[:, None, None]).ravel()
    total = sparse.csr_array((values, nodes.ravel(), starts), (len(points), grid.shape[0] * width))
    total.sum_duplicates()
    return total
