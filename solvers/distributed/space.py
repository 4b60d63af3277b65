"""The wavefunction's unknowns, spread over the ranks.

A state is a flat array on each rank: the owned coefficients of its stored boxes, one box after another. Each box is
scaled by the square root of its orbit's size, so the plain dot product is the integral over the whole space.
"""

from collections.abc import Callable
from math import prod, sqrt

import numpy as np
from mpi4py import MPI

from meshes.balance import deal_boxes
from meshes.decomposition import Decomposition
from meshes.symmetry import Box
from meshes.tensors import Array


class Space:
    def __init__(self, decomposition: Decomposition, comm: MPI.Comm, owners: dict[Box, int] | None = None) -> None:
        self.decomposition = decomposition
        self.comm = comm
        self.owners = owners or deal_boxes(decomposition, comm.size)
        self.boxes = [box for box in decomposition.stored_boxes if self.owners[box] == comm.rank]
        self.places: list[tuple[slice, tuple[int, ...]]] = []
        self.size = 0
        for box in self.boxes:
            shape = decomposition.shape(box)
            self.places.append((slice(self.size, self.size + prod(shape)), shape))
            self.size += prod(shape)
        self._stabilisers = [
            [[(member.axes(decomposition.dimension), member.sign) for member in factor] for factor in stabiliser]
            for stabiliser in map(decomposition.symmetry.stabiliser, self.boxes)
        ]

    def blocks(self, state: Array) -> list[Array]:
        """A view of each of this rank's boxes, with one axis per coordinate."""
        return [state[place].reshape(shape) for place, shape in self.places]

    def tabulate(self, function: Callable[[Box], Array | float], dtype: type = float) -> Array:
        values: Array = np.empty(self.size, dtype)
        for box, block in zip(self.boxes, self.blocks(values), strict=True):
            block[...] = function(box)
        return values

    def orbit_scale(self, box: Box) -> float:
        return sqrt(self.decomposition.symmetry.orbit_size(box))

    def total(self, local: Array) -> Array:
        """The sum of an array over the ranks. Collective."""
        total = np.array(local)
        self.comm.Allreduce(MPI.IN_PLACE, total)
        return total

    def dot(self, left: Array, right: Array) -> float:
        """The real part of <left|right>. Collective."""
        return float(self.total(np.array([np.vdot(left, right).real]))[0])

    def norm(self, state: Array) -> float:
        return sqrt(self.dot(state, state))

    def symmetrise(self, state: Array) -> Array:
        """Imposes Pauli's principle, in place, within the boxes where electrons share a site."""
        for block, stabiliser in zip(self.blocks(state), self._stabilisers, strict=True):
            for factor in stabiliser:
                total = block.copy()
                for axes, sign in factor:
                    (np.add if sign > 0 else np.subtract)(total, block.transpose(axes), out=total)
                np.multiply(total, 1 / (1 + len(factor)), out=block)
        return state
