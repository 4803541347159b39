"""The tissues and electrodes that a study file can name."""

from typing import Annotated

from ..core.spec import Kinds
from .electrode import Electrode
from .tissue import Tissue

TISSUES = Kinds(
    __package__,
    {
        "homogeneous": "homogeneous:Homogeneous",
        "nerve": "nerve:Nerve",
        "slab": "slab:Slab",
        "limb": "limb:Limb",
        "mesh": "user_mesh:UserMesh",
    },
    default="homogeneous",
)
ELECTRODES = Kinds(
    __package__,
    {
        "cuff": "cuff:Cuff",
        "ideal": "ideal:IdealCuff",
        "grid": "grid:Grid",
        "skin": "skin_contacts:SkinContacts",
        "wire": "wire:HookedWires",
        "needle": "needle:Needle",
        "tagged": "user_mesh:TaggedContacts",
    },
    default="cuff",
)

AnyTissue = Annotated[Tissue, TISSUES]
AnyElectrode = Annotated[Electrode, ELECTRODES]
