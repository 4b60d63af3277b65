"""The states of the ions that stay in the inner cell, and what joins them to the outer electrons.

With the inner state C, the ion states k and the ion states c of two electrons less, a state is

    C + sum a+_x psi1(x, k) |k> + sum a+_x a+_y psi2(x, c, y) |c> / sqrt(2),

summed over outer nodes x and y. The orbitals vanish on those, so all parts are orthogonal, the outer electrons feel no
exchange, and only the kinetic energy takes an electron out of the inner cell: through the node on its edge.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshes.fock.passage import Passage
from meshes.fock.remainder import Remainder
from meshes.fock.sector import Sector
from meshes.tensors import Array

ENDS = [0, -1]  # the functions of the chains that touch the bridges


@dataclass(frozen=True, eq=False)
class IonStates:
    """Orthonormal states of the inner cell when electrons have left it, in which its Hamiltonian is diagonal."""

    electrons: tuple[int, ...]  # the orbitals, and the up and the down electrons before any had left
    left: int
    vectors: Array  # the states, as columns
    levels: Array  # ascending
    signs: Array  # that each state's wave gains when two outer electrons change places

    @cached_property
    def remainder(self) -> Remainder:
        return Remainder(Sector(*self.electrons), self.left)

    @cached_property
    def transitions(self) -> Array:
        """The elements <k|a+_p a_q|l>, summed over spin, with the axes k, l, p, q."""
        orbitals, count = self.electrons[0], len(self.levels)
        lowered = self.remainder.lowered(self.vectors).swapaxes(1, 2).reshape(orbitals, count, -1)
        table = np.empty((count, count, orbitals, orbitals))
        for p in range(orbitals):  # one at a time, since a second such table might not fit
            products = lowered[p:].reshape((orbitals - p) * count, -1) @ lowered[p].T
            table[:, :, p:, p] = products.reshape(-1, count, count).transpose(1, 2, 0)
            table[:, :, p, p:] = products.reshape(-1, count, count).transpose(2, 1, 0)
        return table

    def matrices(self, one_body: Array) -> Array:
        """Returns the matrices among the ion states of one-electron matrices, which are on the last two axes."""
        return np.tensordot(one_body, self.transitions, ((-2, -1), (2, 3)))

    def density_matrix(self, mixture: Array) -> Array:
        """Returns the one-body density matrix <a+_q a_p> of the mixture with the elements psi*_k psi_l."""
        table = self.transitions.reshape(mixture.size, -1)
        real, imaginary = np.array([mixture.real.ravel(), mixture.imag.ravel()]) @ table
        return (real + 1j * imaginary).reshape(self.transitions.shape[2:]).T

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("electrons", "left", "vectors", "levels", "signs")}


@dataclass(frozen=True, eq=False)
class Outskirts:
    """The ions, and all that the electrons outside the inner cell feel."""

    ions: tuple[IonStates, ...]  # beside one outer electron, and beside two
    chains: Array  # both chains in the order of the line, as columns in the orbitals
    line: Array  # the kinetic matrix on the line; among the chains it has the mean field too
    potential: Array  # on the line; the one-body potential at the outer nodes, and zero on the chains
    fields: Array  # on the line; the potential of the product of each two orbitals

    @cached_property
    def screenings(self) -> list[Array]:
        """For each kind of ion, its potential at each place of the line, as a matrix among its states."""
        return [ions.matrices(self.fields) for ions in self.ions]

    @cached_property
    def through_ends(self) -> Passage:
        """The passage through the two functions of the chains that touch the bridges."""
        return self._passage(self.chains[:, ENDS])

    @cached_property
    def through_chains(self) -> Passage:
        return self._passage(self.chains)

    @cached_property
    def through_orbitals(self) -> Passage:
        return self._passage(np.eye(len(self.chains)))

    @cached_property
    def second_losses(self) -> Array:
        """The elements <c|a_p|k> between the two kinds of ions, with the axes p, c, k."""
        first, second = self.ions
        return second.vectors.T @ first.remainder.lowered(first.vectors)

    @cached_property
    def chain_losses(self) -> Array:
        """The same for the functions of the chains, in place of the orbitals."""
        return np.tensordot(self.chains.T, self.second_losses, 1)

    def _passage(self, functions: Array) -> Passage:
        return Passage(Remainder(self.ions[0].remainder.whole), functions, self.ions[0].vectors)

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("ions", "chains", "line", "potential", "fields")}
