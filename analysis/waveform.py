"""Measures of sampled waveforms, along the last axis."""

import numpy as np

from ..core.arrays import Floats


def rms(samples: Floats) -> Floats:
    """Return the root of the mean square."""
    return np.asarray(np.sqrt(np.einsum("...t,...t->...", samples, samples, dtype=float) / samples.shape[-1]))


def decibels(amplitude: Floats, reference: Floats) -> Floats:
    """Return 20 log₁₀ of a ratio of amplitudes: infinite over nothing, and NaN for nothing over nothing."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(20 * np.log10(np.divide(amplitude, reference)))


def peak(samples: Floats) -> tuple[Floats, Floats]:
    """Return the maximum's place, in samples, and its height, from a parabola through the highest three samples."""
    at = samples.argmax(axis=-1)[..., None]
    last = samples.shape[-1] - 1
    before, top, after = (np.take_along_axis(samples, np.clip(at + k, 0, last), -1)[..., 0] for k in (-1, 0, 1))
    bend = before - 2 * top + after
    inner = (at[..., 0] > 0) & (at[..., 0] < last) & (bend < 0)
    shift = np.where(inner, (before - after) / np.where(inner, 2 * bend, 1), 0.0)
    return np.add(at[..., 0], shift, dtype=float), top - (before - after) * shift / 4


def correlation(first: Floats, second: Floats) -> Floats:
    """Return Pearson's correlation of each row of `first` with each row of `second`; zero where one is constant."""
    a, b = (rows - rows.mean(axis=-1, keepdims=True) for rows in (np.atleast_2d(first), np.atleast_2d(second)))
    scale = np.outer(np.linalg.norm(a, axis=-1), np.linalg.norm(b, axis=-1))
    return np.asarray(a @ b.T / np.where(scale > 0, scale, np.inf))


def band_passed(samples: Floats, rate: float, band: tuple[float, float]) -> Floats:
    """Filter forward and backward with a second-order Butterworth band, so that nothing is delayed."""
    from scipy import signal

    low, high = max(band[0], 1e-7 * rate), max(band[1], 2e-7 * rate)  # below, the filter's poles round to one
    if high < 0.49 * rate:
        sections = signal.butter(2, (low, high), "bandpass", fs=rate, output="sos")
    else:
        sections = signal.butter(2, low, "highpass", fs=rate, output="sos")
    return np.asarray(signal.sosfiltfilt(sections, samples, padlen=min(samples.shape[-1] - 1, int(3 * rate / low))))


def envelope(samples: Floats, rate: float, window: float) -> Floats:
    """Return the RMS in successive windows of `window` seconds."""
    size = int(np.clip(round(window * rate), 1, samples.shape[-1]))
    whole = samples.shape[-1] // size * size
    return rms(samples[..., :whole].reshape(*samples.shape[:-1], -1, size))


def share_above(samples: Floats, rate: float, frequency: float) -> float:
    """Return the share of all rows' power that lies above a frequency; zero if there is none at all."""
    power = (np.abs(np.fft.rfft(np.atleast_2d(samples))) ** 2).sum(axis=0)
    return float(power[np.fft.rfftfreq(samples.shape[-1], 1 / rate) > frequency].sum() / (power.sum() or 1))
