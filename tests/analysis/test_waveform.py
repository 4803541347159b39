import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from leadfield.analysis.waveform import band_passed, correlation, envelope, peak, rms, share_above

TIMES = np.arange(10_000) / 1e4


def tone(frequency):
    return np.sin(2 * np.pi * frequency * TIMES)


@given(st.floats(2, 17))
def test_a_peak_is_found_between_samples(place):
    assert peak(3 - (np.arange(20) - place) ** 2) == approx((place, 3))


def test_a_band_passes_its_middle_without_delay_and_halves_its_edges():
    middle = slice(2000, 8000)
    assert band_passed(tone(300) + tone(2), 1e4, (100, 900))[middle] == approx(tone(300)[middle], abs=1e-3)
    assert rms(band_passed(tone(100), 1e4, (100, 900))[middle]) == approx(0.5 / np.sqrt(2), rel=1e-3)


def test_measures_of_tones():
    assert share_above(tone(100) + 2 * tone(3000), 1e4, 1000) == approx(0.8)
    assert envelope(tone(100) * (TIMES >= 0.5), 1e4, 0.25) == approx([0, 0, 0.5**0.5, 0.5**0.5])
    assert correlation(tone(5), np.array([1 - tone(5), tone(7), 0 * TIMES]))[0] == approx([-1, 0, 0], abs=1e-9)
