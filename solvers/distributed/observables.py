"""Quantities measured on a distributed state. All functions are collective."""

from collections.abc import Sequence

import numpy as np

from meshes.axis import Axis
from meshes.tensors import Array, other_axes
from solvers.distributed.space import Space


def densities(space: Space, state: Array) -> list[Array]:
    """For each direction, the electrons per unit length at the nodes; each integrates to N times the norm."""
    decomposition = space.decomposition
    populations = [np.zeros(axis.size) for axis in decomposition.axes]
    for box, block in zip(space.boxes, space.blocks(np.abs(state) ** 2), strict=True):
        for coordinate, cell in enumerate(decomposition.cells(box)):
            populations[coordinate % decomposition.dimension][cell.owned] += block.sum(other_axes(block, coordinate))
    return [space.total(part) / axis.weights for part, axis in zip(populations, decomposition.axes, strict=True)]


def dipole(axes: Sequence[Axis], density: Sequence[Array]) -> list[float]:
    """The integral of sum_i x_i times the squared modulus, in each direction."""
    return [float((axis.weights * axis.nodes) @ part) for axis, part in zip(axes, density, strict=True)]
