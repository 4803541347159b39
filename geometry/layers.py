"""Grow a mesh outward in graded layers.

Far from the contacts a nerve or a layer of skin is thin but the field is smooth. Long cells suit it, and Gmsh makes
only round ones. So Gmsh meshes a core, and the core's faces are swept out from there. Lengths are in metres.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Flags, Floats, Ints
from .curved_cells import unfolded
from .mesh import EDGES, Mesh, oriented

# A prism's three tetrahedra, as (corner, level). With the corners sorted, neighbouring prisms agree on each diagonal.
_PRISM = np.array(
    [[(0, 0), (1, 0), (2, 0), (2, 1)], [(0, 0), (1, 0), (1, 1), (2, 1)], [(0, 0), (0, 1), (1, 1), (2, 1)]]
)
_BETWEEN = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])  # a side's node midway between two of its corners


def stations(stops: Sequence[float], size: Callable[[Floats], Floats]) -> Floats:
    """Return levels after `stops[0]` that include every other stop, in steps of about `size(level)`."""
    levels = []
    for start, end in zip(stops, stops[1:], strict=False):
        # The samples crowd toward both ends, where sizes are smallest.
        half = np.geomspace(1e-7, 0.5, 400)
        along = start + (end - start) * np.concatenate([[0], half, 1 - half[-2::-1], [1]])
        count = np.concatenate([[0], np.cumsum(np.abs(np.diff(along)) / size((along[1:] + along[:-1]) / 2))])
        levels.append(np.interp(np.linspace(0, count[-1], max(round(count[-1]), 1) + 1)[1:], count, along))
    return np.concatenate(levels)


def grow_along(mesh: Mesh, axis: int, levels: Floats) -> Mesh:
    """Sweep the flat end of the mesh along an axis (0, 1 or 2), toward and through the coordinates `levels`."""
    along = mesh.nodes[:, axis]
    end = along.max() if levels[0] > along.max() else along.min()
    sides = _sides_on(mesh, np.abs(along - end) < 1e-9 * np.ptp(along))
    return _sweep(mesh, sides, lambda base: base + (levels - end)[:, None, None] * np.eye(3)[axis])


def grow_outward(mesh: Mesh, axis: int, radii: Floats) -> Mesh:
    """Sweep the wall of a cylindrical mesh, centred on a coordinate axis, out through `radii`."""
    across = 1 - np.eye(3)[axis]
    distance = np.linalg.norm(mesh.nodes * across, axis=1)
    sides = _sides_on(mesh, distance > distance.max() * (1 - 1e-6))
    # The wall stands for no real surface, so it may be flat-sided, and then so are all the new cells.
    wall, nodes = mesh.side_nodes(sides), mesh.nodes.copy()
    nodes[wall[:, 3:]] = nodes[wall[:, EDGES[:3]]].mean(axis=2)
    scales = 1 + (radii / distance.max() - 1)[:, None, None] * across
    return _sweep(unfolded(replace(mesh, nodes=nodes)), sides, lambda base: base * scales)


def opened(mesh: Mesh, chosen: Callable[[Floats], Flags] | None = None) -> Mesh:
    """Mark as open the boundary triangles whose centres, shape (triangles, 3), are `chosen`; by default all."""
    triangles = mesh.side_nodes(mesh.boundary())[:, :3]
    result = replace(mesh, open=triangles[chosen(mesh.nodes[triangles].mean(axis=1))] if chosen else triangles)
    result.__dict__["facing"] = mesh.facing  # the cells are the same
    return result


def _sides_on(mesh: Mesh, on: Flags) -> Ints:
    """Return the sides whose nodes all lie on a part of the boundary."""
    near = np.flatnonzero(on[mesh.cells[:, :4]].sum(axis=1) >= 3)
    sides = (4 * near[:, None] + np.arange(4)).ravel()
    return np.asarray(sides[on[mesh.side_nodes(sides)].all(axis=1)])


def _sweep(mesh: Mesh, sides: Ints, move: Callable[[Floats], Floats]) -> Mesh:
    """Add layers of prisms on the sides. `move` takes their nodes to every level, shape (levels, nodes, 3)."""
    base, local = np.unique(mesh.side_nodes(sides), return_inverse=True)
    order = np.argsort(local.reshape(-1, 6)[:, :3], axis=1)
    # between[t, i, j] is the node of triangle t midway between its sorted corners i and j.
    between = local.reshape(-1, 6)[np.arange(len(sides))[:, None, None], _BETWEEN[order[:, :, None], order[:, None, :]]]
    whole = np.concatenate([mesh.nodes[base][None], move(mesh.nodes[base])])
    fresh = np.stack([(whole[:-1] + whole[1:]) / 2, whole[1:]], axis=1).reshape(-1, 3)
    number = np.vstack([base, len(mesh.nodes) + np.arange(len(fresh)).reshape(-1, len(base))])  # by half level
    first, second = (_PRISM[:, np.concatenate([np.arange(4), ends])] for ends in EDGES.T)
    half_level = 2 * np.arange(len(whole) - 1)[:, None, None, None] + first[..., 1] + second[..., 1]
    cells = number[half_level, between[:, first[..., 0], second[..., 0]]].reshape(-1, 10)
    nodes = np.vstack([mesh.nodes, fresh])
    region = np.tile(np.repeat(mesh.region[sides // 4], 3), len(whole) - 1)
    return replace(
        mesh, nodes=nodes, cells=np.vstack([mesh.cells, oriented(nodes, cells)]), region=np.r_[mesh.region, region]
    )
