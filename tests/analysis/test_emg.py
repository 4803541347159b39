import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from leadfield.analysis.emg import SETTLING, conduction_velocity, holds, median_frequency, power_spectrum
from leadfield.analysis.muap import measure_muap
from leadfield.analysis.spatial_aliasing import SpatialSpectrum
from leadfield.analysis.waveform import band_passed

RANDOM = np.random.default_rng(0)
NOISE = RANDOM.standard_normal((4, 40_000))


def test_white_noise_has_its_median_at_a_quarter_of_the_rate():
    found = median_frequency(*power_spectrum(np.vstack([NOISE[:1], 0 * NOISE[:1]]), 2000))
    assert found[0] == approx(500, rel=0.02)
    assert np.isnan(found[1])


@given(st.floats(2, 8), st.sampled_from([-1, 1]))
def test_velocity_is_found_past_a_component_that_does_not_travel(speed, way):
    wave, standing = band_passed(NOISE[:2, :4000], 2000, (30, 300))
    x, frequencies = np.arange(5) * 8e-3, np.fft.rfftfreq(4000, 1 / 2000)
    channels = np.fft.irfft(np.fft.rfft(wave) * np.exp(-2j * np.pi * np.outer(way * x / speed, frequencies)))
    assert conduction_velocity([(channels + 2 * standing, x)], 2000) == approx(speed, rel=0.01)


def test_noise_alone_has_no_velocity():
    assert np.isnan(conduction_velocity([(NOISE, np.arange(4) * 8e-3)], 2000))


def test_holds_are_the_stretches_of_steady_force():
    profiles = {
        "a": (np.array([1, 2, 4, 5.0]), np.array([0, 6, 6, 0.0])),
        "b": (np.array([6, 7.0]), np.array([0, 3.0])),
    }
    found = [(each.start - SETTLING, each.stop, each.part, each.force) for each in holds(profiles, 9)]
    assert found == [approx(each) for each in [(0, 1, "", 0), (2, 4, "a", 6), (5, 6, "", 0), (7, 9, "b", 3)]]


def test_a_potential_of_straight_lines_has_the_measures_that_were_drawn():
    corners = [(0, 0), (2, 0), (4, 100), (4.5, -400), (5, -200), (5.5, -300), (7, 150), (10, 0), (12, 0)]
    volts = np.interp(np.arange(0, 12, 0.005), *np.transpose(corners)) * 1e-6
    found = measure_muap(volts, 2e5, baseline=10e-6, turn=50e-6)
    assert found == approx((550e-6, 7.6e-3, 0.5e-3, 3, 5), rel=0.01)
    assert measure_muap(volts, 2e5, baseline=10e-6, turn=120e-6).turns == 2
    assert measure_muap(volts / 100, 2e5, baseline=10e-6, turn=50e-6)[3:] == (0, 0)


def test_a_gaussian_aliases_by_the_complementary_error_function():
    from scipy.special import erfc

    width, spacings = 2e-3, np.array([3e-3, 5e-3, 10e-3])
    spectrum = SpatialSpectrum.of(np.exp(-((np.arange(-200, 201) * 2e-4 / width) ** 2) / 2)[None], 2e-4)
    assert spectrum.aliased(spacings) == approx(erfc(np.pi * width / spacings), rel=0.01)
    assert spectrum.widest_spacing(erfc(2)) == approx(np.pi * width / 2, rel=0.01)
