"""An axis cut into overlapping cells."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from meshes.axis import Axis, shifted
from meshes.tensors import Array


@dataclass(frozen=True, eq=False)
class Cell:
    """A run of elements. It owns their unknowns except the last, and solves on `overlap` more elements each side."""

    axis: Axis
    elements: range
    overlap: int

    @cached_property
    def owned(self) -> slice:
        return slice(self.axis.unknowns(self.elements).start, self.elements.stop * self.axis.degree - 1)

    @cached_property
    def extended_elements(self) -> range:
        return self.axis.elements[max(self.elements.start - self.overlap, 0) : self.elements.stop + self.overlap]

    @cached_property
    def extended(self) -> slice:
        return self.axis.unknowns(self.extended_elements)

    @cached_property
    def core(self) -> slice:
        """The place of the owned unknowns among the extended ones."""
        return shifted(self.owned, -self.extended.start)

    @cached_property
    def kinetic(self) -> Array:
        """The block of the whole axis's kinetic matrix that couples the owned unknowns to each other."""
        return self.axis.kinetic(self.owned, self.owned)

    @cached_property
    def interfaces(self) -> dict[int, float]:
        """The ends of the extended cell (0, -1) that are not walls, with the factor that rescales a load there.

        An interface node has only part of its mass inside the cell, so its local basis function is taller.
        """
        ratio = np.sqrt(self.axis.weights[self.extended] / self.axis.mass(self.extended_elements))
        return {end: ratio[end] for end in (0, -1) if self.extended_elements[end] != self.axis.elements[end]}

    def robin_kinetic(self, robin_parameter: float) -> Array:
        """The Galerkin matrix of -1/2 d^2/dx^2 on the extended cell, with (d_n + mu) u = 0 on its interfaces."""
        matrix = self.axis.stiffness(self.extended_elements)
        for end in self.interfaces:
            matrix[end, end] += robin_parameter / 2
        scale = self.axis.mass(self.extended_elements) ** -0.5
        return matrix * np.outer(scale, scale)


def cut_axis(axis: Axis, count: int, overlap: int) -> tuple[Cell, ...]:
    """`count` cells with nearly equal numbers of elements."""
    if not 1 <= count <= len(axis.elements):
        raise ValueError(f"cannot cut {len(axis.elements)} elements into {count} cells")
    cuts = [round(k * len(axis.elements) / count) for k in range(count + 1)]
    return tuple(Cell(axis, range(first, last), overlap) for first, last in pairwise(cuts))
