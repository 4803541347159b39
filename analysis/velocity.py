"""Velocity and direction by delay-and-add."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from .waveform import peak

MAX_DELAYS = 20_001  # tried in one spectrum


@dataclass(frozen=True, eq=False)
class VelocitySpectrum:
    """How well the channels agree once they are delayed for each velocity. Positive is toward +x."""

    velocities: Floats
    agreement: Floats  # the mean correlation between channels, once delayed: 1 for a wave of one shape
    best: float  # NaN if agreement is greatest at a bound of the search, or nothing was recorded
    best_agreement: float


def velocity_spectrum(
    lines: list[tuple[Floats, Floats]], rate: float, slowest: float, fastest: float, apart: float = 0.0
) -> VelocitySpectrum:
    """Search both directions. Each line is like channels in a row along x: (channels, samples) and their x in metres.

    The power of the delayed sum is each channel's own power, which no delay changes, plus the channels' correlations
    at the delays between them. Only those are summed, so that independent noise adds nothing on average, and only
    for channels more than `apart` metres from each other.
    """
    from scipy import fft
    from scipy.interpolate import CubicSpline

    span = max(float(np.ptp(x)) for _, x in lines)
    if span == 0:
        raise InputError("the channels all lie at one x, so no velocity can be measured.", "Add channels along x.")
    count = int(np.clip(8 * span / slowest * rate, 400, MAX_DELAYS // 2))
    side = np.linspace(1 / fastest, 1 / slowest, count)
    slowness, total, scale = np.stack([-side, side]), np.zeros((2, count)), 0.0
    for samples, x in lines:
        reach = int(span / slowest * rate) + 8
        size = fft.next_fast_len(samples.shape[1] + 2 * reach, real=True)
        spectra = fft.rfft(samples - samples.mean(axis=1, keepdims=True), size)
        power = samples.var(axis=1) * samples.shape[1]
        first, second = np.triu_indices(len(x), 1)
        gaps = np.round(x[second] - x[first], 9)
        lags = np.arange(-reach, reach + 1)
        for gap in np.unique(gaps[np.abs(gaps) > apart]):
            pairs = list(zip(first[gaps == gap], second[gaps == gap], strict=True))
            shared = fft.irfft(sum(spectra[a].conj() * spectra[b] for a, b in pairs), size)
            total += CubicSpline(lags, shared[lags])(gap * slowness * rate)
            scale += sum(np.sqrt(power[a] * power[b]) for a, b in pairs)
    agreement = total / (scale or np.inf)
    places, heights = peak(agreement)
    way = int(heights.argmax())
    inside = 0 < places[way] < count - 1
    best = 1 / np.interp(places[way], np.arange(count), slowness[way]) if inside else np.nan
    order = np.argsort(1 / slowness.ravel())
    return VelocitySpectrum(1 / slowness.ravel()[order], agreement.ravel()[order], float(best), float(heights[way]))
