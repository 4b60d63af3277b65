"""The densities of a state in determinants. All functions are collective."""

from math import sqrt
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from meshes.fock.density_matrices import one_body_matrix, two_body_matrix
from meshes.fock.sector import as_real
from meshes.tensors import Array, other_axes, squared

if TYPE_CHECKING:
    from solvers.distributed.determinant_space import DeterminantSpace

LEAST_WEIGHT = 1e-9  # of an ion state, for its pairs of electrons to enter the pair density; a limit of time


class Populations(NamedTuple):
    """Where the electrons are."""

    inner: Array  # the density matrix in the orbitals
    singles: Array  # the probability of each outer node, with no other electron outside
    pairs: Array | None  # that of each ordered pair of outer nodes, unless all such boxes sleep

    @property
    def outer(self) -> Array:
        """The electrons on each outer node."""
        return self.singles if self.pairs is None else self.singles + 2 * self.pairs.sum(1)


def populations(space: "DeterminantSpace", state: Array) -> Populations:
    inner, *outer = space.whole(state)
    singles = squared(outer[0]).sum(1) if outer else np.zeros(0)
    return Populations(_inner_matrix(space, inner, outer), singles, squared(outer[1]).sum(1) if outer[1:] else None)


def density_matrix(space: "DeterminantSpace", state: Array) -> Array:
    inner, *outer = space.whole(state)
    matrix = _inner_matrix(space, inner, outer)
    if not outer:
        return matrix
    across, outside = outer[0] @ space.departures(inner).conj().T, outer[0] @ outer[0].conj().T
    if outer[1:]:
        rows = outer[1].reshape(-1, len(outside)).T
        lowered = np.tensordot(outer[0], space.outskirts.second_losses, (1, 2)).swapaxes(1, 2)
        across += sqrt(2) * rows @ lowered.reshape(rows.shape[1], -1).conj()
        outside += 2 * rows @ rows.conj().T
    return np.block([[matrix, across.conj().T], [across, outside]])


def pair_densities(space: "DeterminantSpace", state: Array) -> list[Array]:
    """Returns the ordered pairs of electrons per unit area for each direction. Only the first rank gets them."""
    inner, *outer = space.whole(state)
    if space.comm.rank:
        return []
    matrix, orbitals, tables = two_body_matrix(space.remainder, as_real(inner.ravel())), space.whole_orbitals, []
    for ions, waves in zip(space.outer.ions if space.outer else (), outer, strict=False):
        weights, vectors = np.linalg.eigh(_mixture(waves).real)
        if (kept := weights > LEAST_WEIGHT).any():
            matrix += two_body_matrix(ions.remainder, ions.states @ (vectors[:, kept] * np.sqrt(weights[kept])))
    matrix = matrix.transpose(0, 2, 1, 3).reshape(len(matrix) ** 2, -1)
    for direction, axis in enumerate(space.quadrature):
        lines = np.moveaxis(orbitals, direction, 0).reshape(axis.size, -1, orbitals.shape[-1])
        products = (lines.swapaxes(1, 2) @ lines).reshape(axis.size, -1)
        table = products @ matrix @ products.T
        if outer:
            _add_outer_pairs(space, outer, products, table)
        tables.append(table / np.outer(axis.weights, axis.weights))
    return tables


def _add_outer_pairs(space: "DeterminantSpace", outer: list[Array], products: Array, table: Array) -> None:
    """Adds the pairs of which one electron is outside the inner cell, or both are."""
    nodes = space.decomposition.outer_nodes
    for count, (ions, waves) in enumerate(zip(space.outskirts.ions, outer, strict=False), start=1):
        rows = waves.reshape(*waves.shape[:2], -1)
        mixtures = (rows @ rows.conj().swapaxes(1, 2)).real.reshape(len(nodes), -1)
        beside = count * mixtures @ ions.transitions.reshape(mixtures.shape[1], -1) @ products.T
        table[nodes] += beside
        table[:, nodes] += beside.T
    if outer[1:]:
        table[np.ix_(nodes, nodes)] += 2 * squared(outer[1]).sum(1)


def _inner_matrix(space: "DeterminantSpace", inner: Array, outer: list[Array]) -> Array:
    matrix = one_body_matrix(space.remainder, inner.ravel())
    for ions, waves in zip(space.outer.ions if space.outer else (), outer, strict=False):
        part = ions.density_matrix(_mixture(waves))
        matrix += part if np.iscomplexobj(matrix) else part.real
    return matrix


def _mixture(waves: Array) -> Array:
    """Returns the density matrix of the ion, whatever the outer electrons do."""
    others = other_axes(waves, 1)
    return np.tensordot(waves, waves.conj(), (others, others)).conj()
