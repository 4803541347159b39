"""The fibres by which a channel is judged: those that it should hear, and those outside that it should not.

A fibre is a line along x, given by its (y, z). Judging whole fibres, and not points, keeps a layout's symmetry from
hiding a source in a null. Where the fibres lie depends on the tissue and on three distances, never on the layout.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Flags, Floats
from ..core.errors import InputError
from ..core.units import show
from ..geometry.cuff import Cuff
from ..geometry.electrode import Contact
from ..geometry.ideal import IdealCuff
from ..geometry.layered import LayeredTissue
from ..geometry.model import Model
from ..geometry.outline import Outline
from ..geometry.wall_layout import axial

MAX_STATIONS = 600  # samples along one fibre
EDGE = 0.2  # of a fascicle's inner radius: how far within it the outermost fibres lie
_RINGS, _SPOKES = 14, 16  # of fibres around a contact in muscle


@dataclass(frozen=True)
class Distances:
    """In metres: from a cuff's wall (but `outside` from its axis), from the muscle's top, or from the contacts."""

    surface: float
    depth: float
    outside: float


@dataclass(frozen=True, eq=False)
class Territory:
    """Fibres around one channel. Those with no area only mark a place, such as the nearest to a contact."""

    distances: Distances
    centre: Floats  # (3,), of the channel
    toward: Floats  # (2,), the unit vector (y, z) from the deep fibres toward the channel
    nearest: Floats  # (2,), the fibre at the surface under the channel's centre
    lines: Floats  # (lines, 2)
    areas: Floats  # (lines,), of the cross-section that each stands for
    target: Flags  # the fibres to be heard
    deep: Flags
    x: Floats  # where each is sampled
    outside_lines: Floats
    outside_x: Floats
    regions: Sequence[Any] = ()  # Shapely polygons that the target fills, where its fibres' hull would not do


def contacts_of(model: Model) -> tuple[Contact, ...]:
    """Return the contacts where they lie in the model's tissue."""
    placed = getattr(model.electrode, "contacts_in", None)
    return placed(model.tissue) if placed else model.electrode.contacts()


def distances_for(model: Model, surface: float | None, depth: float | None, outside: float | None) -> Distances:
    """Fill in the distances that are not given, and refuse those that are out of order. Keys are bare."""
    electrode = model.electrode
    if isinstance(electrode, Cuff | IdealCuff):
        radius = electrode.radius
        wall = radius + (electrode.thickness if isinstance(electrode, Cuff) else 0)
        usual = (0.0 if _bundles(model) else 0.2 * radius, radius, max(10 * radius, 2 * wall))
        found = Distances(surface or usual[0], depth or usual[1], outside or usual[2])
        if found.depth > radius:
            raise InputError("this is past the cuff's axis.", f"Give at most {show(radius, 'm')}.", key="depth")
        if found.outside <= wall:
            raise InputError("this is not outside the cuff.", f"Give more than {show(wall, 'm')}.", key="outside")
    else:
        if electrode.kind == "tagged":
            size = float(np.sqrt(min(contact.area for contact in contacts_of(model))))
            usual = (size, 5 * size, 15 * size)
        else:
            usual = (1e-3, 10e-3, 30e-3) if electrode.kind in ("grid", "skin") else (0.1e-3, 1e-3, 10e-3)
        found = Distances(surface or usual[0], depth or usual[1], outside or usual[2])
        if found.outside <= found.depth:
            raise InputError(
                f"{show(found.outside, 'm')} is within the depth of {show(found.depth, 'm')}.",
                "Give a larger distance.",
                key="outside",
            )
    if found.surface >= found.depth:
        raise InputError(
            f"{show(found.surface, 'm')} is not within the depth of {show(found.depth, 'm')}.",
            "Give a smaller distance, or a larger `depth`.",
            key="surface",
        )
    return found


def channel_centres(contacts: Sequence[Contact], weights: Floats) -> Floats:
    """Return where each channel listens, shape (channels, 3). A small contact counts for more than a large one."""
    shares = np.abs(weights) / [contact.area or 1.0 for contact in contacts]
    return np.asarray(shares @ [contact.centre for contact in contacts] / shares.sum(axis=1, keepdims=True))


