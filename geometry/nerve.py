"""A nerve: fascicles in their sheaths, in epineurium, in a bath."""

from functools import cached_property
from typing import Literal, Self

from pydantic import Field, model_validator

from ..core.errors import InputError
from ..core.spec import Spec
from ..core.units import Angle, Coordinate, Distance, Length
from .clearance import MAX_FASCICLES, check_clearance
from .conductivity import Conductivity
from .materials import Material, NerveSet, named
from .outline import Outline, Section
from .perineurium import Sheath, Thickness, sheath_thickness
from .tissue import AxialTissue

DEFAULT_DIAMETER = 2.7e-3
DEFAULT_FASCICLE = 0.8  # of the nerve's diameter


class Fascicle(Spec):
    """One bundle of fibres: round, elliptic or traced."""

    diameter: Length | None = None
    """Of a round fascicle, or an ellipse's first axis."""
    second_diameter: Length | None = None
    """An ellipse's other axis."""
    centre: tuple[Coordinate, Coordinate] = (0.0, 0.0)
    """y and z from the nerve's centre. It shifts a traced outline."""
    angle: Angle = 0.0
    """Turns the first axis, or a traced outline about its origin, from +y toward +z."""
    endoneurium: Material | None = None
    """In place of the nerve's, for this fascicle."""
    perineurium: Sheath | None = None
    """In place of the nerve's, for this fascicle."""

    @cached_property
    def curve(self) -> Outline:
        assert self.diameter
        return Outline.of_ellipse(
            *self.centre, self.diameter / 2, (self.second_diameter or self.diameter) / 2, self.angle
        )


class Encapsulation(Spec):
    """Scar around an implanted cuff. It also fills the gap between the nerve and the bore."""

    thickness: Distance = 1e-4
    """On the cuff's outside and ends; zero for no scar. The default is illustrative."""
    material: Material | None = None
    """By default the named material `encapsulation`."""


class Nerve(AxialTissue):
    """A straight nerve along x. Its fascicles are listed, generated, or read from a section's files."""

    kind: Literal["nerve"] = "nerve"
    diameter: Length | None = None
    """The nerve's, or its axis along y if elliptic. By default 2.7 mm; a `section` brings its own."""
    second_diameter: Length | None = None
    """An elliptic nerve's axis along z."""
    fascicles: tuple[Fascicle, ...] | None = Field(default=None, max_length=MAX_FASCICLES)
    """By default one in the middle, 0.8 times as wide as the nerve. One as wide as the nerve leaves no epineurium."""
    offset: tuple[Coordinate, Coordinate] = (0.0, 0.0)
    """y and z of the nerve's centre in the cuff."""
    rotation: Angle = 0.0
    """Turns the nerve about its centre, from +y toward +z."""
    materials: NerveSet = "ascent"
    """The set of conductivities for whichever of the materials below are left out."""
    bath: Material | None = None
    """Around the nerve and the cuff. By default saline."""
    epineurium: Material | None = None
    """Between the fascicles."""
    endoneurium: Material | None = None
    """Within the fascicles."""
    perineurium: Sheath | None = None
    """The sheath's resistance, like `"0.02 ohm*m^2"`; or its material, with `perineurium_thickness`; or `"none"`."""
    perineurium_thickness: Thickness | None = None
    """A length, `rat`, `pig`, `human`, `grinberg` (3 % of the diameter) or `measured`. By default it is measured
    where the section has rings, and `grinberg` elsewhere."""
    encapsulation: Encapsulation | None = None
    """Scar around the cuff. By default there is none."""

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        self.sheaths()
        return self

    @cached_property
    def _placed(self) -> Section:
        return self._centred().moved(*self.offset, self.rotation)

    def _centred(self) -> Section:
        first = self.diameter or DEFAULT_DIAMETER
        axes = first / 2, (self.second_diameter or first) / 2
        nerve = Outline.of_ellipse(0.0, 0.0, *axes)
        if self.fascicles is None:
            return Section(nerve, (Outline.of_ellipse(0, 0, DEFAULT_FASCICLE * axes[0], DEFAULT_FASCICLE * axes[1]),))
        curves = tuple(fascicle.curve for fascicle in self.fascicles)
        section = Section(None if [curve.ellipse for curve in curves] == [nerve.ellipse] else nerve, curves)
        check_clearance(section, "fascicles[{}]".format)
        return section

    def cross_section(self) -> Section:
        return self._placed

    def encapsulation_thickness(self) -> float:
        return self.encapsulation.thickness if self.encapsulation else 0.0

    def shape(self) -> object:
        section = self._placed
        curves = [curve and (curve.ellipse or curve.points) for curve in (section.nerve, *section.fascicles)]
        return {"kind": self.kind, "outlines": curves, "encapsulation": self.encapsulation_thickness()}

    def conductivities(self) -> dict[str, Conductivity]:
        found = {"bath": self.bath or named("saline", self.materials)}
        if self._placed.nerve:
            found["epineurium"] = self.epineurium or named("epineurium", self.materials)
        if self.encapsulation and self.encapsulation.thickness:
            found["encapsulation"] = self.encapsulation.material or named("encapsulation", self.materials)
        shared = self.endoneurium or named("endoneurium", self.materials)
        for k in range(len(self._placed.fascicles)):
            found[f"fascicle{k}"] = (self.fascicles[k].endoneurium if self.fascicles else None) or shared
        return found

    def sheaths(self) -> dict[str, float]:
        section, rule = self._placed, self.perineurium_thickness
        shared = named("perineurium", self.materials) if self.perineurium is None else self.perineurium
        found, thickness_counts = {}, False
        for k, curve in enumerate(section.fascicles):
            own = self.fascicles[k].perineurium if self.fascicles else None
            sheath = shared if own is None else own
            if isinstance(sheath, Conductivity):
                measured = section.perineurium[k] if section.perineurium else None
                if rule == "measured" and measured is None:
                    raise InputError(
                        f"fascicle {k} has no perineurium ring to measure.",
                        "Give a section with inner and outer outlines, or choose a species' rule.",
                        key="perineurium_thickness",
                    )
                sheath, thickness_counts = sheath_thickness(rule, curve.diameter, measured) / sheath.across, True
            if sheath:
                found[f"fascicle{k}"] = sheath
        if rule is not None and found and not thickness_counts:
            raise InputError(
                "this has no effect, as `perineurium` is given as a resistance.",
                "Remove it, or give `perineurium` as a material.",
                key="perineurium_thickness",
            )
        return found
