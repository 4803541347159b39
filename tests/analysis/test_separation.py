import numpy as np
from pytest import approx

from leadfield.analysis import separation
from leadfield.analysis.weights import covariance

RANDOM = np.random.default_rng(0)
MIXING = RANDOM.standard_normal((3, 8)) + 1
PATTERNS = np.einsum("kc,kd->kcd", MIXING, MIXING)
SOURCES = RANDOM.laplace(size=(2, 20_000)) * [[10], [5]]
SHARES = MIXING[:2, :, None] * SOURCES[:, None]
SAMPLES = SHARES.sum(axis=0) + RANDOM.standard_normal((8, 20_000))


def test_the_fit_finds_each_sources_power_and_the_silent_one():
    assert separation.fitted_powers(covariance(SAMPLES), PATTERNS) == approx([200, 50, 0], rel=0.05, abs=0.5)
    index = separation.activity_index(covariance(SAMPLES), PATTERNS)
    assert index[2] < 10 < index[1] < index[0]


def test_both_methods_recover_the_sources_themselves():
    for weights in (separation.beamformer(covariance(SAMPLES), PATTERNS, [0, 1]), separation.blind_weights(SAMPLES, 2)):
        rows = separation.matched(separation.scores(weights, SAMPLES, SHARES))
        assert np.abs(np.diag(np.corrcoef(weights[rows] @ SAMPLES, SOURCES)[:2, 2:])).min() > 0.99


def test_an_output_that_mixes_two_equal_sources_scores_the_root_of_a_half():
    shares = RANDOM.standard_normal((2, 1, 20_000))
    assert separation.scores(np.ones((1, 1)), shares.sum(axis=0), shares)[0] == approx([0.5**0.5] * 2, abs=0.01)
