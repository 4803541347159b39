"""Telling sources apart in many channels: with their lead fields, or blind.

All but `whitening` take channels in which the background has unit variance and no correlation.
"""

import warnings

import numpy as np

from ..core.arrays import Floats
from .waveform import correlation
from .weights import best_weights

LOADING = 1e-3  # of the signals' mean power, taken as background: it keeps a small error in the model from mattering
MOST_BLIND_SAMPLES = 20_000


def whitening(recorded: Floats, background: Floats, white: Floats) -> Floats:
    """Return the matrix that whitens the background, given three covariances; `white` is that of contact noise."""
    excess = max(float(np.trace(recorded - background)), 1e-6 * float(np.trace(recorded)))
    powers, axes = np.linalg.eigh(background + LOADING * excess * white / np.trace(white))
    kept = powers > 1e-12 * powers.max()
    return np.asarray((axes[:, kept] / np.sqrt(powers[kept])).T)


def fitted_powers(recorded: Floats, patterns: Floats) -> Floats:
    """Explain a covariance as white noise plus multiples, none negative, of patterns (sources, channels, channels)."""
    from scipy.optimize import nnls

    columns = np.vstack([patterns.reshape(len(patterns), -1), np.eye(len(recorded)).ravel()])
    sizes = np.linalg.norm(columns, axis=1)
    return np.asarray(
        (nnls((columns / sizes[:, None]).T, recorded.ravel(), maxiter=100 * len(columns))[0] / sizes)[:-1]
    )


def beamformer(recorded: Floats, patterns: Floats, targets: list[int]) -> Floats:
    """Return weights (targets, channels) that favour each target's pattern over the background and the other sources.

    The others are taken from the fit, not from the recording itself, which would cancel a target that the model has
    slightly wrong.
    """
    fitted = fitted_powers(recorded, patterns)[:, None, None] * patterns
    everything = fitted.sum(axis=0) + np.eye(len(recorded))
    return np.array([best_weights(patterns[target], everything - fitted[target]) for target in targets])


def activity_index(recorded: Floats, patterns: Floats) -> Floats:
    """Return the power that a minimum-variance beam passes for each pattern, over the background's: one if silent."""
    powers, axes = np.linalg.eigh(recorded)
    inverse = axes / np.maximum(powers, 1) @ axes.T
    return np.asarray(np.einsum("pii->p", patterns) / np.einsum("pij,ij->p", patterns, inverse))


def blind_weights(samples: Floats, components: int) -> Floats:
    """Return weights (components, channels) for the most independent components, by scikit-learn's FastICA."""
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    powers, axes = np.linalg.eigh(np.atleast_2d(np.cov(samples)))
    strongest = axes[:, ::-1][:, : min(components, np.count_nonzero(powers > 1e-12 * powers.max()))].T
    thinned = strongest @ samples[:, :: -(-samples.shape[1] // MOST_BLIND_SAMPLES)]
    with warnings.catch_warnings():
        # Noise alone has no independent directions to converge on; the score shows that.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return np.asarray(FastICA(len(strongest), random_state=0).fit(thinned.T).components_ @ strongest)


def scores(weights: Floats, samples: Floats, shares: Floats) -> Floats:
    """Return, shape (outputs, sources), how each output correlates with what one source alone would make of it.

    `shares` is (sources, channels, samples), free of noise. Crosstalk and noise both lower the score.
    """
    outputs = weights @ samples
    return np.array([np.diag(correlation(outputs, weights @ share)) for share in shares]).T


def matched(score: Floats) -> list[int]:
    """Give each source (a column) an output of its own, for the greatest total. With too few, they are shared."""
    from scipy.optimize import linear_sum_assignment

    if len(score) < score.shape[1]:
        return [int(row) for row in score.argmax(axis=0)]
    return [int(row) for row in linear_sum_assignment(score.T, maximize=True)[1]]
