import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from leadfield.analysis.steering import steer
from leadfield.analysis.thresholds import amplitude_for, find_thresholds, recruited, selectivity, weiss_fit
from leadfield.core.errors import SolveError

sizes = st.floats(-12, 3).map(lambda power: 10**power)


@given(st.lists(st.tuples(sizes, sizes), min_size=1, max_size=8), st.floats(1e-4, 0.2))
def test_a_search_finds_the_threshold_or_says_that_the_bounds_hold_none(fibres, tolerance):
    true, rough = np.array(fibres).T
    tried = []

    def fires(which, levels):
        tried.extend(levels)
        return levels >= true[which]

    found = find_thresholds(fires, rough, 0.1, tolerance)
    inside = (true <= 0.1) & (true > 0.1 * 1e-9)
    assert max(tried) <= 0.1
    assert np.array_equal(found.above, true > 0.1)
    assert np.array_equal(np.isfinite(found.values), inside)
    assert (found.values[inside] >= true[inside]).all()
    assert (found.values[inside] <= true[inside] * (1 + tolerance)).all()


def test_a_search_does_not_step_over_a_window_below_block():
    found = find_thresholds(lambda _, levels: (levels > 1) & (levels < 2.1), np.geomspace(1e-3, 1, 30), 1000)
    assert found.values == approx(1, rel=0.011)


def test_recruitment_counts_fibres_beyond_the_bound_as_silent():
    thresholds = np.array([1.0, 2.0, 3.0, np.inf])
    assert recruited(thresholds, np.array([0.5, 2, 100])).tolist() == [0, 0.5, 0.75]
    assert amplitude_for(thresholds, 0.5) == 2
    assert np.isnan(amplitude_for(thresholds, 1.0))


def test_selectivity_is_the_best_lead_of_the_target():
    assert selectivity(np.array([1.0, 2, 3, 9]), np.array([2.5, 8, 8, 8])) == (0.5, 2.0)
    assert selectivity(np.array([5.0, 6]), np.array([1.0, 2]))[0] == 0


@given(st.floats(1e-6, 100), st.floats(2e-5, 2e-3))
def test_the_fit_recovers_weiss_law_and_skips_missing_points(rheobase, chronaxie):
    widths = np.array([2e-5, 1e-4, 3e-4, 1e-3])
    thresholds = rheobase * (1 + chronaxie / widths) * [np.nan, 1, 1, 1]
    assert weiss_fit(widths, thresholds) == approx((rheobase, chronaxie), rel=1e-6)
    assert np.isnan(weiss_fit(widths[:2], thresholds[:2])).all()


def test_steering_cancels_the_drive_on_the_other_line():
    drive = np.array([[1.0, 0.5], [0.2, 0.5], [0.0, 0.0]])[:, :, None]
    shares = steer(drive, np.array([True, False]), rebound=1.0)
    assert shares == approx([1, -1, 0])
    with pytest.raises(SolveError, match="no balanced currents"):
        steer(np.ones((2, 2, 1)), np.array([True, False]))