def territory_of(model: Model, weights: Floats, distances: Distances) -> Territory:
    """Return the territory of the channel with these weights on the contacts."""
    contacts = contacts_of(model)
    centre = channel_centres(contacts, weights[None])[0]
    used = [contact for contact, weight in zip(contacts, weights, strict=True) if weight]
    if isinstance(model.electrode, Cuff | IdealCuff):
        return _in_cuff(model, model.electrode, used, centre, distances)
    # A cannula or a large reference hears little of any one fibre.
    smallest = min(contact.area for contact in used)
    used = [contact for contact in used if contact.area <= 10 * smallest]
    if isinstance(model.tissue, LayeredTissue) and model.electrode.kind in ("grid", "skin"):
        return _under_skin(model.tissue, used, centre, distances)
    return _around_contacts(model, used, centre, distances)


def stations(contacts: Sequence[Contact], middle: float, ends: tuple[float, float], clearance: float) -> Floats:
    """Return values of x, close together by the contacts and ever wider away from them."""
    marks = np.unique(np.concatenate([contact.points[:, 0] for contact in contacts]))
    finest = 0.35 * clearance
    while True:
        found = [middle]
        for end in ends:
            at = middle
            while at != end and len(found) <= MAX_STATIONS:
                step = max(finest, 0.25 * float(np.abs(marks - at).min()))
                at = end if abs(end - at) < 1.3 * step else at + np.copysign(step, end - at)
                found.append(at)
        if len(found) <= MAX_STATIONS:
            return np.unique(found) if len(found) > 4 else np.linspace(*ends, 5)
        finest *= 1.5


def cuff_stations(cuff: Cuff | IdealCuff, contacts: Sequence[Contact], middle: float, lines: Floats) -> Floats:
    """Return values of x for fibres through a cuff: its whole length, or six radii past ideal contacts."""
    x = [contact.centre[0] for contact in contacts]
    ends = (min(x) - 6 * cuff.radius, max(x) + 6 * cuff.radius)
    if isinstance(cuff, Cuff):
        ends = (-cuff.length / 2, cuff.length / 2)
    clearance = max(cuff.radius - float(np.hypot(*lines.T).max()), 0.02 * cuff.radius)
    return stations(contacts, middle, ends, clearance)


def fibres_in(polygon: Any, spacing: float, edge: float = EDGE) -> tuple[Floats, Floats]:
    """Fill a Shapely polygon with rings of fibres about `spacing` apart. Return them and their areas."""
    import shapely

    middle, rim = shapely.get_coordinates(shapely.maximum_inscribed_circle(polygon))
    radius = float(np.linalg.norm(rim - middle))
    insets = np.linspace(edge * radius, radius, max(1, round((1 - edge) * radius / spacing)) + 1)
    within = [polygon.area, *(polygon.buffer(-inset).area for inset in (insets[1:] + insets[:-1]) / 2)]
    rings = []
    for inset in insets[:-1]:
        curve = polygon.buffer(-inset).boundary
        rings.append(_spread(curve, max(6, round(curve.length / spacing))))
    return _with_areas([*rings, middle[None]], -np.diff([*within, 0]))


def _spread(curve: Any, count: int) -> Floats:
    import shapely

    spots = shapely.line_interpolate_point(curve, np.arange(count) / count, normalized=True)
    return np.asarray(shapely.get_coordinates(spots))


def _with_areas(rings: Sequence[Floats], areas: Floats) -> tuple[Floats, Floats]:
    counts = np.array([len(ring) for ring in rings])
    return np.vstack(rings), np.repeat(areas / counts, counts)


def _circle(radius: float, count: int) -> Floats:
    turn = np.arange(count) * 2 * np.pi / count
    return radius * np.column_stack([np.cos(turn), np.sin(turn)])


def _bundles(model: Model) -> Sequence[Outline]:
    section = axial(model.tissue).cross_section()
    return section.fascicles or ([section.nerve] if section.nerve else [])


