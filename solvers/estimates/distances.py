"""How far apart two spectra are, whose energies may differ."""

from typing import NamedTuple

import numpy as np

from meshes.tensors import Array

STENCIL = 6  # points of the polynomial that interpolates a spectrum; empirical, its error enters `errors.FLOORS`
TINY = 1e-30  # a probability that stands in for zero
LEAST_POINTS = 16  # at which an interval is sampled, however narrow it is; an empirical minimum
# The column by which each spectrum is compared.
COMPARED = {"harmonics": "intensity", "photoelectrons": "probability", "double_ionisation": "probability"}


class Curve(NamedTuple):
    """A spectrum at ascending energies."""

    energies: Array
    values: Array

    def at(self, energies: Array) -> Array:
        """Returns the values of the polynomial through the nearest points. Beyond the ends, the curve is constant."""
        count, energies = min(STENCIL, len(self.energies)), np.clip(energies, self.energies[0], self.energies[-1])
        first = np.clip(np.searchsorted(self.energies, energies) - count // 2, 0, len(self.energies) - count)
        nearest = first[:, None] + np.arange(count)
        points, own = self.energies[nearest], np.eye(count, dtype=bool)
        gaps = np.where(own, 1.0, points[:, :, None] - points[:, None, :])
        factors = np.where(own, 1.0, (energies[:, None] - points)[:, None, :] / gaps)
        return (factors.prod(2) * self.values[nearest]).sum(1)


def relative(error: float, probability: float) -> float:
    """Returns the modulus of an error over a probability, which may be zero."""
    return abs(error) / max(probability, TINY)


def distance(curve: Curve, other: Curve, interval: tuple[float, float] | None = None) -> float:
    """Returns the integral of |curve - other| over that of the curve, across an interval of energies or all of them."""
    energies = curve.energies
    if interval:
        inside = energies[(energies > interval[0]) & (energies < interval[1])]
        energies = np.linspace(*interval, max(2 * len(inside), LEAST_POINTS))
    widths, values = np.gradient(energies) if np.ptp(energies) else np.ones(len(energies)), curve.at(energies)
    gap, size = widths @ np.abs(values - other.at(energies)), widths @ np.abs(values)
    return float(gap / size) if size else float(gap > 0)
