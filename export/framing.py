"""Chooses what a picture shows of a model: its contacts and the insulation near them, not its far boundary."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..geometry.electrode import Contact
from ..geometry.mesh import Mesh

_LARGE = 12  # a contact this many times as long as the shortest, such as a cannula or a ground plate, may be cropped
_NEAR = 8  # an insulator is shown whole if it is at most this many times as long as the contacts' span


@dataclass(frozen=True, eq=False)
class Framing:
    """A box around the electrode, and two planes through one contact: across x, and along it."""

    frame: Floats  # (2, 3): the least and the greatest corner
    focus: Floats  # (3,), on both planes
    normal: int  # the axis of the plane along x: z, unless that would only graze the contact


def _bounds(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])


def _span(points: Floats) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def _thickness(points: Floats) -> float:
    """Return a body's extent along its thinnest principal axis, however it is tilted."""
    centred = points - points.mean(axis=0)
    return float(np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1], axis=0).min())


def _frame(mesh: Mesh, patches: Sequence[Floats]) -> Floats:
    box, whole = _bounds(np.vstack(patches)), _bounds(mesh.nodes)
    contacts_span = _span(box) or _span(whole) / 100
    reach = max(1.4 * contacts_span, 5 * min(map(_span, patches)) if len(patches) == 1 else 0)
    near = box + np.array([[-1], [1]]) * contacts_span
    for name in mesh.insulators:
        body = mesh.nodes[np.unique(mesh.cells[mesh.within(name), :4])]
        if len(body) and ((body >= near[0]) & (body <= near[1])).all(axis=1).any():
            thickness = _thickness(body)
            if _span(body) <= _NEAR * max(contacts_span, thickness):
                box = _bounds(np.vstack([box, body]))
            else:
                reach = max(reach, 5 * thickness)
    sides = np.ptp(box, axis=0)
    longest = max(reach, 1.25 * sides.max())
    sides = np.maximum(sides + 0.15 * longest, longest * np.array([1, 0.4, 0.4]))
    # Where the tissue ends, as at the skin, the frame moves into it.
    low = np.maximum(np.minimum(box.mean(axis=0) - sides / 2, whole[1] - sides), whole[0])
    return np.array([low, np.minimum(low + sides, whole[1])]) + np.array([[-1e-4], [1e-4]]) * sides


def _faces_z(corners: Floats) -> bool:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return bool(np.abs(normals[:, 2]).sum() > 0.85 * np.linalg.norm(normals, axis=1).sum())


def framing(mesh: Mesh, contacts: Sequence[Contact], weights: Floats) -> Framing:
    """Frame the contacts, with the planes through the one that has most weight in a channel."""
    patches = [
        mesh.nodes[np.unique(mesh.contacts[contact.name])] if contact.name in mesh.contacts else contact.points
        for contact in contacts
    ]
    spans = np.array([_span(patch) for patch in patches])
    small = np.flatnonzero((spans <= _LARGE * spans.min()) | (spans.min() == 0))
    frame = _frame(mesh, [patches[index] for index in small])
    strongest = small[np.argmax(np.abs(weights[small]) + 1e-6 * weights[small])]
    contact = contacts[strongest]
    grazed = contact.name in mesh.contacts and _faces_z(mesh.nodes[mesh.contacts[contact.name]])
    # A plane of symmetry is often made of the cells' own sides, so the planes pass just beside the centre.
    sides = np.ptp(frame, axis=0)
    focus = np.clip(contact.centre + 1.37e-5 * sides, frame[0] + 1e-3 * sides, frame[1] - 1e-3 * sides)
    return Framing(frame, focus, 1 if grazed else 2)