def _in_cuff(
    model: Model, cuff: Cuff | IdealCuff, contacts: Sequence[Contact], centre: Floats, distances: Distances
) -> Territory:
    import shapely

    radius, bundles = cuff.radius, _bundles(model)
    allowed = shapely.Polygon(_circle(radius - distances.surface, 360))
    parts = shapely.get_parts([allowed.intersection(each.polygon) for each in bundles] or [allowed])
    parts = [part for part in parts if part.area > 1e-8 * radius**2]
    if not parts:
        raise InputError("no fascicle lies this far within the wall.", "Give a smaller distance.")
    spacing = float(np.sqrt(sum(part.area for part in parts) / 130))
    edge = EDGE if bundles else 0.0
    filled = [fibres_in(part, spacing, edge) for part in parts]
    core = shapely.union_all([part.buffer(-edge * shapely.maximum_inscribed_circle(part).length) for part in parts])
    across = np.hypot(*centre[1:])
    toward = centre[1:] / across if across > 1e-3 * radius else np.array([1.0, 0.0])
    aims = [radius * toward, np.zeros(2), *np.unique([each.centre[1:] for each in contacts], axis=0)]
    marked = shapely.get_coordinates(shapely.shortest_line(core, shapely.points(aims)))[::2]
    circle = _circle(radius - distances.depth, 24 if distances.depth < radius else 0) @ [toward, toward[::-1] * (-1, 1)]
    lines = np.vstack([*(each for each, _ in filled), marked, circle[shapely.contains_xy(core, *circle.T)]])
    areas = np.concatenate([each for _, each in filled])
    r = np.hypot(*lines.T)
    x = cuff_stations(cuff, contacts, centre[0], lines)
    half = float(np.abs(x).max()) + 1.5 * distances.outside
    return Territory(
        distances,
        centre,
        toward,
        marked[0],
        lines,
        np.pad(areas, (0, len(lines) - len(areas))),
        target=np.ones(len(lines), dtype=bool),
        deep=r <= max(radius - distances.depth, r.min()) + 1e-6 * radius,
        x=x,
        outside_lines=_circle(distances.outside, 12) @ [toward, toward[::-1] * (-1, 1)],
        outside_x=np.linspace(-half, half, min(2 * round(5 * half / distances.outside) + 1, MAX_STATIONS)),
        regions=parts,
    )


def _bands(distances: Distances) -> tuple[Floats, Floats]:
    """Return the edges of rings from the surface to the outside, one of them at the depth, and their middles."""
    share = np.log(distances.depth / distances.surface) / np.log(distances.outside / distances.surface)
    inner = int(np.clip(round(_RINGS * share), 3, _RINGS - 3))
    near = np.geomspace(distances.surface, distances.depth, inner + 1)
    edges = np.concatenate([near, np.geomspace(distances.depth, distances.outside, _RINGS - inner + 1)[1:]])
    return edges, np.sqrt(edges[1:] * edges[:-1])


def _muscle_stations(contacts: Sequence[Contact], middle: float, clearance: float, beyond: float) -> Floats:
    x = np.concatenate([contact.points[:, 0] for contact in contacts])
    return stations(contacts, middle, (x.min() - beyond, x.max() + beyond), clearance)


def _at_depth(tissue: LayeredTissue, point: Floats, depth: float) -> tuple[Floats, Floats]:
    """Return the fibre at `depth` under the skin on the normal through a point, and the outward normal (y, z)."""
    slope = tissue.depth_of(point + 1e-6 * np.eye(3)[1:]) - tissue.depth_of(point - 1e-6 * np.eye(3)[1:])
    outward = -slope / np.linalg.norm(slope) if np.linalg.norm(slope) > 1e-6 else np.array([1.0, 0.0])
    return point[1:] + outward * (tissue.depth_of(point) - depth), outward


def _in_muscle(tissue: LayeredTissue, lines: Floats, x: float, below: float = 0.0) -> Flags:
    points = np.insert(lines, 0, x, axis=1)
    return tissue.in_muscle(points) & (tissue.depth_of(points) >= tissue.cover + 0.99 * below)


