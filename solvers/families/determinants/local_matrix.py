"""The local matrices of determinants and of outer electrons, each a Python Mat with its preconditioner."""

from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from meshes.fock.sector import as_real, from_real
from meshes.layout import Vector
from meshes.symmetry import Box
from meshes.tensors import Array, apply_along, outer_sum
from solvers.backend import profiling
from solvers.backend.scalars import Encoding, Shell
from solvers.distributed.determinant_space import DeterminantSpace
from solvers.distributed.determinant_tables import times_real


class InnerProblem(NamedTuple):
    space: DeterminantSpace
    box: Box
    diagonal: Array  # the energies of its determinants


class InnerMatrix:
    """The block of H on one box's determinants, preconditioned by its diagonal."""

    rotation: complex = 1

    def __init__(self, problem: InnerProblem, shift: complex, encoding: Encoding, comm: MPI.Comm) -> None:
        self._problem, self._shift, self._field = problem, shift, 0.0
        self._inverse = 1 / (problem.diagonal.ravel() + shift)
        self.matrix = Shell(self._multiply, encoding, comm).matrix(problem.diagonal.size)
        self._preconditioner = Shell(self._inverse.__mul__, encoding, comm)

    def configure(self, preconditioner: PETSc.PC) -> None:
        self._preconditioner.serve_as(preconditioner)

    def set_field(self, field: Vector, preconditioner: PETSc.PC) -> None:
        self._field = field[0] if field else 0.0

    def inexactness(self, strongest_field: Vector) -> float:
        """Returns zero, since a sweep corrects the diagonal at the cost of one iteration within the box."""
        return 0.0

    def _multiply(self, values: Array) -> Array:
        space, grid = self._problem.space, self._problem.space.decomposition
        table, own = np.zeros(grid.sector.shape, values.dtype), np.ix_(*grid.strings_of(self._problem.box))
        table[own] = values.reshape(self._problem.diagonal.shape)
        image = from_real(space.integrals.apply(grid.sector, as_real(table), self._field))
        return image[own].ravel() + self._shift * values


class Line:
    """One outer electron on an extended cell, in the potential of the lowest ion."""

    def __init__(self, matrix: Array, positions: Array) -> None:
        self.matrix, self.positions = matrix, positions
        self.modes = lru_cache(1)(lambda field: np.linalg.eigh(matrix + np.diag(field * positions)))


class OuterProblem(NamedTuple):
    lines: list[Line]  # one for each outer electron
    ion_levels: Array
    rest: Array  # their repulsion and the absorber
    least: float  # for the levels of a preconditioner in imaginary time


class OuterMatrix:
    """The outer electrons of an extended box, beside ions that keep their states. Fast diagonalisation inverts it.

    The rest enters the preconditioner as in solvers/local/tensor.py: by its mean, and by a scaling.
    """

    rotation: complex = 1

    def __init__(self, problem: OuterProblem, shift: complex, encoding: Encoding, comm: MPI.Comm) -> None:
        self._problem, self._shift, (first, *second) = problem, shift, problem.lines
        self._shape = len(first.matrix), len(problem.ion_levels), *[len(line.matrix) for line in second]
        self._field, self._inverse, self._vectors = 0.0, np.empty(0), list[Array]()
        self._mean = problem.rest.mean() + shift
        lowest = problem.ion_levels[0] + self._mean
        self._scaling = lowest / (problem.rest + (lowest - problem.rest.mean())) if isinstance(shift, complex) else 1.0
        self.matrix = Shell(self._multiply, encoding, comm).matrix(prod(self._shape))
        self._preconditioner = Shell(self._invert, encoding, comm)

    def configure(self, preconditioner: PETSc.PC) -> None:
        self._preconditioner.serve_as(preconditioner)

    def set_field(self, field: Vector, preconditioner: PETSc.PC) -> None:
        self._field, problem = field[0] if field else 0.0, self._problem
        (first, *second), self._vectors = map(
            list, zip(*[line.modes(self._field) for line in problem.lines], strict=True)
        )
        levels = outer_sum([*second, problem.ion_levels + self._mean, first][:: 1 if second else -1])
        self._inverse = 1 / (levels if isinstance(self._shift, complex) else np.maximum(levels, problem.least))

    def inexactness(self, strongest_field: Vector) -> float:
        """Returns zero, since iterating would not bring in the ions' transitions, which the matrix lacks too."""
        return 0.0

    def _multiply(self, values: Array) -> Array:
        block, (lines, levels, rest, _) = values.reshape(self._shape), self._problem
        diagonal = outer_sum(
            [self._field * lines[0].positions, levels, *[self._field * x.positions for x in lines[1:]]]
        )
        image = (diagonal + rest + self._shift) * block
        for axis, line in zip((0, 2), lines, strict=False):
            image += apply_along(line.matrix, block, axis)
        return image.ravel()

    def _invert(self, values: Array) -> Array:
        first, *second = self._vectors
        profiling.log_flops(4.0 * values.nbytes / 8 * sum(map(len, self._vectors)))
        block = _along_first(first.T, values.reshape(self._shape) * self._scaling)
        if second:
            block = _along_first(second[0], _along_first(second[0].T, block.T) * self._inverse).T
        else:
            block *= self._inverse
        return _along_first(first, block).ravel()


def _along_first(matrix: Array, block: Array) -> Array:
    return times_real(matrix, block.reshape(len(block), -1)).reshape(block.shape)
