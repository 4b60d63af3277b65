"""The densities of a state in determinants."""

from functools import cached_property
from math import sqrt
from typing import TYPE_CHECKING

import numpy as np

from meshes.fock.density_matrices import one_body_matrix, two_body_matrix
from meshes.fock.sector import as_real
from meshes.tensors import Array, other_axes, squared

if TYPE_CHECKING:
    from solvers.distributed.determinant_space import DeterminantSpace

LEAST_WEIGHT = 1e-9  # of an ion state, for its pairs of electrons to enter the pair density; a limit of time


class Densities:
    """The densities of one state, each worked out when it is first asked for. Only creating it is collective."""

    def __init__(self, space: "DeterminantSpace", state: Array) -> None:
        self._space, self.state = space, state.copy()
        self._inner, *self._outer = space.whole(state)
        self._ions = list(zip(space.outer.ions if space.outer else (), self._outer, strict=False))

    @cached_property
    def inner_matrix(self) -> Array:
        """The one-body density matrix in the orbitals."""
        matrix = one_body_matrix(self._space.remainder, self._inner.ravel())
        for ions, waves in self._ions:
            part = ions.density_matrix(_mixture(waves))
            matrix += part if np.iscomplexobj(matrix) else part.real
        return matrix

    @cached_property
    def singles(self) -> Array:
        """The probability of each outer node, with no other electron outside."""
        return squared(self._outer[0]).sum(1) if self._outer else np.zeros(0)

    @cached_property
    def pairs(self) -> Array | None:
        """The probability of each ordered pair of outer nodes, or None while all such boxes sleep."""
        return squared(self._outer[1]).sum(1) if self._outer[1:] else None

    @property
    def outside(self) -> Array:
        """The electrons on each outer node."""
        return self.singles if self.pairs is None else self.singles + 2 * self.pairs.sum(1)

    @cached_property
    def on_nodes(self) -> Array:
        """The electrons on each node of the grid."""
        orbitals = self._space.whole_orbitals
        table = np.sum(orbitals @ self.inner_matrix.real * orbitals, -1)
        if self._outer:
            table[self._space.decomposition.outer_nodes] = self.outside
        return table

    @cached_property
    def matrix(self) -> Array:
        """The one-body density matrix on the space's `functions`."""
        if not (outer := self._outer):
            return self.inner_matrix
        departures = self._space.outskirts.through_orbitals.departures(self._inner)
        across, outside = outer[0] @ departures.conj().T, outer[0] @ outer[0].conj().T
        if outer[1:]:
            rows = outer[1].reshape(-1, len(outside)).T
            lowered = np.tensordot(outer[0], self._space.outskirts.second_losses, (1, 2)).swapaxes(1, 2)
            across += sqrt(2) * rows @ lowered.reshape(rows.shape[1], -1).conj()
            outside += 2 * rows @ rows.conj().T
        return np.vstack([np.hstack([self.inner_matrix, across.conj().T]), np.hstack([across, outside])])

    def pair_densities(self) -> list[Array]:
        """Returns the ordered pairs of electrons per unit area, for each direction."""
        space, tables = self._space, []
        matrix = two_body_matrix(space.remainder, as_real(self._inner.ravel()))
        for ions, waves in self._ions:
            weights, vectors = np.linalg.eigh(_mixture(waves).real)
            if (kept := weights > LEAST_WEIGHT).any():
                matrix += two_body_matrix(ions.remainder, ions.vectors @ (vectors[:, kept] * np.sqrt(weights[kept])))
        matrix = matrix.transpose(0, 2, 1, 3).reshape(len(matrix) ** 2, -1)
        for direction, axis in enumerate(space.quadrature):
            lines = np.moveaxis(space.whole_orbitals, direction, 0).reshape(axis.size, -1, space.orbitals.shape[1])
            products = (lines.swapaxes(1, 2) @ lines).reshape(axis.size, -1)
            table = products @ matrix @ products.T
            self._add_outer_pairs(products, table)
            tables.append(table / np.outer(axis.weights, axis.weights))
        return tables

    def _add_outer_pairs(self, products: Array, table: Array) -> None:
        """Adds the pairs of which one electron is outside the inner cell, or both are."""
        nodes = self._space.decomposition.outer_nodes
        for count, (ions, waves) in enumerate(self._ions, start=1):
            rows = waves.reshape(*waves.shape[:2], -1)
            mixtures = (rows @ rows.conj().swapaxes(1, 2)).real.reshape(len(nodes), -1)
            beside = count * mixtures @ ions.transitions.reshape(mixtures.shape[1], -1) @ products.T
            table[nodes] += beside
            table[:, nodes] += beside.T
        if self.pairs is not None:
            table[np.ix_(nodes, nodes)] += 2 * self.pairs


def _mixture(waves: Array) -> Array:
    """Returns the density matrix of the ion, whatever the outer electrons do."""
    others = other_axes(waves, 1)
    return np.tensordot(waves.conj(), waves, (others, others))
