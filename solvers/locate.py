"""Which cell holds each point, and where in it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..core.arrays import Floats, Ints
from ..geometry.curved_cells import frames, inverses, shape_slopes, shape_values
from ..geometry.mesh import EDGES, Mesh

# A point this share of a curved cell's height outside it counts as on the surface that the cell only approximates.
ON_SURFACE = 0.02
_INSIDE = 1e-9
_STEPS = 60


def _completed(reference: Floats) -> Floats:
    return np.column_stack([1 - reference[:, 0] - reference[:, 1] - reference[:, 2], reference])


class Locator:
    """Walks from the nearest cell toward each point, all points at once."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        corners = mesh.nodes[mesh.cells[:, :4]]
        self._origin = np.ascontiguousarray(corners[:, 0])
        self._inverse = inverses(frames(corners))
        self._tree = cKDTree(corners.mean(axis=1), balanced_tree=False, compact_nodes=False)

    def find(self, points: Floats, start: Ints | None = None) -> tuple[Ints, Floats]:
        """Return the cells (-1 outside the mesh) and the barycentric coordinates, beginning at `start` if given."""
        cells = self._tree.query(points, eps=1.0)[1] if start is None else start.copy()
        barycentric = np.empty((len(points), 4))
        self._walk(points, cells, barycentric, np.arange(len(points)), curved=False)
        self._walk(points, cells, barycentric, np.flatnonzero(self.mesh.curved[cells]), curved=True)
        depth = barycentric.min(axis=1)
        lost = ~(depth >= -_INSIDE)
        doubtful = np.flatnonzero(lost | (~self.mesh.conducts[cells] & (depth < 0.1)))
        cells[lost] = -1
        for first in range(0, len(doubtful), 2000):
            self._search(points, cells, barycentric, doubtful[first : first + 2000])
        return cells, barycentric

    def height(self, cells: Ints) -> Floats:
        """Return about the least height of each cell."""
        return np.asarray(1 / np.linalg.norm(self._inverse[cells], axis=(1, 2)))

    def coordinates(self, points: Floats, cells: Ints, curved: bool = True) -> Floats:
        """Return each point's barycentric coordinates in its given cell, whether it lies inside or not."""
        found = _completed(np.einsum("nij,nj->ni", self._inverse[cells], points - self._origin[cells]))
        if curved:
            bent = np.flatnonzero(self.mesh.curved[cells] & (found.min(axis=1) > -1))
            found[bent] = self._newton(points[bent], cells[bent], found[bent])
        return found

    def _newton(self, points: Floats, cells: Ints, straight: Floats) -> Floats:
        nodes, found = self.mesh.nodes[self.mesh.cells[cells]], straight.copy()
        active = np.arange(len(points))
        with np.errstate(all="ignore"):
            for _ in range(12):
                miss = points[active] - np.einsum("nk,nki->ni", shape_values(found[active]), nodes)
                jacobians = nodes.transpose(0, 2, 1) @ shape_slopes(found[active])
                step = np.einsum("nij,nj->ni", inverses(jacobians), miss)
                found[active] = _completed(found[active, 1:] + step)
                # Newton's next step would be about the square of this one.
                going = ~(np.abs(step).max(axis=1) < 1e-6)
                active, nodes = active[going], nodes[going]
                if not len(active):
                    break
        # Where the map has no inverse the point is outside; the straight cell still tells on which side.
        found[active] = straight[active]
        found[active, straight[active].argmin(axis=1)] = -1
        return found

    def _walk(self, points: Floats, cells: Ints, barycentric: Floats, active: Ints, *, curved: bool) -> None:
        """Step each point through the side that it lies beyond, until it is inside or meets the boundary."""
        draw = np.random.default_rng(0)
        for step in range(_STEPS // 5 if curved else _STEPS):
            found = self.coordinates(points[active], cells[active], curved)
            barycentric[active] = found
            outside = found.min(axis=1) < -_INSIDE
            active, found = active[outside], found[outside]
            # Always taking the worst side can lead in a circle.
            side = (found * draw.random(found.shape) if step > 6 else found).argmin(axis=1)
            beyond = self.mesh.facing[4 * cells[active] + side]
            active = active[beyond >= 0]
            cells[active] = beyond[beyond >= 0] // 4
            if not len(active):
                return
        barycentric[active] = -1

    @cached_property
    def _boxes(self) -> tuple[Any, Floats, Floats]:
        """The cells' bounding boxes, indexed by their y and z."""
        import shapely

        nodes = self.mesh.nodes[self.mesh.cells]
        # A curved cell lies within the hull of its Bézier points.
        nodes[:, 4:] = 2 * nodes[:, 4:] - (nodes[:, EDGES[:, 0]] + nodes[:, EDGES[:, 1]]) / 2
        low, high = nodes.min(axis=1), nodes.max(axis=1)
        low, high = low - 2 * ON_SURFACE * (high - low), high + 2 * ON_SURFACE * (high - low)
        return shapely.STRtree(shapely.box(low[:, 1], low[:, 2], high[:, 1], high[:, 2])), low[:, 0], high[:, 0]

    def _search(self, points: Floats, cells: Ints, barycentric: Floats, chosen: Ints) -> None:
        """Try every cell whose box holds the point. This serves holes, hollows and points on a surface."""
        import shapely

        tree, low, high = self._boxes
        which, cell = tree.query(shapely.points(points[chosen, 1:]))
        which = chosen[which]
        near = (low[cell] <= points[which, 0]) & (points[which, 0] <= high[cell])
        which, cell = which[near], cell[near]
        found = self.coordinates(points[which], cell).clip(min=0)
        found /= found.sum(axis=1, keepdims=True).clip(min=_INSIDE)
        nearest = np.einsum("nk,nki->ni", shape_values(found), self.mesh.nodes[self.mesh.cells[cell]])
        miss = np.linalg.norm(nearest - points[which], axis=1)
        holds = np.flatnonzero(miss <= np.where(self.mesh.curved[cell], ON_SURFACE, 1e-6) * self.height(cell))
        best = holds[np.lexsort((miss[holds], ~self.mesh.conducts[cell[holds]], which[holds]))]
        best = best[np.unique(which[best], return_index=True)[1]]
        cells[which[best]], barycentric[which[best]] = cell[best], found[best]
