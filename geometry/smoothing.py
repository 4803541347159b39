"""From a ragged traced shape to an outline that meshes cheaply and has the same area."""

from typing import Any

import numpy as np

from ..core.arrays import Complexes, Floats
from ..core.errors import InputError
from .outline import Outline

FEWEST_POINTS, MOST_POINTS = 24, 64
HARMONICS = (12, 10, 8, 6, 5, 4, 3, 2)  # tried in turn, until the curve is smooth enough
RAGGEDNESS = 0.04  # of the widest inscribed circle: spurs and cracks of this radius go before the filter
TIGHTEST_BEND = 0.15  # the least radius of curvature, likewise
_SAMPLES = 512


def diameter_of(shape: Any) -> float:
    """Return the diameter of the circle with a polygon's area."""
    return float(2 * np.sqrt(shape.area / np.pi))


def width_of(shape: Any) -> float:
    """Return the diameter of the widest circle within a polygon."""
    import shapely

    return float(2 * shapely.maximum_inscribed_circle(shape, diameter_of(shape) / 200).length)


def largest_part(shape: Any) -> Any:
    """Return the largest polygon in any geometry, with its holes filled; it is empty if there is none."""
    import shapely

    parts = [shapely.Polygon(part.exterior) for part in shapely.get_parts(shape) if part.geom_type == "Polygon"]
    return max(parts, key=lambda part: part.area, default=shapely.Polygon())


def enclosed_by(points: Floats) -> Any:
    """Return the polygon within a hand-traced loop, which may cross itself a little where it closes."""
    import shapely

    if len(np.unique(points, axis=0)) < 3:
        raise InputError("an outline has fewer than three distinct points.", "Trace it with more.")
    whole = shapely.make_valid(shapely.Polygon(points), method="structure", keep_collapsed=False)
    shape = largest_part(whole)
    if shape.area <= 1e-9 * np.ptp(points, axis=0).max() ** 2:
        raise InputError("an outline encloses no area.", "Its points must not lie on one line.")
    if shape.area < 0.9 * whole.area:
        raise InputError("an outline crosses itself.", "List its points in order around it, one outline at a time.")
    return shape


def _evenly(loop: Complexes, count: int) -> Complexes:
    closed = np.append(loop, loop[0])
    arc = np.append(0, np.cumsum(np.abs(np.diff(closed))))
    return np.asarray(np.interp(np.arange(count) * arc[-1] / count, arc, closed))


def _low_pass(loop: Complexes, harmonics: int) -> Complexes:
    order = np.fft.fftfreq(_SAMPLES, 1 / _SAMPLES)
    return np.fft.ifft(np.fft.fft(_evenly(loop, _SAMPLES)) / (1 + (order / harmonics) ** 6))


def _sharpest_curvature(loop: Complexes) -> float:
    steps = np.roll(loop, -1) - loop
    return float((np.abs(np.angle(np.roll(steps, -1) / steps)) / np.abs(steps)).max())


def smoothed(shape: Any) -> Outline:
    """Return the outline of a polygon without its wiggles, keeping its area and its centroid."""
    import shapely

    width = width_of(shape)
    radius = RAGGEDNESS * width
    plain = shape.simplify(radius / 20).buffer(radius).buffer(-2 * radius).buffer(radius)
    ring = shapely.get_coordinates(shapely.orient_polygons(largest_part(plain)))[:-1]
    loop = ring[:, 0] + 1j * ring[:, 1]
    for harmonics in HARMONICS:
        smooth = _low_pass(loop, harmonics)
        curvature = _sharpest_curvature(smooth)
        count = np.abs(smooth - np.roll(smooth, 1)).sum() * curvature / 0.6  # 0.6 rad from point to point, at most
        if curvature * TIGHTEST_BEND * width > 1 or count > 2 * MOST_POINTS:
            continue
        # Starting at the top makes the points independent of where the tracing began.
        smooth = np.roll(smooth, -int(smooth.real.argmax()))
        points = _evenly(smooth, int(np.clip(np.ceil(count), FEWEST_POINTS, MOST_POINTS)))
        outline = Outline(np.column_stack([points.real, points.imag]))
        if not outline.polygon.is_valid:
            continue
        outline = outline.scaled(np.sqrt(shape.area / outline.area))
        outline = outline.moved(*(shape.centroid.coords[0] - outline.centre))
        if outline.polygon.intersection(shape.buffer(0)).area > 0.8 * shape.area:
            return outline
    raise InputError("an outline is too thin or too contorted to smooth.", "Check its tracing, or leave it out.")
