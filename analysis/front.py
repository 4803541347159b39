"""Trade-off fronts. Scores have shape (points, objectives), and more is better."""

import numpy as np

from ..core.arrays import Flags, Floats


def on_front(scores: Floats) -> Flags:
    """Flag the points that no other equals in every objective and betters in one. NaN is never on the front."""
    known = ~np.isnan(scores).any(axis=1)
    beaten = [((scores[known] >= row).all(axis=1) & (scores[known] > row).any(axis=1)).any() for row in scores]
    return np.asarray(known & ~np.array(beaten, dtype=bool))


def balanced(scores: Floats) -> int:
    """Return the point of the front nearest the ideal one, with each objective scaled by its range on the front."""
    front = np.flatnonzero(on_front(scores))
    finite = np.clip(scores[front], -1e150, 1e150)
    spans = np.ptp(finite, axis=0)
    shortfalls = (finite.max(axis=0) - finite) / np.where(spans > 0, spans, 1)
    return int(front[np.linalg.norm(shortfalls, axis=1).argmin()])
