"""The clinical measures of a motor unit potential."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from .waveform import peak


class Muap(NamedTuple):
    """In volts and seconds."""

    amplitude: float  # from the highest peak to the lowest
    duration: float  # from first leaving the baseline to last returning to it
    rise_time: float  # from the positive peak before the main negative spike, to that spike
    phases: int  # stretches on one side of the baseline
    turns: int  # reversals of direction


def measure_muap(volts: Floats, rate: float, baseline: float, turn: float) -> Muap:
    """Measure one waveform. It is on the baseline within ±`baseline`, and a turn must reverse by `turn`."""
    (_, highest), (bottom, lowest) = peak(volts), peak(-volts)
    away = np.flatnonzero(np.abs(volts) > baseline)
    if not len(away):
        return Muap(float(highest + lowest), 0.0, np.nan, 0, 0)
    corners = turning_points(volts, turn)
    before = [k for k in corners if k < int(volts.argmin())]
    start = before[-1] if before else int(volts[away[0] : max(int(volts.argmin()), away[0]) + 1].argmax() + away[0])
    summit = start - 1 + float(peak(volts[start - 1 : start + 2])[0]) if start else 0.0
    return Muap(
        amplitude=float(highest + lowest),
        duration=(_crossing(volts, away[-1], 1, baseline) - _crossing(volts, away[0], -1, baseline)) / rate,
        rise_time=max(float(bottom) - summit, 0.0) / rate,
        phases=1 + int(np.count_nonzero(np.diff(volts[away] > 0))),
        turns=len(corners),
    )


def turning_points(volts: Floats, least: float) -> list[int]:
    """Return the samples at which the waveform reverses, having come and then going at least `least`."""
    slopes = np.sign(np.diff(volts))
    moving = np.flatnonzero(slopes)
    found: list[int] = []
    extreme, direction = 0, 0.0
    for k in [*moving[1:][np.diff(slopes[moving]) != 0].tolist(), len(volts) - 1]:
        change = volts[k] - volts[extreme]
        if change * direction > 0:
            extreme = k
        elif abs(change) >= least:
            found += [extreme] if direction else []
            extreme, direction = k, float(np.sign(change))
    return found


def _crossing(volts: Floats, outside: int, step: int, level: float) -> float:
    """Return where, between a sample beyond ±`level` and its neighbour, the waveform meets that level."""
    if not 0 <= outside + step < len(volts):
        return float(outside)
    here, there = volts[[outside, outside + step]] * np.sign(volts[outside])
    return float(outside + step * (here - level) / (here - there))
