"""The Hamiltonian's terms on the Lobatto grid that carries the orbitals. Functions are columns of coefficients."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from math import prod

import numpy as np

from meshes.axis import Axis
from meshes.fock.integrals import Integrals
from meshes.tensors import Array, apply_along
from solvers.model.system import System
from solvers.model.tables import PotentialTables

PAIR_ENTRIES = 2**25  # of the pair term's table that are held at a time; a limit of memory, at 256 MiB


class Terms:
    """The one-body and pair terms of a system on some axes."""

    def __init__(self, system: System, axes: Sequence[Axis]) -> None:
        self.system, self.axes, self._tables = system, axes, PotentialTables(system, axes)
        self.shape, self._whole = [axis.size for axis in axes], tuple(slice(0, axis.size) for axis in axes)
        self.potential = self._tables.one_body(self._whole).ravel()
        self.kinetic = [axis.kinetic_matrix() for axis in axes]

    def of(self, system: System) -> "Terms":
        """Returns the same terms for another number of electrons."""
        terms = copy(self)
        terms.system = system
        return terms

    def one_body(self, functions: Array) -> Array:
        """Applies the kinetic energy and the external potential."""
        return kinetic_image(self.kinetic, functions) + self.potential[:, None] * functions

    def potentials(self, densities: Array) -> Array:
        """Returns the potential of each column of electrons per node."""
        if (size := prod(self.shape)) ** 2 <= PAIR_ENTRIES:
            return self._pair_table @ densities
        rows = max(PAIR_ENTRIES * self.shape[0] // size**2, 1)
        runs = [slice(first, min(first + rows, self.shape[0])) for first in range(0, self.shape[0], rows)]
        return np.vstack([self._pair_rows(run) @ densities for run in runs])

    def mean_field(self, functions: Array) -> Array:
        """Returns the potential of all electrons but one, in a density that is shaped as that of these functions."""
        density = np.sum(functions**2, 1, keepdims=True)
        return (self.system.electrons - 1) / density.sum() * self.potentials(density)

    def canonical(self, functions: Array, mean_field: Array) -> tuple[Array, Array]:
        """Returns the levels and the eigenfunctions of a mean field, in the span of orthonormal functions."""
        levels, vectors = np.linalg.eigh(functions.T @ (self.one_body(functions) + mean_field * functions))
        return levels, functions @ vectors

    def fitted(self, functions: Array, guide: Array, share: float = 1.0) -> tuple[Array, Array]:
        """Returns the orbitals in a span that diagonalise the Fock operator of a guide, and their `fields`.

        In them, H is nearest to its diagonal for the low states. A `share` of the mean field suits the higher ones.
        """
        fields, parts, sizes = self.fields(functions), functions.T @ guide, np.array(self.system.symmetry.block_sizes)
        matrix = parts @ parts.T * (sizes.sum() / np.sum(guide**2))
        direct = np.tensordot(fields, matrix, 2)[:, None] * functions
        exchange = np.einsum("xpq,xq->xp", fields, functions @ matrix) * (sizes @ sizes / sizes.sum() ** 2)
        turn = np.linalg.eigh(functions.T @ (self.one_body(functions) + share * (direct - exchange)))[1]
        found = functions @ turn
        turn *= np.sign(found[np.argmax(np.abs(found) > 0.5 * np.abs(found).max(0), 0), range(len(turn))])
        return functions @ turn, turn.T @ fields @ turn

    def fields(self, orbitals: Array) -> Array:
        """Returns the potential of the product of each two orbitals, with the axes node, p, q."""
        first, second = np.triu_indices(orbitals.shape[1])
        fields = np.empty((len(orbitals), orbitals.shape[1], orbitals.shape[1]))
        fields[:, first, second] = fields[:, second, first] = self.potentials(orbitals[:, first] * orbitals[:, second])
        return fields

    def integrals(self, orbitals: Array, fields: Array) -> Integrals:
        """Returns the matrices of orbitals that have these `fields`."""
        x = np.repeat(self.axes[0].nodes, prod(self.shape[1:]))
        pair = pair_matrix(fields, products(orbitals, orbitals))
        return Integrals(orbitals.T @ self.one_body(orbitals), pair, (orbitals.T * x) @ orbitals)

    @cached_property
    def _pair_table(self) -> Array:
        return self._pair_rows(self._whole[0])

    def _pair_rows(self, run: slice) -> Array:
        table = self._tables.pair((run, *self._whole[1:], *self._whole))
        return np.broadcast_to(table, [run.stop - run.start, *self.shape[1:], *self.shape]).reshape(
            -1, prod(self.shape)
        )


def kinetic_image(matrices: Sequence[Array], functions: Array) -> Array:
    """Applies the kinetic energy, given its matrix along each direction."""
    block = functions.reshape(*map(len, matrices), -1)
    return np.reshape(sum(apply_along(matrix, block, k) for k, matrix in enumerate(matrices)), functions.shape)


def products(first: Array, second: Array) -> Array:
    """Returns the product of each two functions, with the nodes first."""
    return first[:, :, None] * second[:, None]


def pair_matrix(fields: Array, densities: Array) -> Array:
    """Returns <pq|w|rs> as a matrix, from the potentials of the products p r, and the products q s."""
    table = np.tensordot(fields, densities, (0, 0))
    return table.transpose(0, 2, 1, 3).reshape(table.shape[0] * table.shape[2], -1)
