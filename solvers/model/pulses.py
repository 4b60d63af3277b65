"""Laser pulses. Their field couples as + E(t) . sum_i x_i."""

from dataclasses import dataclass
from math import pi

import numpy as np

from meshes.tensors import Array

GAUSSIAN_TAIL = 5.0  # widths from the peak to where the pulse counts as over


@dataclass(frozen=True)
class Sin2Pulse:
    """E(t) = amplitude sin^2(pi t / T) sin(frequency t + phase) for 0 <= t <= T = 2 pi cycles / frequency."""

    amplitude: float
    frequency: float
    cycles: float
    phase: float
    polarization: tuple[float, ...]

    @property
    def end(self) -> float:
        return 2 * pi * self.cycles / self.frequency

    @property
    def highest_frequency(self) -> float:
        """The carrier plus the envelope's own frequency."""
        return self.frequency * (1 + 1 / self.cycles)

    def field(self, times: Array) -> Array:
        envelope = np.where((times >= 0) & (times <= self.end), np.sin(pi * times / self.end) ** 2, 0.0)
        return np.outer(self.amplitude * envelope * np.sin(self.frequency * times + self.phase), self.polarization)


@dataclass(frozen=True)
class GaussianPulse:
    """E(t) = amplitude exp(-(t - peak_time)^2 / (2 width^2)) sin(frequency t + phase)."""

    amplitude: float
    frequency: float
    width: float
    peak_time: float
    phase: float
    polarization: tuple[float, ...]

    @property
    def end(self) -> float:
        return self.peak_time + GAUSSIAN_TAIL * self.width

    @property
    def highest_frequency(self) -> float:
        return self.frequency + 1 / self.width

    def field(self, times: Array) -> Array:
        envelope = np.exp(-(((times - self.peak_time) / self.width) ** 2) / 2)
        return np.outer(self.amplitude * envelope * np.sin(self.frequency * times + self.phase), self.polarization)


Pulse = Sin2Pulse | GaussianPulse


@dataclass(frozen=True)
class Laser:
    """The sum of any number of pulses."""

    dimension: int  # of the field: d, or dN where each electron feels its own
    pulses: tuple[Pulse, ...] = ()

    @property
    def end(self) -> float:
        return max((pulse.end for pulse in self.pulses), default=0.0)

    @property
    def highest_frequency(self) -> float:
        return max((pulse.highest_frequency for pulse in self.pulses), default=0.0)

    def field(self, times: Array) -> Array:
        """One row per time, one column per direction."""
        return sum((pulse.field(times) for pulse in self.pulses), np.zeros((len(times), self.dimension)))
