"""The weights that best favour one covariance over another."""

import numpy as np

from ..core.arrays import Floats

_RIDGE = 1e-13  # of the mean unwanted power: just enough to factor it


def covariance(samples: Floats) -> Floats:
    """Return the mean products of rows (rows, samples) about their means."""
    centred = samples - samples.mean(axis=1, keepdims=True, dtype=float)
    return np.asarray(centred @ centred.T / samples.shape[1])


def best_weights(wanted: Floats, unwanted: Floats, *, balanced: bool = False) -> Floats:
    """Maximise ``(w @ wanted @ w) / (w @ unwanted @ w)``. The largest weight is +1; `balanced` ones sum to zero."""
    from scipy.linalg import eigh, null_space

    basis = null_space(np.ones((1, len(wanted)))) if balanced else np.eye(len(wanted))
    above, below = basis.T @ wanted @ basis, basis.T @ unwanted @ basis
    scale = np.trace(below) / len(below) or 1.0
    weights = basis @ eigh(above / scale, below / scale + _RIDGE * len(below) * np.eye(len(below)))[1][:, -1]
    return np.asarray(weights / weights[np.abs(weights).argmax()])


def power_ratio(weights: Floats, wanted: Floats, unwanted: Floats) -> Floats:
    """Return the ratio, in dB, that each row of weights gives."""
    above, below = (np.maximum(np.sum(weights @ each * weights, axis=-1), 0) for each in (wanted, unwanted))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(10 * np.log10(above / below))
