import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from leadfield.analysis.conduction import conduction_velocity, on_cursor, read_response, read_unit, velocity_error

TIMES = np.arange(-200, 4000) * 5e-6


def sine(start=3e-3, height=8e-3, half=5e-3):
    """One cycle, negative first."""
    return -height * np.sin(np.pi * np.clip((TIMES - start) / half, 0, 2))


@given(st.floats(2e-3, 8e-3), st.floats(1e-6, 0.02), st.floats(1e-3, 5e-3), st.floats(-0.1, 0.1))
def test_a_sine_is_read_as_its_closed_form_on_any_offset(start, height, half, offset):
    read = read_response(TIMES, sine(start, height, half) + offset, 1e-3)
    seen = half * np.arcsin(0.01) / np.pi
    assert (read.latency, read.peak_latency) == approx((start + seen, start + half / 2), abs=5e-6)
    assert (read.amplitude, read.peak_to_peak, read.phases) == approx((height, 2 * height, 2), rel=1e-3)
    assert (read.duration, read.area) == approx((half - seen, 2 * height * half / np.pi), rel=0.01, abs=0)


def test_a_coarser_display_shows_the_onset_later_by_one_pixel_of_rise():
    fine, coarse = (read_response(TIMES, sine(), 1e-3, volts).latency for volts in (1e-3, 1e-2))
    assert coarse - fine == approx(5e-3 / np.pi * (np.arcsin(0.25 / 8) - np.arcsin(0.025 / 8)), rel=0.01)


def test_a_response_is_found_on_the_tail_of_a_larger_artifact():
    tail = -0.1 * np.exp(-TIMES / 4e-4) * (TIMES >= 0)
    assert read_response(TIMES, sine() + tail, 5e-4).latency == approx(3e-3, abs=5e-5)


def test_the_ringing_of_an_artifact_is_not_taken_for_the_response():
    ringing = sine(6e-4, 0.1, 2e-4)
    assert read_response(TIMES, sine() + ringing, 5e-4, artifact=ringing).latency == approx(3e-3, abs=5e-5)
    assert np.isnan(read_response(TIMES, ringing, 5e-4, artifact=ringing).latency)


def test_silence_noise_and_an_invisible_response_give_no_reading():
    noise = np.random.default_rng(0).normal(0, 1e-6, len(TIMES))
    for volts, sensitivity in ((0 * TIMES, None), (noise, None), (sine(height=1e-5), 1e-2)):
        assert np.isnan(read_response(TIMES, volts, 1e-3, sensitivity).latency)


def test_the_papers_arithmetic():
    assert conduction_velocity(0.2, 3.4e-3, 7e-3) == approx(55.56, abs=0.01)
    assert np.isnan(conduction_velocity(0.2, 7e-3, 3e-3))
    assert velocity_error(50.0, 0.2, 4e-3, 0.0) == approx(0.02 * 50)
    assert velocity_error(50.0, 0.2, 3.6e-3, 5e-4) == approx((3.6 / 200 + 0.5 / 4) * 50)
    assert on_cursor(3.33e-3, 2e-3) == approx(3.32e-3)  # 0.04 ms a pixel


def test_noise_lengthens_neither_a_unit_nor_its_rise():
    wave = 1e-3 * np.sin(np.pi * np.clip((TIMES - 0.008) / 1e-3, 0, 2))
    found = read_unit(TIMES, wave + np.random.default_rng(0).normal(0, 2e-6, len(TIMES)), 1e-5)
    assert (found["duration"][0], found["rise_time"][0], found["phases"][0]) == approx((2e-3, 1e-3, 2), rel=0.05)


def test_a_unit_lasts_longer_on_a_more_sensitive_display():
    bell = -1e-3 * np.exp(-(((TIMES - 0.01) / 1e-3) ** 2))
    for sensitivity in (5e-5, 5e-4):
        found = read_unit(TIMES, bell, sensitivity)
        assert found["duration"][0] == approx(2e-3 * np.sqrt(np.log(1e-3 * 40 / sensitivity)), abs=1e-5)
    assert (found["amplitude"][0], found["phases"][0]) == approx((1e-3, 1))
