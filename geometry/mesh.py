"""A tagged mesh of quadratic tetrahedra, as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..core.arrays import Floats, Ints

# VTK's order: nodes 0-3 are the corners, and nodes 4-9 lie on these edges.
EDGES = np.array([(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)])
# Side k lies opposite corner k: its three corners, then the nodes on its edges 0-1, 1-2 and 0-2.
SIDES = np.array([(1, 2, 3, 5, 9, 8), (0, 2, 3, 6, 9, 7), (0, 1, 3, 4, 8, 7), (0, 1, 2, 4, 5, 6)])


def no_triangles() -> Ints:
    return np.empty((0, 3), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells by region, and surfaces as triangles of corner nodes, shape (triangles, 3).

    A *side* is one cell's face, numbered ``4 * cell + k``.
    """

    nodes: Floats  # (nodes, 3), metres
    cells: Ints  # (cells, 10)
    region: Ints  # (cells,), an index into `regions`
    regions: tuple[str, ...]
    insulators: tuple[str, ...] = ()  # regions that are drawn but carry no field: a cuff, a shaft, solid metal
    contacts: Mapping[str, Ints] = field(default_factory=dict)  # point and line contacts have no entry
    open: Ints = field(default_factory=no_triangles)  # where the tissue goes on without end
    ground: Ints = field(default_factory=no_triangles)  # held at zero volts
    degree: int = 2  # of the elements that the cells were sized for

    @cached_property
    def conducting(self) -> Ints:
        """The cells that are not insulators."""
        return np.flatnonzero(~np.isin(self.region, [i for i, n in enumerate(self.regions) if n in self.insulators]))
