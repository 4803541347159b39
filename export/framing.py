"""Chooses what a picture shows of a model: its contacts and the insulation near them, not its far boundary."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..geometry.electrode import Contact
from ..geometry.mesh import Mesh

_LARGE = 12  # a contact this many times as long as the shortest, such as a cannula or a ground plate, may be cropped
_NEAR = 8  # an insulator is shown whole if it is at most this many times as long as the contacts' span


@dataclass(frozen=True, eq=False)
class Framing:
    """A box around the electrode, and where to cut it open: through one contact."""

    frame: Floats  # (2, 3): the least and the greatest corner
    focus: Floats  # (3,), on every cut
    normal: int  # the axis that the first cut is normal to: z, unless that would only graze the contact
    cropped: tuple[str, ...] = ()  # the contacts that are too large to frame

    @property
    def toward(self) -> tuple[float, float, float]:
        """The direction from the frame to an eye that looks at the first cut, a little from above and aside."""
        return ((1.0, 0.15, 0.7), (0.2, 1.0, 0.55), (0.42, 0.4, 1.0))[self.normal]

    def plane(self, axis: int) -> str:
        """Name the cut that is normal to `axis`: ``z = 0 mm``."""
        decimals = int(-np.log10(np.ptp(self.frame, axis=0).max()))  # of millimetres: a thousandth of the frame
        return f"{'xyz'[axis]} = {round(self.focus[axis] * 1e3, decimals) + 0:g} mm".replace("-", "−")


def _bounds(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])


def _span(points: Floats) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def _thickness(points: Floats) -> float:
    """Return a body's extent along its thinnest principal axis, however it is tilted."""
    centred = points - points.mean(axis=0)
    return float(np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1], axis=0).min())


def _bodies(mesh: Mesh, box: Floats) -> Iterator[Floats]:
    """Yield the corner nodes of each insulator that comes near a box."""
    near = box + np.array([[-1], [1]]) * _span(box)
    for name in mesh.insulators:
        body = mesh.nodes[np.unique(mesh.cells[mesh.within(name), :4])]
        if ((body >= near[0]) & (body <= near[1])).all(axis=1).any():
            yield body


def _frame(box: Floats, reach: float, bodies: Sequence[Floats], whole: Floats, normal: int) -> Floats:
    """Widen the contacts' box to `reach` at least, and to take in the insulators, within the `whole` mesh."""
    span = _span(box)
    for body in bodies:
        thickness = _thickness(body)
        if _span(body) <= _NEAR * max(span, thickness):
            box = _bounds(np.vstack([box, body]))
            reach = min(reach, 1.25 * _span(box))
        else:
            reach = max(reach, 7 * thickness)
    sides, proportions = np.ptp(box, axis=0), np.array([1, 0.4, 0.4] if normal else [0.4, 0.7, 1])
    longest = max(reach, 1.25 * sides.max(), 2 * sides[1])
    sides = np.maximum(sides + 0.15 * longest, longest * proportions)
    # Where the tissue ends, as at the skin, the frame moves into it.
    low = np.maximum(np.minimum(box.mean(axis=0) - sides / 2, whole[1] - sides), whole[0])
    return np.array([low - 1e-4 * sides, np.minimum(low + sides, whole[1]) + 1e-4 * sides])


def _faces_z(corners: Floats) -> bool:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return bool(np.abs(normals[:, 2]).sum() > 0.85 * np.linalg.norm(normals, axis=1).sum())


def framing(mesh: Mesh, contacts: Sequence[Contact], weights: Floats) -> Framing:
    """Frame the contacts, with the cuts through the one that has most weight in a channel."""
    patches = [
        mesh.nodes[np.unique(mesh.contacts[contact.name])] if contact.name in mesh.contacts else contact.points
        for contact in contacts
    ]
    spans, whole = np.array([_span(patch) for patch in patches]), _bounds(mesh.nodes)
    large = (spans > _LARGE * spans.min()) & (spans.min() > 0)
    small = np.flatnonzero(~large)
    box = _bounds(np.vstack([patches[index] for index in small]))
    bodies = list(_bodies(mesh, box))
    contact, normal = contacts[small[np.argmax(np.abs(weights[small]) + 1e-6 * weights[small])]], 2
    if contact.name in mesh.contacts and _faces_z(mesh.nodes[mesh.contacts[contact.name]]):
        along = np.ptp(np.vstack([box, *bodies]), axis=0)  # the cut keeps the length of a shaft or a cuff
        normal = 0 if along[1] > along[0] else 1
    reach = max(1.8 * _span(box), 5 * spans.min()) or _span(whole) / 100
    frame = _frame(box, reach, bodies, whole, normal)
    # A plane of symmetry is often made of the cells' own sides, so the cuts pass just beside the centre.
    sides = np.ptp(frame, axis=0)
    focus = np.clip(contact.centre + 1.37e-5 * sides, frame[0] + 1e-3 * sides, frame[1] - 1e-3 * sides)
    return Framing(frame, focus, normal, tuple(contacts[index].name for index in np.flatnonzero(large).tolist()))
