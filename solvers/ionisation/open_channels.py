"""Several electrons on a line without walls, of which at most one is outside a core (an R-matrix calculation).

The basis is some states of the core, and each channel times functions of the outer electron. H is diagonalised in it
once, with free ends. The ends' self-energies have low rank, so each energy then takes one small solve.
"""

from math import pi

import numpy as np

from meshes.open_axis import ENDS, OpenAxis
from meshes.tensors import Array

# These are empirical. They trade the size of the basis against its error, which docs/validation.md tests as a whole.
RESPONSE_ORDERS = 4  # powers of 1 / energy by which the functions left out enter the values that are asked for
LEAST_RESPONSE = 1e-6  # the singular value below which a normalised response adds no function
NARROW = 0.1  # of the spacing of the box's levels; a level that decays more slowly is a resonance


class OpenChannels:
    """The resolvent of such a system. A subclass builds the matrix of H."""

    def __init__(
        self, axis: OpenAxis, matrix: Array, outer: Array, ion_levels: Array, potentials: Array, level: float
    ) -> None:
        """Diagonalises H, of which only the lower triangle counts. The core's states come first, and then each channel.

        `outer` has the outer electron's functions. `potentials` has a row for each channel, with the ion's energy in
        it, and `level` is the external potential far away.
        """
        self._axis, self._outer, self._ion_levels, self._potentials = axis, outer, ion_levels, potentials
        self.threshold, inner = float(ion_levels[0]) + level, len(matrix) - len(ion_levels) * outer.shape[1]
        self._levels, vectors = np.linalg.eigh(matrix, "L")
        self._inner, self._waves = vectors[:inner], vectors[inner:].reshape(len(ion_levels), outer.shape[1], -1)
        self._ends = (outer[ENDS] @ self._waves).reshape(2 * len(ion_levels), -1)

    def take(self, amplitudes: Array, waves: Array) -> None:
        """Sets the state, given its amplitudes in the core, and each channel's wave on the axis."""
        parts = (waves @ self._outer[1:-1]).ravel()
        self._state = amplitudes @ self._inner + parts @ self._waves.reshape(len(parts), -1)
        self.norm = float(np.vdot(self._state, self._state).real)

    def expectations(self, energies: Array) -> Array:
        return self._resolved(energies) @ self._state.conj()

    def take_out_resonances(self, momentum_spacing: float) -> tuple[Array, Array]:
        """Removes from the state the autoionising levels whose lines fall between the points of a grid of momenta.

        Returns the momentum that each gives to an electron, and the probability of that, by level, channel and end.
        """
        excess = self._levels[:, None] - self._ion_levels - (self.threshold - self._ion_levels[0])
        speeds = np.sqrt(2 * np.maximum(excess, 0))[:, :, None]
        rates = -2 * self._axis.self_energies(self._levels, self._potentials).imag * (speeds > 0)
        rates *= self._ends.T.reshape(rates.shape) ** 2
        spacing = min(momentum_spacing, NARROW * pi / self._axis.axis.extent)
        narrow = ((rates / np.maximum(speeds, 1e-100)).sum((1, 2)) < spacing) & rates.any((1, 2))
        shares = rates[narrow] / rates[narrow].sum((1, 2), keepdims=True)
        probabilities, self._state = np.abs(self._state[narrow, None, None]) ** 2 * shares, self._state * ~narrow
        return speeds[narrow] * [-1, 1], probabilities

    def _resolved(self, energies: Array) -> Array:
        """Returns the resolvent G times the state, in the basis of eigenstates, with one row per energy."""
        results, ends = np.empty((len(energies), len(self._levels)), complex), self._ends
        all_losses = self._axis.self_energies(energies, self._potentials).reshape(len(energies), -1)
        for result, energy, losses in zip(results, energies, all_losses, strict=True):
            closed = 1 / (energy - self._levels)
            values = np.linalg.solve(
                np.eye(len(ends)) - (ends * closed) @ ends.T * losses, ends @ (closed * self._state)
            )
            result[...] = closed * (self._state + (losses * values) @ ends)
        return results


def outer_functions(matrix: Array, orbitals: Array, reach: float, probes: Array) -> Array:
    """Returns the outer electron's basis: the matrix's eigenvectors outside the core, up to the energy `reach`.

    The higher ones enter by their response to the core, to the ends and to the probes.
    """
    complement = np.linalg.qr(orbitals, "complete")[0][:, orbitals.shape[1] :]
    levels, vectors = np.linalg.eigh(complement.T @ matrix @ complement)
    vectors = complement @ vectors
    low, high, weights = vectors[:, levels <= reach], vectors[:, levels > reach], reach / levels[levels > reach, None]
    asked = np.hstack([high[ENDS].T, high.T @ probes])
    orders = range(1, RESPONSE_ORDERS + 1 if probes.size else 2)
    responses = np.hstack([weights * (high.T @ matrix @ orbitals), *[weights**order * asked for order in orders]])
    directions, sizes, _ = np.linalg.svd(responses / (np.linalg.norm(responses, axis=0) + 1e-100), full_matrices=False)
    return np.hstack([low, high @ directions[:, sizes > LEAST_RESPONSE]])
