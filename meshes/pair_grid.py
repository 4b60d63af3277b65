"""Pairs of radial cells that carry channels. A box has the axes r1, r2 and the channel.

Where one electron is in a cell further in than the other, its own l is the one that `waves.inner` limits. That leaves
such a box about half of the channels.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from meshes.coupled_waves import CoupledWaves
from meshes.layout import Layout
from meshes.mirror import Mirror, Region
from meshes.radial_grid import RadialGrid
from meshes.symmetry import Box, Permutation
from meshes.tensors import Array

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True, eq=False, kw_only=True)
class PairGrid(RadialGrid):
    """The boxes of two electrons in spherical coordinates."""

    waves: CoupledWaves

    def channels(self, box: Box) -> Array:
        """Returns the numbers of a box's channels. Those of its mirror image are their images, in the same order."""
        return self._channels[_side(box)]

    def raisings(self, box: Box) -> "list[sparse.csr_matrix]":
        """Returns the part of each electron's cos(theta) that raises L, among a box's channels."""
        return self._raisings[_side(box)]

    def shape(self, box: Box) -> tuple[int, ...]:
        return *super().shape(box), len(self.channels(box))

    def extended_shape(self, box: Box) -> tuple[int, ...]:
        return *super().extended_shape(box), len(self.channels(box))

    def root_weights(self, box: Box) -> list[Array]:
        return [*super().root_weights(box), np.ones(len(self.channels(box)))]

    def mirror(self, permutation: Permutation, box: Box) -> Mirror:
        if _side(box):
            return Mirror((*permutation.electrons, 2), permutation.sign)
        return Layout(2, 1, self.waves).mirror(permutation)

    def own_sign(self, box: Box) -> int:
        """Returns the sign of a state under exchange if the box is its own mirror image, and else zero."""
        return 0 if _side(box) else min(member.sign for member in self.pauli.members())

    def locate(self, box: Box) -> tuple[Box, Mirror]:
        stored, permutation = self.symmetry.locate(box)
        return stored, self.mirror(permutation, stored)

    def pieces(self, wanted: Region) -> Iterator[tuple[Box, Region, Region]]:
        """Splits a region of the two radii by owner. The place in each box takes in all of its own channels."""
        for box, in_box, place in super().pieces(wanted):
            yield box, (*in_box, slice(0, len(self.channels(box)))), place

    @cached_property
    def _channels(self) -> tuple[Array, Array, Array]:
        """The channels where the first electron is in the same cell as the second, further in, and further out."""
        inside = np.flatnonzero(self.waves.labels[:, 0] <= self.waves.inner)
        return np.arange(self.waves.count), inside, self.waves.swapped[inside]

    @cached_property
    def _raisings(self) -> "list[list[sparse.csr_matrix]]":
        from scipy import sparse  # slow to import

        return [
            [sparse.tril(matrix[own][:, own], format="csr") for matrix in self.waves.cosines] for own in self._channels
        ]


def _side(box: Box) -> int:
    return (box[0] < box[1]) - (box[0] > box[1])
