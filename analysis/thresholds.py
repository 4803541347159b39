"""The search for thresholds, and the curves that are drawn from them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Flags, Floats, Ints
from ..core.progress import step

SEARCH_RANGE = 1e-9  # the lower bound of a search, as a share of the upper
_FIRST_STRIDE, _LONGEST_STRIDE = 1.15, 2.0


@dataclass(frozen=True, eq=False)
class Thresholds:
    """The least amplitude seen to fire each fibre. It is NaN where the bounds hold no threshold."""

    values: Floats
    above: Flags  # it fired at no amplitude tried, up to the upper bound
    below: Flags  # it fired even at the lower bound

    @property
    def ordered(self) -> Floats:
        """The values, with infinity and zero standing for those beyond the bounds. For counting, never to report."""
        return np.where(self.above, np.inf, np.where(self.below, 0.0, self.values))


def find_thresholds(
    fires: Callable[[Ints, Floats], Flags], rough: Floats, most: float, tolerance: float = 0.01
) -> Thresholds:
    """Bracket each fibre's threshold from a `rough` one, then bisect to a relative `tolerance`.

    Strides stay short, since a strong pulse can block the spike that it starts and must not be taken for a weak one.
    """
    least, count = most * SEARCH_RANGE, len(rough)
    quiet, firing = np.zeros(count), np.full(count, np.inf)
    trial, stride, open_ = np.clip(rough, least, most), _FIRST_STRIDE, np.arange(count)
    with step("Finding thresholds", count) as advance:
        while len(open_):
            fired = fires(open_, trial[open_])
            firing[open_[fired]], quiet[open_[~fired]] = trial[open_[fired]], trial[open_[~fired]]
            trial = np.where(np.isinf(firing), quiet * stride, firing / stride)
            bracketed = (quiet > 0) & np.isfinite(firing)
            trial[bracketed] = np.sqrt(quiet[bracketed] * firing[bracketed])
            trial, stride = np.clip(trial, least, most), min(stride**1.5, _LONGEST_STRIDE)
            still = np.flatnonzero((firing > quiet * (1 + tolerance)) & (quiet < most) & (firing > least))
            for _ in range(len(open_) - len(still)):
                advance()
            open_ = still
    above, below = np.isinf(firing), quiet == 0
    return Thresholds(np.where(above | below, np.nan, firing), above, below)


def recruited(thresholds: Floats, amplitudes: Floats) -> Floats:
    """Return the share of fibres whose threshold each amplitude reaches."""
    return np.asarray(np.searchsorted(np.sort(thresholds), amplitudes, side="right") / len(thresholds))


def amplitude_for(thresholds: Floats, share: float) -> float:
    """Return the least amplitude that recruits this share of the fibres; NaN if it lies beyond the bounds."""
    found = float(np.quantile(thresholds, share, method="inverted_cdf"))
    return found if 0 < found < np.inf else np.nan


def selectivity(target: Floats, others: Floats) -> tuple[float, float]:
    """Return the most by which the target's recruited share exceeds the others', and the least amplitude for that."""
    amplitudes = np.unique(target[np.isfinite(target) & (target > 0)])
    if not len(amplitudes):
        return np.nan, np.nan
    lead = recruited(target, amplitudes) - (recruited(others, amplitudes) if len(others) else 0)
    return (float(lead.max()), float(amplitudes[lead.argmax()])) if lead.max() > 0 else (0.0, np.nan)


def weiss_fit(widths: Floats, thresholds: Floats) -> tuple[float, float]:
    """Fit ``threshold = rheobase × (1 + chronaxie / width)`` by relative error; NaN without two thresholds."""
    found = np.isfinite(thresholds)
    if len(np.unique(widths[found])) < 2:
        return np.nan, np.nan
    terms = np.column_stack([np.ones(found.sum()), widths[found].min() / widths[found]]) / thresholds[found, None]
    rheobase, slope = np.linalg.lstsq(terms, np.ones(found.sum()))[0]
    return (float(rheobase), float(slope / rheobase * widths[found].min())) if rheobase > 0 else (np.nan, np.nan)
