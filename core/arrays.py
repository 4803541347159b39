"""Names for the arrays that pass between folders. All values are SI."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def as_points(points: ArrayLike) -> Floats:
    """Return finite coordinates of shape (points, 3); one point may come bare."""
    try:
        array = np.atleast_2d(np.asarray(points, dtype=float))
    except (TypeError, ValueError):
        array = np.empty((0, 0))
    if array.ndim != 2 or array.shape[1] != 3 or not np.isfinite(array).all():
        raise InputError("points must be finite numbers of shape (points, 3).", "Give x, y and z in metres.")
    return array


def show_point(point: Floats) -> str:
    """Write one point for a message."""
    return f"({', '.join(f'{round(value * 1e3, 9) + 0:.4g}' for value in point)}) mm"
