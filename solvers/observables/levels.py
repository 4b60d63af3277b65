"""The levels of one electron in a central potential, and how far each counts as bound."""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from meshes.axis import Axis
from meshes.tensors import Array
from solvers.model.radial_potential import RadialPotential

TRUSTED = 0.5  # of the wall's radius; a level whose outer turning point lies within this hardly feels the wall


class Shell(NamedTuple):
    """The eigenpairs of one l."""

    energies: Array
    vectors: Array  # as columns
    shares: Array  # of the first levels, that lie below the threshold; the further ones have none
    trusted: int  # the number of bound levels that the wall leaves as they are


class Levels:
    """The shells of a potential on an axis, which are diagonalised when they are first needed."""

    def __init__(self, potential: RadialPotential, axis: Axis, highest: int) -> None:
        self.axis, self._threshold = axis, potential.asymptote or 0.0
        self._hamiltonian = potential.hamiltonians(axis, np.arange(highest + 1))
        self._lowest_untrusted = min(potential(np.array([TRUSTED * axis.extent]))[0], self._threshold)
        self._highest, self._shells = highest, dict[int, Shell]()

    def of(self, degree: int) -> Shell:
        if degree not in self._shells:
            self._shells[degree] = self.solved(degree)
        return self._shells[degree]

    def agree(self, comm: MPI.Comm) -> None:
        """Takes all shells from the first rank, since others might round them otherwise. It is collective."""
        self._shells = comm.bcast(
            None if comm.rank else {degree: self.of(degree) for degree in range(self._highest + 1)}
        )

    def solved(self, degree: int) -> Shell:
        """Returns a shell without keeping it. Levels that the wall has made stand for the energies around them."""
        energies, vectors = np.linalg.eigh(self._hamiltonian(degree))
        count, trusted = np.searchsorted(energies[:-1], [self._threshold, self._lowest_untrusted]).tolist()
        shares = np.append(np.ones(count), 0.0)
        if count > max(trusted, 1):
            place = (self._threshold - energies[count - 1]) / (energies[count] - energies[count - 1])
            shares[-2:] = (1 + place) / 2, place / 2
        return Shell(energies, vectors, shares, trusted)
