"""Analogue sections as causal digital filters that run block by block."""

import numpy as np

from ..core.arrays import Complexes, Floats
from .filters import Section, cascade


def fit_weights(fractions: Floats) -> Floats:
    """Weigh frequencies, as fractions of the sampling rate, in a fit.

    No causal digital filter follows an analogue phase up to half the rate, so the error is pushed up there.
    """
    return np.asarray(10 ** np.interp(fractions, [0.05, 0.25, 0.36, 0.5], [1.0, 0.0, -0.8, -0.8]), dtype=float)


def _gain(row: Floats, turn: Complexes | complex) -> Complexes:
    """Return one digital section's gain at z = `turn`."""
    return np.asarray(np.polyval(row[:3], turn) / np.polyval(row[3:], turn), dtype=complex)


def digital_sections(sections: tuple[Section, ...], rate: float) -> Floats:
    """Return second-order sections, shape (sections, 6), that follow the analogue gain and phase.

    Poles and zeros map exactly, by z = exp(s / rate). A short fitted filter then mends what that leaves, which is
    mostly half a sample of delay for each low-pass pole. The bilinear transform would bend the frequency axis.
    """
    from scipy import signal

    fractions = (np.arange(256) + 0.5) / 512 + 1e-5 * np.pi
    turn = np.exp(2j * np.pi * fractions)
    rows, taps = [], 1
    for section in sections:
        poles = section.poles()
        taps = max(taps, 7) + (len(poles) // 2 if section.shape == "lowpass" else 0)
        if section.frequency >= rate / 2:
            continue
        angle = 2 * np.pi * section.frequency / rate
        zeros = {"lowpass": [], "highpass": [1.0] * len(poles), "notch": np.exp([1j * angle, -1j * angle])}
        halves = (np.atleast_1d(np.poly(roots)).real for roots in (zeros[section.shape], np.exp(poles / rate)))
        row = np.concatenate([np.pad(half, (0, 3 - len(half))) for half in halves])
        row[:3] /= abs(_gain(row, -1.0 if section.shape == "highpass" else 1.0))
        rows.append(row)
    wanted = cascade(sections, fractions * rate) / np.prod([_gain(row, turn) for row in rows], axis=0)
    weights = fit_weights(fractions)
    delays = turn[:, None] ** -np.arange(taps)
    solver = np.linalg.pinv(np.vstack([delays.real, delays.imag]) * np.tile(weights, 2)[:, None]) * np.tile(weights, 2)
    for _ in range(20):
        mend = solver @ np.concatenate([wanted.real, wanted.imag])
        # Above a quarter of the rate only the gain is held, so that nothing there is made louder or softer.
        wanted = np.where(fractions > 0.25, abs(wanted) * np.exp(1j * np.angle(delays @ mend)), wanted)
    if not any(section.shape == "highpass" for section in sections):
        mend /= mend.sum()
    mending = signal.zpk2sos(np.roots(mend), np.zeros(taps - 1), mend[0])
    return np.vstack([*rows, mending])


class Filter:
    """Filters blocks of shape (channels, samples), carrying its state from one to the next."""

    def __init__(self, rows: Floats, channels: int) -> None:
        self._rows = rows
        self._state = np.zeros((len(rows), channels, 2))

    @classmethod
    def of(cls, sections: tuple[Section, ...], rate: float, channels: int) -> "Filter":
        return cls(digital_sections(sections, rate) if sections else np.empty((0, 6)), channels)

    @classmethod
    def smoothing(cls, time_constant: float, rate: float, channels: int) -> "Filter":
        """Make a leaky average, whose output never overshoots."""
        kept = np.exp(-1 / (time_constant * rate))
        return cls(np.array([[1 - kept, 0, 0, 1, -kept, 0]]), channels)

    def settle(self, turns: Complexes, peaks: Complexes) -> Complexes:
        """Start as if the input had always been Re Σ peaks · turnsⁿ, and return the output's peaks.

        `peaks` has shape (channels, tones).
        """
        for state, row in zip(self._state, self._rows, strict=True):
            out = peaks * _gain(row, turns)
            state[:, 0] = (out - row[0] * peaks).real.sum(axis=1)
            state[:, 1] = ((row[2] * peaks - row[5] * out) / turns).real.sum(axis=1)
            peaks = out
        return peaks

    def __call__(self, block: Floats) -> Floats:
        if not len(self._rows):
            return block
        from scipy import signal

        filtered, self._state = signal.sosfilt(self._rows, block, zi=self._state)
        # A state that decays into denormal numbers would slow every later sample a hundredfold.
        self._state[abs(self._state) < 1e-100] = 0
        return np.asarray(filtered, dtype=float)
