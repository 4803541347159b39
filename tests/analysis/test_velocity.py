import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from leadfield.analysis.velocity import velocity_spectrum

RATE, X = 5e4, np.array([-9e-3, -3e-3, 0, 4e-3, 9e-3])


def wave(velocity, x=X):
    phase = (np.arange(500) / RATE - 5e-3 - x[:, None] / velocity) / 1e-4
    return (1 - phase**2) * np.exp(-(phase**2) / 2)


@given(st.floats(6, 150), st.sampled_from([1, -1]))
def test_a_wave_in_noise_gives_its_velocity_and_its_direction(speed, way):
    noisy = wave(way * speed) + 0.02 * np.random.default_rng(0).standard_normal((5, 500))
    assert velocity_spectrum([(noisy, X)], RATE, 5, 200).best == approx(way * speed, rel=0.02)


def test_a_velocity_beyond_the_search_is_not_reported_as_the_bound():
    assert np.isnan(velocity_spectrum([(wave(300), X)], RATE, 5, 200).best)
