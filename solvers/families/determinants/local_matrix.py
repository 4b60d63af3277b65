"""The local matrices of determinants and of outer electrons, each a Python Mat with its preconditioner."""

from dataclasses import dataclass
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


@dataclass(frozen=True, eq=False)
class Line:
    """One outer electron on an extended cell, in the potential of the lowest ion."""

    matrix: Array
    levels: Array
    vectors: Array
    positions: Array


class OuterProblem(NamedTuple):
    lines: list[Line]  # one for each outer electron
    ion_levels: Array
    rest: Array  # their repulsion and the absorber
    least: float  # for the levels of a preconditioner in imaginary time


class OuterMatrix:
    """The outer electrons of an extended box, beside ions that keep their states. Fast diagonalisation inverts it.

    The rest and the field enter the preconditioner as in solvers/local/tensor.py: by their mean, and by a scaling.
    """

    rotation: complex = 1

    def __init__(self, problem: OuterProblem, shift: complex, encoding: Encoding, comm: MPI.Comm) -> None:
        self._problem, self._shift, (first, *second) = problem, shift, problem.lines
        self._shape = len(first.levels), len(problem.ion_levels), *[len(line.levels) for line in second]
        self._levels = outer_sum(
            [*[line.levels for line in second], problem.ion_levels, first.levels][:: 1 if second else -1]
        )
        self._positions = np.expand_dims(outer_sum([line.positions for line in problem.lines]), 1)
        self._diagonal = self._inverse = self._scaling = np.empty(0)
        self.matrix = Shell(self._multiply, encoding, comm).matrix(self._levels.size)
        self._preconditioner = Shell(self._invert, encoding, comm)

    def configure(self, preconditioner: PETSc.PC) -> None:
        self._preconditioner.serve_as(preconditioner)

    def set_field(self, field: Vector, preconditioner: PETSc.PC) -> None:
        rest = self._problem.rest + (field[0] if field else 0.0) * self._positions
        self._diagonal, mean = rest + self._shift, rest.mean()
        if isinstance(self._shift, complex):
            lowest = self._problem.ion_levels[0] + mean + self._shift
            self._inverse, self._scaling = 1 / (self._levels + (mean + self._shift)), lowest / (rest + (lowest - mean))
        else:
            self._inverse, self._scaling = (
                1 / np.maximum(self._levels + mean + self._shift, self._problem.least),
                np.ones(1),
            )

    def inexactness(self, strongest_field: Vector) -> float:
        """Returns zero, since iterating would not bring in the ions' transitions, which the matrix lacks too."""
        return 0.0

    def _multiply(self, values: Array) -> Array:
        block, levels = values.reshape(self._shape), self._problem.ion_levels
        image = (self._diagonal + levels.reshape(-1, *[1] * (block.ndim - 2))) * block
        for axis, line in zip((0, 2), self._problem.lines, strict=False):
            image += apply_along(line.matrix, block, axis)
        return image.ravel()

    def _invert(self, values: Array) -> Array:
        first, *second = (line.vectors for line in self._problem.lines)
        profiling.log_flops(4.0 * values.nbytes / 8 * sum(len(line.levels) for line in self._problem.lines))
        block = _along_first(first.T, values.reshape(self._shape) * self._scaling)
        if second:
            block = _along_first(second[0], _along_first(second[0].T, block.T) * self._inverse).T
        else:
            block *= self._inverse
        return _along_first(first, block).ravel()


def _along_first(matrix: Array, block: Array) -> Array:
    return times_real(matrix, block.reshape(len(block), -1)).reshape(block.shape)
