"""All lead fields of a nerve of 12 fascicles under 42 contacts, from an empty cache, imports and meshing included.

The nerve is generated. To measure a real one, set LEADFIELD_BENCH_SECTION to a `section` table in JSON, such as
``{"fascicles": "i.tif", "nerve": "n.tif", "pixel": "18.18 um"}``; it must fit a bore of 3.4 mm.
"""

import json
import os
import sys
import tempfile
from collections.abc import Iterator

from . import Figure
from .measure import timed_command

_SOLVE = """
import json, sys
import leadfield as lf
cuff = lf.Cuff(diameter="3.4 mm", length="14 mm", extent="full", around=6, rings=7)
assert lf.solve(lf.Nerve(**json.loads(sys.argv[1])), cuff).impedance.shape == (42, 42)
"""


def figures() -> Iterator[Figure]:
    section = os.environ.get("LEADFIELD_BENCH_SECTION")
    nerve = {"section": json.loads(section)} if section else {"diameter": "3 mm", "generate": {"fascicles": 12}}
    with tempfile.TemporaryDirectory() as cache:
        cost = timed_command([sys.executable, "-P", "-c", _SOLVE, json.dumps(nerve)], {"LEADFIELD_CACHE": cache})
    name = f"A {'traced' if section else 'generated'} section under 42 contacts"
    yield Figure(f"{name}: time", cost.seconds, "s", at_most=120)
    yield Figure(f"{name}: peak memory", cost.peak_bytes / 1e9, "GB", at_most=6)
