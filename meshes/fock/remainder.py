"""What remains in the orbitals when some electrons are elsewhere, with the spins of those that have left.

A state of it has a part for each sequence of these spins, and the parts lie one after another along the first axis.
The electrons that have left stand first in a determinant, in the order in which they left. Operators that do not act
on spins keep the total spin of all electrons together, so no coupling coefficients are ever needed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from meshes.fock.integrals import Integrals
from meshes.fock.sector import DOWN, UP, Sector
from meshes.tensors import Array

Spins = tuple[int, ...]


class Part(NamedTuple):
    sector: Sector
    rows: slice


@dataclass(frozen=True)
class Remainder:
    """The states of a sector's electrons, of which so many have left its orbitals."""

    whole: Sector
    left: int = 0

    @cached_property
    def parts(self) -> dict[Spins, Part]:
        found, size = {}, 0
        for spins in product((UP, DOWN), repeat=self.left):
            if (sector := reduce(lambda rest, spin: rest.changed(spin, -1), spins, self.whole)).exists:
                found[spins], size = Part(sector, slice(size, size + sector.size)), size + sector.size
        return found

    @cached_property
    def size(self) -> int:
        return sum(part.sector.size for part in self.parts.values())

    @cached_property
    def next(self) -> "Remainder":
        """The remainder when one more electron has left."""
        return replace(self, left=self.left + 1)

    def split(self, states: Array) -> Iterator[tuple[Spins, Sector, Array]]:
        """Yields each part's spins and sector, with a view of the states there."""
        for spins, (sector, rows) in self.parts.items():
            yield spins, sector, states[rows].reshape(*sector.shape, -1)

    def apply(self, integrals: Integrals, states: Array) -> Array:
        """Applies the Hamiltonian of the electrons that remain."""
        return _joined([integrals.apply(sector, part) for _, sector, part in self.split(states)])

    def diagonal(self, integrals: Integrals) -> Array:
        return np.concatenate([integrals.diagonal(part.sector).ravel() for part in self.parts.values()])

    def lowered(self, states: Array, functions: Array | None = None) -> Array:
        """Lets an electron leave from each orbital, or each column of `functions`. Those make a new first axis."""
        count = self.whole.orbitals if functions is None else functions.shape[1]
        result = np.zeros((count, self.next.size, states.shape[1]))
        for spins, sector, part in self.split(states):
            for spin in (UP, DOWN):
                if target := self.next.parts.get((*spins, spin)):
                    result[:, target.rows] = sector.lowered(part, spin, functions).reshape(count, -1, states.shape[1])
        return result

    def raised(self, states: Array, functions: Array | None = None) -> Array:
        """Returns the adjoint of `lowered`, applied to states of the next remainder."""
        result = np.zeros((self.size, states.shape[2]))
        for spins, sector, target in self.split(result):
            for spin in (UP, DOWN):
                if source := self.next.parts.get((*spins, spin)):
                    part = states[:, source.rows].reshape(len(states), *source.sector.shape, -1)
                    target += sector.raised(part, spin, functions)
        return result

    def one_body(self, matrix: Array, states: Array) -> Array:
        """Applies the sum of a one-electron matrix over the electrons that remain."""
        return self.raised(self.lowered(states), matrix)

    def in_other_orbitals(self, states: Array, overlaps: Array) -> Array:
        """Projects states onto the determinants of other orbitals, given the overlaps <new|old>."""
        return _joined([sector.in_other_orbitals(part, overlaps) for _, sector, part in self.split(states)])

    def spins_swapped(self, states: Array) -> Array:
        """Lets the spins of the electrons that have left change places."""
        return np.concatenate([states[self.parts[spins[::-1]].rows] for spins in self.parts])

    def excess_spin(self, states: Array) -> Array:
        """Applies S^2 - S_z (S_z + 1), which is the product of S- and S+."""
        higher = replace(self, whole=self.whole.changed(UP, 1).changed(DOWN, -1))
        return higher._flipped(self._flipped(states, DOWN, higher), UP, self)

    def with_least_spin(self, states: Array, step: int = 1) -> Array:
        """Removes every total spin above S_z (Löwdin's projector). With a `step` of 2, every other is absent."""
        spin = (self.whole.up - self.whole.down) / 2
        for higher in spin + np.arange(step, self.whole.down + 1, step):
            states = states - self.excess_spin(states) / (higher * (higher + 1) - spin * (spin + 1))
        return states

    def _flipped(self, states: Array, spin: int, target: "Remainder") -> Array:
        """Applies the sum over all electrons of the operator that turns this spin over."""
        result = np.zeros((target.size, states.shape[1]))
        parts = {spins: (sector, part) for spins, sector, part in target.split(result)}
        for spins, sector, part in self.split(states):
            if spins in parts and sector.changed(spin, -1).exists:
                parts[spins][1][...] += parts[spins][0].raised(sector.lowered(part, spin), 1 - spin)
            for place in np.flatnonzero(np.equal(spins, spin)):
                parts[(*spins[:place], 1 - spin, *spins[place + 1 :])][1][...] += part
        return result


def _joined(parts: list[Array]) -> Array:
    return np.concatenate([part.reshape(-1, part.shape[2]) for part in parts])
