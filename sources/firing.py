"""Random spike trains."""

from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError
from .activity import Spikes

MAX_SPIKES = 20_000_000  # from one source


def check_spikes(expected: float, key: str) -> None:
    """Refuse more spikes than the limit."""
    if expected > MAX_SPIKES:
        raise InputError(
            f"this makes about {expected:.2g} spikes, and the limit is {MAX_SPIKES:.2g}.",
            "Shorten `duration`, or fire less.",
            key=key,
        )


def check_bursts(bursts: Sequence[tuple[float, float]] | None) -> None:
    """Refuse a burst that stops before it starts."""
    for k, (start, stop) in enumerate(bursts or ()):
        if stop <= start:
            raise InputError("this burst stops before it starts.", "Give its start, then its stop.", key=f"bursts[{k}]")


def poisson_spikes(
    units: int,
    rate: float,
    refractory: float,
    duration: float,
    random: np.random.Generator,
    bursts: Sequence[tuple[float, float]] | None = None,
) -> Spikes:
    """Fire each unit at random, `rate` times a second on average and never twice within `refractory`.

    With `bursts`, only the spikes between a start and its stop are kept.
    """
    wait = 1 / rate - refractory
    # The first spike is drawn as if the unit had always been firing.
    resting = random.random(units) < refractory * rate
    now = np.where(resting, random.uniform(0, refractory, units), refractory + random.exponential(wait, units))
    rounds = [now[None]]
    while now.min(initial=duration) < duration:
        steps = refractory + random.exponential(wait, (max(1, 2**14 // units), units))
        rounds.append(now + np.cumsum(steps, axis=0))
        now = rounds[-1][-1]
    times = np.concatenate(rounds).T
    kept = times < duration
    if bursts is not None:
        starts, stops = np.sort(np.array(bursts), axis=0).T
        kept &= np.searchsorted(starts, times, "right") > np.searchsorted(stops, times, "right")
    return Spikes(np.nonzero(kept)[0], times[kept])
