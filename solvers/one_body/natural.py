"""Natural orbitals and occupations: the eigenvectors and eigenvalues of the spin-summed one-body density matrix.

    gamma(r, r') = sum_i integral psi(.., r, ..) psi*(.., r', ..) over all particles but the i-th.

The matrix of two particles is as large as their state, so it is never formed. Its images of random functions span its
leading eigenvectors, and its known trace tells how much these leave out.
"""

from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from meshes.tensors import Array
from solvers.backend.agreement import on_first_rank
from solvers.distributed.space import Space
from solvers.one_body.fibres import Fibres

# These are limits of time and memory.
FIRST_BLOCK = 24  # random functions; each further block is half as large as all before it, or as this
MOST_ORBITALS, MOST_VALUES = 1200, 3e7  # that are searched for, and their coefficients together


@dataclass(frozen=True, eq=False)
class NaturalOrbitals:
    """The natural orbitals of a normalised state."""

    space: Space  # whose one-particle functions carry them
    occupations: Array  # descending
    coefficients: Array  # with an axis for each direction, and a last one for the orbitals

    @property
    def unresolved(self) -> float:
        """The number of particles in the orbitals that were not found."""
        return self.space.decomposition.symmetry.electrons - float(self.occupations.sum())

    @property
    def entropy(self) -> float:
        """Von Neumann's entropy of gamma / N."""
        shares = self.occupations / self.space.decomposition.symmetry.electrons
        return max(float(-shares @ np.log(shares)), 0.0)

    def leading(self, count: int) -> Array:
        """Returns so many occupations, with zeros for those that it lacks."""
        return np.pad(self.occupations, (0, count))[:count]


def natural_orbitals(space: Space, state: Array, tolerance: float) -> NaturalOrbitals:
    """Finds natural orbitals until they lack under `tolerance` of a particle, or reach a limit. It is collective."""
    if not space.has_grid:
        return _kept(space, *space.reduced.natural_functions(state / space.norm(state)), tolerance)
    space, state = space.orthonormal_form(state)
    fibres, electrons = Fibres(space), space.decomposition.symmetry.electrons
    own, size = fibres.of(state / space.norm(state)), prod(fibres.shape)
    most = min(size, fibres.columns, MOST_ORBITALS, max(int(MOST_VALUES / size), 2 * electrons))
    random, basis, matrix = np.random.default_rng(0), np.zeros((size, 0), state.dtype), np.zeros((0, 0), state.dtype)
    while len(matrix) < most and electrons - matrix.trace().real > tolerance / 2:
        count = min(max(len(matrix) // 2, FIRST_BLOCK), most - len(matrix))
        images = fibres.product(own, random.standard_normal((size, count)).astype(state.dtype))
        block = on_first_rank(space.comm, partial(_orthonormal_rest, images, basis))
        basis = np.hstack([basis, block])
        matrix = np.pad(matrix, (0, count))  # only its upper triangle is filled in
        matrix[:, -count:] = space.comm.bcast(basis.conj().T @ fibres.product(own, block))
    occupations, rotation = on_first_rank(space.comm, lambda: tuple(np.linalg.eigh(matrix, "U")))
    return _kept(space, occupations, (basis @ rotation).reshape(*fibres.shape, -1), tolerance)


def _kept(space: Space, occupations: Array, functions: Array, tolerance: float) -> NaturalOrbitals:
    """Returns the orbitals in descending order, without the first ones, which hold under half the tolerance."""
    kept = np.flatnonzero((np.cumsum(occupations) > tolerance / 2) & (occupations > 0))[::-1]
    return NaturalOrbitals(space, occupations[kept], functions[..., kept])


def _orthonormal_rest(columns: Array, basis: Array) -> Array:
    """Returns orthonormal columns that extend a basis. The second pass serves those that were mere rounding errors."""
    for _ in range(2):
        columns = np.linalg.qr(columns - basis @ (basis.conj().T @ columns))[0]
    return columns