def _under_skin(tissue: LayeredTissue, contacts: Sequence[Contact], centre: Floats, distances: Distances) -> Territory:
    top, toward = _at_depth(tissue, centre, tissue.cover)
    frame = np.array([toward[::-1] * (-1, 1), -toward])

    def arc(radius: float, count: int) -> Floats:
        """The part of a circle about the muscle's top that lies at least `surface` deep, with its ends."""
        least = np.arcsin(min(distances.surface / radius, 1))
        turn = np.linspace(least, np.pi - least, count)
        return np.asarray(top + radius * np.column_stack([np.cos(turn), np.sin(turn)]) @ frame)

    edges, middles = _bands(distances)
    cosines = distances.surface / edges
    segments = edges**2 * (np.arccos(cosines) - cosines * np.sqrt(1 - cosines**2))
    lines, areas = _with_areas([arc(radius, _SPOKES - 1)[1::2] for radius in middles], np.diff(segments))
    spots = np.vstack([centre, *(each.points[:: max(1, len(each.points) // 4)] for each in contacts)])
    spots = np.vstack([spots[:1], np.unique(spots * (0, 1, 1), axis=0)[:: max(1, len(spots) // 12)]])
    spots = np.vstack([spots, [each.centre for each in contacts][:12]])
    shallow, deep = (
        np.array([_at_depth(tissue, spot, tissue.cover + depth)[0] for spot in spots])
        for depth in (distances.surface, distances.depth)
    )
    rim = np.vstack([arc(radius, 2) for radius in middles])
    lines = np.vstack([lines, rim, shallow, deep])
    index, marked = np.arange(len(lines)), len(areas) + len(rim)
    kept = _in_muscle(tissue, lines, centre[0], distances.surface)
    outside = arc(distances.outside, 9)
    return Territory(
        distances,
        centre,
        toward,
        shallow[0],
        lines[kept],
        np.pad(areas, (0, len(lines) - len(areas)))[kept],
        target=((np.hypot(*(lines - top).T) < distances.depth) | (index >= marked))[kept],
        deep=(index >= marked + len(shallow))[kept],
        x=_muscle_stations(contacts, centre[0], tissue.cover + distances.surface, distances.outside),
        outside_lines=outside[_in_muscle(tissue, outside, centre[0])],
        outside_x=_muscle_stations(contacts, centre[0], distances.outside / 2, 1.5 * distances.outside),
    )


def _around_contacts(model: Model, contacts: Sequence[Contact], centre: Floats, distances: Distances) -> Territory:
    import shapely

    seen = np.vstack([each.points[:, 1:] for each in contacts])  # the contacts, looking along x
    grain = distances.surface / 20
    seen = seen[np.unique(np.round(seen / grain), axis=0, return_index=True)[1]]
    metal = shapely.union_all(shapely.buffer(shapely.points(seen[:: len(seen) // 2000 + 1]), distances.surface))

    def within(distance: float) -> Any:
        return metal.simplify(grain / 10).buffer(distance - distances.surface)

    edges, middles = _bands(distances)
    rings = [_spread(within(distance).boundary, _SPOKES - 4) for distance in middles]
    lines, areas = _with_areas(rings, np.diff([within(distance).area for distance in edges]))
    shallow, deep = _spread(metal.boundary, 2 * _SPOKES), _spread(within(distances.depth).boundary, _SPOKES)
    below = shapely.LineString([centre[1:], centre[1:] - (1e3, 0)]).intersection(metal)
    nearest = np.array([centre[1] - distances.surface if below.is_empty else below.bounds[0], centre[2]])
    target = np.concatenate([np.repeat(middles < distances.depth, _SPOKES - 4), np.ones(3 * _SPOKES, dtype=bool)])
    lines, outside = np.vstack([lines, shallow, deep]), _spread(within(distances.outside).boundary, 12)
    kept = np.ones(len(lines), dtype=bool)
    if isinstance(model.tissue, LayeredTissue):
        kept, outside = (
            _in_muscle(model.tissue, lines, centre[0]),
            outside[_in_muscle(model.tissue, outside, centre[0])],
        )
    return Territory(
        distances,
        centre,
        np.array([1.0, 0.0]),
        nearest,
        lines[kept],
        np.pad(areas, (0, len(lines) - len(areas)))[kept],
        target=target[kept],
        deep=(np.arange(len(lines)) >= len(lines) - len(deep))[kept],
        x=_muscle_stations(contacts, centre[0], distances.surface, distances.outside),
        outside_lines=outside,
        outside_x=_muscle_stations(contacts, centre[0], distances.outside / 2, 1.5 * distances.outside),
        regions=[within(distances.depth).intersection(shapely.MultiPoint(lines[kept]).convex_hull).difference(metal)],
    )
