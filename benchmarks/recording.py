"""Recordings of 10,000 myelinated fibres under 42 contacts, with the lead field in the cache."""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from . import Figure
from .measure import Cost, timed_command, timed_run

STUDY = """
study = "recording"

[tissue]
kind = "nerve"
generate = { fascicles = 12, seed = 1 }

[electrode]
extent = "full"
around = 6
rings = 7

[source]
kind = "population"
count = 10000
"""

# One recording from Python, without the report: the arguments are the study file and changes to its keys.
# It leaves its seconds, which do not count starting Python, beside the study file.
_RECORD = """
import pathlib, sys, time
from leadfield.studies.keys import setting
from leadfield.studies.recipe import Builder
from leadfield.studies.study_file import read_plan

study = Builder()(read_plan(sys.argv[1], dict(map(setting, sys.argv[2:]))).designs["default"].recipe)
start = time.perf_counter()
study.check()
study.run()
pathlib.Path(sys.argv[1]).with_suffix(".seconds").write_text(str(time.perf_counter() - start))
"""


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        study, cache = Path(scratch) / "fibres.toml", Path(scratch) / "cache"
        study.write_text(STUDY)

        def record(*changes: str) -> Cost:
            command = [sys.executable, "-P", "-c", _RECORD, str(study), *changes]
            cost = timed_command(command, {"LEADFIELD_CACHE": str(cache)})
            return replace(cost, seconds=float(study.with_suffix(".seconds").read_text()))

        record("source.count=12")
        yield Figure("Compound potential of 10,000 fibres on 42 contacts", record().seconds, "s", at_most=10)
        spontaneous = ("source.firing=spontaneous", "duration=10 s")
        cost, name = record(*spontaneous), "10 s of 10,000 fibres at 10 Hz (a million spikes)"
        yield Figure(name, cost.seconds, "s", at_most=30)
        yield Figure(f"{name}: memory", cost.peak_bytes / 1e9, "GB", at_most=2)
        whole = timed_run(["run", study, *(word for change in spontaneous for word in ("--set", change))], cache)
        yield Figure("The same with its files and report", whole.seconds, "s")
        yield Figure("The same with its files and report: memory", whole.peak_bytes / 1e9, "GB", at_most=2)
