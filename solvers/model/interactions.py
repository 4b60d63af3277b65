"""Laws of interaction, as functions of the squared distance."""

from dataclasses import dataclass

import numpy as np

from meshes.tensors import Array


class Interaction:
    """No interaction, and the base of the other laws."""

    def pair(self, squared_distance: Array) -> Array:
        """The energy of two like unit charges."""
        return np.zeros_like(squared_distance)

    def well(self, squared_distance: Array) -> Array:
        """The energy of an electron near a nucleus of unit charge."""
        return -self.pair(squared_distance)

    @property
    def smoothness(self) -> float:
        """The distance from the real axis to the law's nearest singularity, which limits element sizes."""
        return np.inf

    @property
    def spring(self) -> float:
        """K of the part K r^2 / 2 of the law; the rest of `pair` is bounded and never negative."""
        return 0.0


@dataclass(frozen=True)
class SoftCoulomb(Interaction):
    """1 / sqrt(r^2 + softening^2)."""

    softening: float

    def pair(self, squared_distance: Array) -> Array:
        return 1 / np.sqrt(squared_distance + self.softening**2)

    @property
    def smoothness(self) -> float:
        return self.softening


@dataclass(frozen=True)
class Harmonic(Interaction):
    """strength r^2 / 2, between electrons and towards a nucleus alike."""

    strength: float

    def pair(self, squared_distance: Array) -> Array:
        return self.strength * squared_distance / 2

    def well(self, squared_distance: Array) -> Array:
        return self.pair(squared_distance)

    @property
    def spring(self) -> float:
        return self.strength
