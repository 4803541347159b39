"""A whole muscle under a high-density grid, from an empty cache."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from . import Figure
from .measure import timed_run

STUDY = """
format = 1
study = "recording"
duration = "10 s"

[tissue]
kind = "slab"

[electrode]
kind = "grid"
rows = 8
columns = 8
spacing = "8 mm"
contact_size = "4 mm"

# At full effort every unit fires, so every fibre is computed.
[source]
kind = "motor-pool"
units = 120
fibres = 50000
effort = "100 %"
end_plate = "-35 mm"
tendons = ["-90 mm", "50 mm"]

[analysis.emg]
"""


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder) / "grid.toml"
        study.write_text(STUDY, encoding="utf-8")
        cost = timed_run(["run", study])
    name = "120 units, 50,000 fibres, 64 contacts, 10 s, with meshing and the report"
    yield Figure(f"{name}: time", cost.seconds, "s", at_most=120)
    yield Figure(f"{name}: processor time", cost.processor_seconds, "s")
    yield Figure(f"{name}: memory", cost.peak_bytes / 1e9, "GB", at_most=4)
