"""How finely the skin must be sampled to follow a fibre's potential."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats


@dataclass(frozen=True, eq=False)
class SpatialSpectrum:
    """The share of a pattern's power that lies above each spatial frequency, along one direction."""

    frequencies: Floats  # cycles per metre
    above: Floats

    @classmethod
    def of(cls, pattern: Floats, step: float) -> "SpatialSpectrum":
        """Take a pattern of shape (lines, samples), whose samples lie `step` apart."""
        from scipy import fft, signal

        size = 8 * pattern.shape[1]
        power = (np.abs(fft.rfft(pattern * signal.windows.tukey(pattern.shape[1], 0.5), size)) ** 2).sum(axis=0)
        above = np.append(np.cumsum((power[1:] + power[:-1])[::-1])[::-1], 0)
        return cls(fft.rfftfreq(size, step), above / above[0])

    def aliased(self, spacings: Floats) -> Floats:
        """Return the share of the power that contacts at each spacing fold onto lower frequencies."""
        return np.asarray(np.interp(0.5 / spacings, self.frequencies, self.above))

    def widest_spacing(self, share: float) -> float:
        """Return the spacing that aliases this share of the power."""
        return float(0.5 / np.interp(-share, -self.above, self.frequencies))
