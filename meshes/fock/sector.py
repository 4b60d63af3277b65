"""The determinants of so many up and down electrons. A state has the axes: up string, down string, several states."""

from math import comb
from typing import NamedTuple

import numpy as np

from meshes.fock.strings import in_other_orbitals, ladder, strings
from meshes.tensors import Array

UP, DOWN = 0, 1


class Sector(NamedTuple):
    """A number of orbitals, and of electrons of each spin. In a determinant, the up electrons come first."""

    orbitals: int
    up: int
    down: int

    @property
    def exists(self) -> bool:
        return min(self.up, self.down) >= 0 and max(self.up, self.down) <= self.orbitals

    @property
    def shape(self) -> tuple[int, int]:
        return comb(self.orbitals, self.up), comb(self.orbitals, self.down)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def swapped(self) -> "Sector":
        """The sector of the transposed states."""
        return Sector(self.orbitals, self.down, self.up)

    def changed(self, spin: int, electrons: int) -> "Sector":
        """Returns the sector with so many more electrons of this spin."""
        return Sector(self.orbitals, self.up + electrons * (spin == UP), self.down + electrons * (spin == DOWN))

    def lowered(self, states: Array, spin: int, functions: Array | None = None) -> Array:
        """Takes an electron out of each orbital, or of each column of `functions`. Those make a new first axis."""
        found = ladder(self.orbitals, self[1 + spin], 1).lowered(states if spin == UP else states.swapaxes(0, 1))
        if functions is not None:
            found = (functions.T @ found.reshape(len(found), -1)).reshape(-1, *found.shape[1:])
        return found if spin == UP else (-1) ** self.up * found.swapaxes(1, 2)

    def raised(self, states: Array, spin: int, functions: Array | None = None) -> Array:
        """Returns the adjoint of `lowered`, applied to states of the sector with one electron less."""
        states = states if spin == UP else (-1) ** self.up * states.swapaxes(1, 2)
        if functions is not None:
            states = (functions @ states.reshape(len(states), -1)).reshape(-1, *states.shape[1:])
        found = ladder(self.orbitals, self[1 + spin], 1).raised(states)
        return found if spin == UP else found.swapaxes(0, 1)

    def sums(self, levels: Array) -> Array:
        """Returns the sum of one number per orbital over the electrons of each determinant."""
        return np.add.outer(*[levels[strings(self.orbitals, count)].sum(1) for count in (self.up, self.down)])

    def in_other_orbitals(self, states: Array, overlaps: Array) -> Array:
        """Projects states onto the determinants of other orbitals, given the overlaps <new|old>."""
        half = in_other_orbitals(states.swapaxes(0, 1), overlaps, self.down)
        return in_other_orbitals(half.swapaxes(0, 1), overlaps, self.up)


def as_real(values: Array) -> Array:
    """Returns a view with one more axis, which holds the real and imaginary parts, or a real value alone."""
    return np.ascontiguousarray(values)[..., None].view(float)


def from_real(parts: Array) -> Array:
    """Undoes `as_real`."""
    return (np.ascontiguousarray(parts).view(complex) if parts.shape[-1] == 2 else parts)[..., 0]
