"""The Mat of one pair of radial cells, with fast diagonalisation as its preconditioner.

Each cell and l has the modes of one electron. In their products the preconditioner keeps the diagonal of H, with the
monopole of the repulsion. It works in single precision, since the Schwarz iteration corrects far larger errors.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from meshes.eigenpairs import eigenpairs
from meshes.layout import Vector
from meshes.mirror import Region
from meshes.tensors import Array
from solvers.backend.scalars import Encoding, Shell
from solvers.families.coupled.terms import RadialTables, Terms, channels_first, plain
from solvers.local.solver import Demand

SCREENING_RADIUS = 4.0  # sizes of the ion, beyond which a mode feels the other electron's charge; empirical
WORST_CONDITION = 300.0  # of modes that stay in single precision; the rounding error grows with its square
NO_UNDERFLOW = 1e-12  # relative; it is added to all values, since denormal numbers would slow the products down


class Modes(NamedTuple):
    levels: Array  # without the screening
    vectors: Array  # as columns
    inverse: Array
    weights: Array  # by mode and node; each row adds up to one


class CellModes:
    """The modes of one extended cell, by l."""

    def __init__(self, tables: RadialTables, rows: slice, kinetic: Array) -> None:
        self.kinetic, self._tables, self._rows, self.of = plain(kinetic), tables, rows, cache(self._of)
        radii, core = plain(tables.contour.nodes[rows]), tables.core
        self._screening = -core.repulsion * np.expm1(-((np.abs(radii) / (SCREENING_RADIUS * core.size)) ** 2)) / radii

    def _of(self, degree: int) -> Modes:
        matrix = plain(self.kinetic + np.diag(self._tables.one_body[degree, self._rows] + self._screening))
        if matrix.dtype.kind == "f":
            levels, vectors = eigenpairs(matrix)
            inverse, weights, kind = vectors.T, vectors.T**2, np.dtype(np.float32)
        else:  # the modes are far from orthogonal, so they would amplify any change that is not alike for all
            levels, vectors = np.linalg.eig(matrix)
            inverse, weights = np.linalg.inv(vectors), np.full(matrix.shape, 1 / len(matrix))
            kind = np.dtype(np.complex64 if np.abs(inverse).max() < WORST_CONDITION else complex)
        vectors, inverse = (np.where(np.abs(x) > NO_UNDERFLOW, x, 0).astype(kind) for x in (vectors, inverse))
        return Modes(levels - weights @ self._screening, vectors, inverse, weights)


@dataclass(frozen=True, eq=False)
class PairProblem:
    tables: RadialTables
    region: Region  # of the extended box
    channels: Array
    cells: tuple[CellModes, CellModes]
    least: float  # of a flow's shifted levels; a lower one would make the preconditioner indefinite
    demand: Demand

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.tables, self.region, self.channels, [cell.kinetic for cell in self.cells])

    @cached_property
    def degrees(self) -> list[tuple[int, int]]:
        return [(first, second) for first, second, _ in self.tables.waves.labels[self.channels].tolist()]

    def levels(self, first: int, second: int) -> Array:
        """Returns the diagonal of H in the products of the modes of two l."""
        rows, columns = self.cells[0].of(first), self.cells[1].of(second)
        monopole = rows.weights @ self.tables.repulsion(0, self.region) @ columns.weights.T
        return rows.levels[:, None] + columns.levels + monopole


class PairMatrix:
    """The `LocalMatrix` of a box of coupled waves. In the velocity gauge its field is the vector potential."""

    rotation: complex = 1

    def __init__(self, problem: PairProblem, shift: complex, encoding: Encoding, comm: MPI.Comm) -> None:
        self._problem, self._shift, self._couplings = problem, shift, (0.0, 0.0)
        self._shape = (*[len(cell.kinetic) for cell in problem.cells], len(problem.channels))
        self._single = np.complex64 if isinstance(shift, complex) else np.float32
        self._inverse_levels = {}
        for degrees in set(problem.degrees):
            levels = problem.levels(*degrees) + shift
            levels = levels if isinstance(shift, complex) else np.maximum(levels, problem.least)
            self._inverse_levels[degrees] = (1 / levels).astype(self._single)
        self.matrix = Shell(self._multiply, encoding, comm).matrix(int(np.prod(self._shape)))
        self._preconditioner = Shell(self._invert, encoding, comm)

    def configure(self, preconditioner: PETSc.PC) -> None:
        self._preconditioner.serve_as(preconditioner)

    def set_field(self, field: Vector, preconditioner: PETSc.PC) -> None:
        strength = self._problem.tables.waves.along(field)
        self._couplings = (0.0, strength) if self._problem.demand.strongest_potential else (strength, 0.0)

    def inexactness(self, strongest_field: Vector) -> float:
        problem, rate = self._problem, abs(self._shift.imag) or 1.0
        speed, core = problem.demand.strongest_potential, problem.tables.core
        reach = sum(abs(problem.tables.contour.nodes[part.stop - 1]) for part in problem.region)
        coupling = float(np.linalg.norm(strongest_field)) * reach + speed * (sqrt(2 * rate) + speed)
        return (coupling + abs(core.repulsion) / core.size) / rate

    def _multiply(self, values: Array) -> Array:
        image = self._problem.terms.apply(channels_first(values.reshape(self._shape)), self._shift, *self._couplings)
        return image.transpose(1, 2, 0).ravel()

    def _invert(self, values: Array) -> Array:
        scale = sqrt(np.vdot(values, values).real) or 1.0
        work = np.empty((self._shape[2], *self._shape[:2]), self._single)
        np.multiply(values.reshape(self._shape).transpose(2, 0, 1), 1 / scale, out=work, casting="same_kind")
        work += NO_UNDERFLOW
        for layer, degrees in zip(work, self._problem.degrees, strict=True):
            rows, columns = self._problem.cells[0].of(degrees[0]), self._problem.cells[1].of(degrees[1])
            in_modes = _product(columns.inverse, _product(rows.inverse, layer).T).T * self._inverse_levels[degrees]
            layer[...] = _product(rows.vectors, _product(columns.vectors, in_modes.T).T)
        result = np.empty(self._shape, values.dtype)
        np.multiply(work.transpose(1, 2, 0), np.float64(scale), out=result, dtype=values.dtype)
        return result.ravel()


def _product(matrix: Array, block: Array) -> Array:
    if block.dtype.kind == "c" and matrix.dtype.kind != "c":  # half the work of a complex product
        return (matrix @ np.ascontiguousarray(block).view(block.real.dtype)).view(block.dtype)
    return matrix @ block
