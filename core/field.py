"""The one contract between solvers and everything that uses their results."""

from typing import Protocol

from numpy.typing import ArrayLike

from .arrays import Floats


class LeadField(Protocol):
    """Volts on each contact per ampere at a point: ``voltages = field.at(points) @ currents``.

    By reciprocity it is also the potential at the point per ampere into the contact. Points are in metres, of shape
    (points, 3). Every method raises OutsideTissue for a point that lies in no tissue.
    """

    @property
    def contacts(self) -> tuple[str, ...]:
        """The contacts' names, in the order of every result's first axis."""

    def at(self, points: ArrayLike) -> Floats:
        """Return Ω, shape (contacts, points)."""

    def gradient(self, points: ArrayLike) -> Floats:
        """Return Ω/m, shape (contacts, points, 3): volts per unit dipole moment along each axis."""

    def hessian(self, points: ArrayLike) -> Floats:
        """Return Ω/m², shape (contacts, points, 3, 3)."""

    def conductivity(self, points: ArrayLike) -> Floats:
        """Return S/m along x, y and z, shape (points, 3)."""
