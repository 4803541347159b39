import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from leadfield.analysis.front import balanced, on_front


def test_the_front_and_its_knee():
    scores = np.array([(0, 1000), (0.8, 800), (1, 0), (0.5, 500), (np.nan, 2000), (0.8, 700)])
    assert on_front(scores).tolist() == [True, True, True, False, False, False]
    assert balanced(scores) == 1


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=20))
def test_every_point_off_the_front_is_beaten_by_one_on_it(points):
    scores = np.array(points, dtype=float)
    front = on_front(scores)
    for row, flagged in zip(scores, front, strict=True):
        assert flagged != any((other >= row).all() and other.sum() > row.sum() for other in scores[front])
