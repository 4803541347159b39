"""Whether a model fits in this machine's memory."""

from ..core.errors import InputError
from ..geometry.model import Model

MAX_UNKNOWNS = 50_000_000
UNKNOWNS_PER_CELL = {2: 1.4, 3: 4.7}


def check_size(model: Model) -> None:
    """Refuse, before meshing, a model that cannot be solved here."""
    unknowns = (
        model.electrode.cell_estimate(model.tissue, model.resolution) * UNKNOWNS_PER_CELL[model.resolution.degree]
    )
    if unknowns > MAX_UNKNOWNS:
        raise InputError(f"this model needs about {unknowns:.2g} unknowns.", "Lower the accuracy.", key="accuracy")
