"""The modes of one electron in a radial cell, as real matrices of single precision.

The Schwarz iteration corrects far larger errors than those of that precision, in which products take half the time.
They act on arrays with the axes channel, r1, real or imaginary part, and r2.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from meshes.axis import shifted
from meshes.cells import Cell
from meshes.eigenpairs import eigenpairs
from meshes.tensors import Array
from solvers.families.spherical.pairs.terms import RadialTables, plain
from solvers.families.spherical.subdomains import local_kinetic

SCREENING_RADIUS = 4.0  # sizes of the ion, beyond which a mode feels the other electron's charge; empirical
WORST_CONDITION = 300.0  # of modes that stay in single precision; the rounding error grows with its square
NEGLIGIBLE = 1e-12  # of an entry, below which it is zero, since denormal numbers would slow the products down
TIMES_I = np.array([[0.0, -1.0], [1.0, 0.0]])


class Modes(NamedTuple):
    levels: Array  # without the screening
    weights: Array  # by mode and node, for the mean of a potential
    left: Array  # from the modes to the nodes, for `along_first`
    right: Array  # the same for `along_second`
    inverse_left: Array
    inverse_right: Array


class CellModes:
    """The modes of one extended cell, by l."""

    def __init__(self, tables: RadialTables, cell: Cell, mu: complex) -> None:
        self._tables, self.cell, self.of = tables, cell, cache(self._of)
        kinetic, self.load_factors = local_kinetic(tables.contour, cell, mu)
        self.kinetic = plain(kinetic.toarray())

    def _of(self, degree: int, walled: tuple[int, ...]) -> Modes:
        """Returns the modes of a channel, which end with the cell's own nodes on the `walled` sides."""
        tables, rows = self._tables, replace(self.cell, walled=(*self.cell.walled, *walled)).extended
        place, radii = shifted(rows, -self.cell.extended.start), plain(tables.contour.nodes[rows])
        screening = (
            -np.expm1(-((np.abs(radii) / (SCREENING_RADIUS * tables.core.size)) ** 2)) * tables.core.repulsion / radii
        )
        matrix = plain(self.kinetic[place, place] + np.diag(tables.one_body[degree, rows] + screening))
        if matrix.dtype.kind == "f":
            levels, vectors = eigenpairs(matrix)
            inverse, weights = vectors.T, vectors.T**2
        else:  # these modes are far from orthogonal, so they would amplify any change that is not alike for all
            levels, vectors = np.linalg.eig(matrix)
            inverse, weights = np.linalg.inv(vectors), np.full(matrix.shape, 1 / len(matrix))
        kind = np.float32 if np.abs(inverse).max() < WORST_CONDITION else np.float64
        levels, spread = levels - weights @ screening, np.eye(len(self.kinetic))[:, place]
        forms = *_forms(spread @ vectors), *_forms(inverse @ spread.T)
        return Modes(levels, weights @ spread.T, *[np.where(np.abs(x) > NEGLIGIBLE, x, 0).astype(kind) for x in forms])


def along_first(matrix: Array, work: Array) -> Array:
    return (matrix @ work.reshape(len(work), matrix.shape[1], -1)).reshape(len(work), -1, *work.shape[2:])


def along_second(matrix: Array, work: Array) -> Array:
    return (work.reshape(-1, len(matrix)) @ matrix).reshape(*work.shape[:3], -1)


def _forms(matrix: Array) -> tuple[Array, Array]:
    """Returns a matrix for the first radius and for the second. A complex one takes in the axis of the two parts."""
    if matrix.dtype.kind == "f":
        return matrix, matrix.T
    first = np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, TIMES_I)
    return first, (np.kron(np.eye(2), matrix.real) + np.kron(TIMES_I, matrix.imag)).T
