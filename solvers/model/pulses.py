"""Laser pulses. Their field couples as + E(t) . sum_i x_i."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import pi

import numpy as np

from meshes.tensors import Array

GAUSSIAN_TAIL = 5.0  # widths from the peak to where the pulse counts as over


@dataclass(frozen=True)
class Pulse(ABC):
    """E(t) = amplitude envelope(t) sin(frequency t + phase)."""

    amplitude: float
    frequency: float
    phase: float
    polarization: tuple[float, ...]

    @property
    @abstractmethod
    def end(self) -> float: ...

    @property
    @abstractmethod
    def highest_frequency(self) -> float:
        """The carrier plus the envelope's own frequency."""

    @abstractmethod
    def envelope(self, times: Array) -> Array: ...

    def field(self, times: Array) -> Array:
        carrier = np.sin(self.frequency * times + self.phase)
        return np.outer(self.amplitude * self.envelope(times) * carrier, self.polarization)


@dataclass(frozen=True)
class Sin2Pulse(Pulse):
    cycles: float

    @property
    def end(self) -> float:
        return 2 * pi * self.cycles / self.frequency

    @property
    def highest_frequency(self) -> float:
        return self.frequency * (1 + 1 / self.cycles)

    def envelope(self, times: Array) -> Array:
        return np.where((times >= 0) & (times <= self.end), np.sin(pi * times / self.end) ** 2, 0.0)


@dataclass(frozen=True)
class GaussianPulse(Pulse):
    width: float
    peak_time: float

    @property
    def end(self) -> float:
        return self.peak_time + GAUSSIAN_TAIL * self.width

    @property
    def highest_frequency(self) -> float:
        return self.frequency + 1 / self.width

    def envelope(self, times: Array) -> Array:
        return np.exp(-(((times - self.peak_time) / self.width) ** 2) / 2)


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
