"""The open system of `OpenChannels`, for a state on a grid. Its core is a few orbitals, with all configurations."""

from itertools import combinations_with_replacement, permutations

import numpy as np

from meshes.axis import Axis
from meshes.open_axis import OpenAxis
from meshes.tensors import Array
from solvers.ionisation.core import Core
from solvers.ionisation.open_channels import OpenChannels, outer_functions

CORE_TAIL = 1e-7  # the orbitals' coefficient below which a node is left out of the exchange; empirical


class CloseCoupling(OpenChannels):
    def __init__(
        self, axis: Axis, potential: Array, pair: Array, core: Core, level: float, reach: float, probes: Array
    ) -> None:
        """Builds H in the close-coupling basis, and diagonalises it.

        `level` is the potential far away, and the outer electron is resolved up to the energy `reach` above it.
        `probes` has a column on the axis for each further function that `responses` will be projected on.
        """
        open_axis, self._core = OpenAxis(axis), core
        self._orbitals = np.pad(core.orbitals, [(1, 1), (0, 0)])
        one_body = open_axis.kinetic() + np.diag(open_axis.extrapolated(potential))
        direct, exchange = _transition_densities(core)
        screening = open_axis.extrapolated(np.tensordot(direct, core.fields, 2))
        potentials = np.einsum("ccx->cx", screening) + open_axis.extrapolated(potential)
        potentials += core.ion_levels[:, None]
        static = one_body + np.diag(screening[0, 0] - level)
        self._outer = outer = outer_functions(static, self._orbitals, reach, np.pad(probes, [(1, 1), (0, 0)]))

        inner, channels, count = len(core.levels), len(core.channels), outer.shape[1]
        matrix = np.diag(np.concatenate([core.levels, np.repeat(core.ion_levels, count)]))
        matrix[inner:, :inner] = self._core_couplings(one_body).reshape(-1, inner)
        blocks = [slice(inner + channel * count, inner + (channel + 1) * count) for channel in range(channels)]
        near = np.abs(core.orbitals).max(1) > CORE_TAIL
        orbitals, functions, pair = core.orbitals[near], outer[1:-1][near], pair[np.ix_(near, near)]
        alone = outer.T @ one_body @ outer
        for first, second in combinations_with_replacement(range(channels), 2):
            kernel = orbitals @ exchange[second, first] @ orbitals.T * pair
            block = (outer.T * screening[second, first]) @ outer + functions.T @ kernel @ functions
            matrix[blocks[second], blocks[first]] += block + alone if first == second else block
        super().__init__(open_axis, matrix, outer, core.ion_levels, potentials, level)

    def responses(self, energies: Array, nodes: Array, ion: Array) -> Array:
        """Returns G psi per energy, with one of two electrons at these nodes and the other in the state `ion`."""
        core = self._core
        weights = core.orbitals.T @ ion
        rows = core.orbitals[nodes] @ (core.inner_configurations @ weights).T @ self._inner
        rows += self._outer[nodes + 1] @ np.tensordot(core.ion_states(0) @ weights, self._waves, 1)
        return self._resolved(energies) @ rows.T

    def _core_couplings(self, one_body: Array) -> Array:
        """Returns the matrix elements <channel, outer function|H|configuration>."""
        core, count = self._core, self._orbitals.shape[1]
        hopping = self._outer.T @ one_body @ self._orbitals
        scattering = np.tensordot(self._outer[1:-1].T[:, None] * core.orbitals.T, core.fields, (2, 2))
        couplings = np.zeros((len(core.channels), len(hopping), len(core.levels)))
        for outside in range(core.electrons):
            ions = core.ion_states(outside)
            sources = np.moveaxis(core.inner_configurations, 1 + outside, 1).reshape(len(core.levels), -1)
            images = np.tensordot(ions, hopping, 0)  # channel, the others, function, the first
            for other in range(1, core.electrons):
                images += np.moveaxis(np.tensordot(ions, scattering, (other, 2)), -1, other)
            images = np.moveaxis(images, (-2, -1), (1, 2))
            couplings += images.reshape(*couplings.shape[:2], count**core.electrons) @ sources.T
        return couplings


def _transition_densities(core: Core) -> tuple[Array, Array]:
    """Returns the transition density matrices between the channels, for the direct and the exchange potential."""
    channels, count = len(core.channels), core.orbitals.shape[1]
    direct, exchange = np.zeros((2, channels, channels, count, count))
    for outside, other in permutations(range(1, core.electrons + 1), 2):
        tensors = np.moveaxis(core.channels, (outside, other), (1, 2)).reshape(channels, count + 1, count + 1, -1)
        stays, swapped = tensors[:, -1, :-1], tensors[:, :-1, -1]
        direct += np.einsum("apr,bqr->abpq", stays, stays)
        exchange += np.einsum("apr,bqr->abqp", stays, swapped)
    return direct, exchange
