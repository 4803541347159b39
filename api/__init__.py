"""Leadfield: what a recording electrode and its circuit will pick up, before either is built.

The names in ``__all__`` are the public interface. Each is imported when it is first used.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from .core.errors import InputError, LeadfieldError, OutsideTissue, SolveError
    from .fields import Field, load_field, solve
    from .geometry.cuff import Cuff
    from .geometry.grid import Grid
    from .geometry.homogeneous import Homogeneous
    from .geometry.ideal import IdealCuff
    from .geometry.limb import Limb
    from .geometry.needle import Needle
    from .geometry.nerve import Nerve
    from .geometry.skin_contacts import SkinContacts
    from .geometry.slab import Slab
    from .geometry.user_mesh import TaggedContacts, UserMesh
    from .geometry.wire import HookedWires
    from .results import Results, open_run
    from .running import read_study, run
    from .studies.conduction import Conduction
    from .studies.fit import Fit
    from .studies.frontend import FrontendStudy
    from .studies.mesh import MeshStudy
    from .studies.preset_files import presets
    from .studies.recording import Recording
    from .studies.search import Search
    from .studies.sensitivity import Sensitivity
    from .studies.stimulation import Stimulation

    __version__: str

__all__ = [
    "Conduction", "Cuff", "Field", "Fit", "FrontendStudy", "Grid", "Homogeneous", "HookedWires", "IdealCuff",
    "InputError", "LeadfieldError", "Limb", "MeshStudy", "Needle", "Nerve", "OutsideTissue", "Recording", "Results",
    "Search", "Sensitivity", "SkinContacts", "Slab", "SolveError", "Stimulation", "TaggedContacts", "UserMesh",
    "load_field", "open_run", "presets", "read_study", "run", "solve",
]  # fmt: skip

_HOMES = {
    "core.errors": ("InputError", "LeadfieldError", "OutsideTissue", "SolveError"),
    "fields": ("Field", "load_field", "solve"),
    "results": ("Results", "open_run"),
    "running": ("read_study", "run"),
    "studies.preset_files": ("presets",),
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not _TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return _import_module("importlib.metadata").version(__name__)
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(_import_module(f".{home}", __name__), name)
        from .geometry.kinds import ELECTRODES, TISSUES
        from .studies.kinds import STUDIES

        return next(
            kinds.named(kind)
            for kinds in (TISSUES, ELECTRODES, STUDIES)
            for kind, home in kinds.classes.items()
            if home.endswith(f":{name}")
        )
