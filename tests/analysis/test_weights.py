import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from leadfield.analysis.weights import best_weights, power_ratio


def test_one_source_gets_the_matched_filter():
    gains, variances = np.array([1.0, -2, 4]), np.array([1.0, 4, 2])
    assert best_weights(np.outer(gains, gains), np.diag(variances)) == approx(gains / variances / 2)


def test_a_common_level_and_a_slope_leave_only_the_tripole():
    slope = np.array([-1.0, 0, 1])
    weights = best_weights(np.diag([0.2, 1, 0.1]), 1e6 * np.outer(slope, slope) + np.eye(3), balanced=True)
    assert weights == approx([-0.5, 1, -0.5], abs=1e-5)


@given(st.integers(0, 1000), st.integers(2, 8))
def test_no_other_balanced_weights_do_better(seed, count):
    random = np.random.default_rng(seed)
    wanted, unwanted = (np.cov(random.standard_normal((count, 12))) for _ in range(2))
    others = random.standard_normal((200, count))
    best = power_ratio(best_weights(wanted, unwanted, balanced=True), wanted, unwanted)
    assert best >= power_ratio(others - others.mean(axis=1, keepdims=True), wanted, unwanted).max() - 1e-6
