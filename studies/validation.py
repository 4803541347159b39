"""Finds and runs the groups of checks in ``checks/``."""

import pkgutil
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

from ..core.errors import InputError, LeadfieldError, suggest
from ..core.progress import step
from ..solvers.cache import remembering
from . import checks
from .checks import Check

HEADINGS = ("result", "check", "expected", "measured", "tolerance", "unit", "source")


def chosen_groups(package: ModuleType, names: Sequence[str]) -> list[str]:
    """Return the named modules of a package of groups, or all of them."""
    known = [module.name for module in pkgutil.iter_modules(package.__path__) if not module.name.startswith("_")]
    for name in names:
        if name not in known:
            raise InputError(f"there is no group {name[:80]!r}.", suggest(name, known))
    return list(dict.fromkeys(names)) or known


def run_group(name: str) -> tuple[list[Check], str]:
    """Return a group's checks, and the error that stopped it short, if any."""
    measured: list[Check] = []
    try:
        with remembering(), step(f"Checking {name}"):
            for check in import_module(f"{checks.__name__}.{name}").checks():
                measured.append(check)
    except LeadfieldError as error:
        return measured, str(error)
    return measured, ""


def row(check: Check) -> list[str]:
    """Write a check under `HEADINGS`."""
    verdict = "shown" if check.tolerance is None else "ok" if check.holds else "MISS"
    tolerance = "" if check.tolerance is None else f"±{check.tolerance:.2g}"
    return [verdict, check.name, f"{check.expected:.6g}", f"{check.measured:.6g}", tolerance, check.unit, check.source]
