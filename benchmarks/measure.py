"""Times a command, with the peak memory of all its processes."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

_SAMPLING = 0.25  # seconds between readings of memory, each of which costs a few milliseconds


@dataclass(frozen=True)
class Cost:
    """What a command took."""

    seconds: float
    peak_bytes: float  # resident, summed over the command and its descendants
    processor_seconds: float


def timed_command(command: Sequence[str | Path], environment: Mapping[str, str] | None = None) -> Cost:
    """Run a command with some more variables in its environment. Raise RuntimeError if it fails."""
    with tempfile.TemporaryFile() as output:
        start, peak, sampled = time.perf_counter(), 0, 0.0
        process = subprocess.Popen(command, stdout=output, stderr=output, env={**os.environ, **(environment or {})})
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            if time.perf_counter() - sampled > _SAMPLING:
                sampled, peak = time.perf_counter(), max(peak, _resident(process.pid))
            time.sleep(0.005)
        seconds, (_, status, usage) = time.perf_counter() - start, ended
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            raise RuntimeError(
                f"{' '.join(map(str, command))} failed:\n{output.read().decode(errors='replace')[-2000:]}"
            )
    # The kernel's own mark catches a peak of one process that fell between two readings.
    return Cost(seconds, max(peak, usage.ru_maxrss * 1024), usage.ru_utime + usage.ru_stime)


def timed_run(
    arguments: Sequence[str | Path], cache: Path | None = None, environment: Mapping[str, str] | None = None
) -> Cost:
    """Time ``leadfield ARGUMENTS``. Without a `cache`, it starts from an empty one."""
    with tempfile.TemporaryDirectory() as scratch:
        out = ["--out", f"{scratch}/out"] if arguments[0] == "run" and "--out" not in arguments else []
        settings = {"LEADFIELD_CACHE": str(cache or f"{scratch}/cache"), **(environment or {})}
        return timed_command([sys.executable, "-P", "-m", "leadfield", *arguments, *out], settings)


def _resident(pid: int) -> int:
    total = 0
    with suppress(psutil.Error):
        for member in (psutil.Process(pid), *psutil.Process(pid).children(recursive=True)):
            with suppress(psutil.Error):
                total += member.memory_info().rss
    return total
