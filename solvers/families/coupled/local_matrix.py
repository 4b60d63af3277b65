"""The Mat of one pair of radial cells, with fast diagonalisation as its preconditioner.

In the products of the cells' modes, the preconditioner keeps the diagonal of H, with the monopole of the repulsion.
"""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from meshes.layout import Vector
from meshes.mirror import Region
from meshes.tensors import Array
from solvers.backend.scalars import Encoding, Shell
from solvers.families.coupled.modes import CellModes, along_first, along_second
from solvers.families.coupled.terms import RadialTables, Terms, channels_first
from solvers.local.solver import Demand

NO_UNDERFLOW = 1e-12  # relative; it is added to all values, since denormal numbers would slow the products down


@dataclass(frozen=True, eq=False)
class PairProblem:
    tables: RadialTables
    region: Region  # of the extended box
    channels: Array
    cells: tuple[CellModes, CellModes]
    sign: int  # of the values under exchange, if the box is its own mirror image; else zero
    least: float  # of a flow's shifted levels; a lower one would make the preconditioner indefinite
    demand: Demand

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.tables, self.region, self.channels, False, [cell.kinetic for cell in self.cells])

    @cached_property
    def groups(self) -> dict[tuple[int, int], Array]:
        """The places of the channels of each l1 and l2, without those that are mirror images."""
        degrees = self.tables.waves.labels[self.channels, :2]
        distinct = [(a, b) for a, b in np.unique(degrees, axis=0).tolist() if a <= b or not self.sign]
        return {pair: np.flatnonzero((degrees == pair).all(1)) for pair in distinct}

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
        self._kind = np.result_type(*[problem.cells[k].of(pair[k]).left for pair in problem.groups for k in (0, 1)])
        self._inverse_levels = {}
        for degrees in problem.groups:
            levels = problem.levels(*degrees)[:, None] + shift
            inverse = 1 / (levels if isinstance(shift, complex) else np.maximum(levels, problem.least))
            parts = inverse.real, inverse.imag * [[-1], [1]]
            self._inverse_levels[degrees] = [part.astype(self._kind) for part in parts]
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
        """Applies the preconditioner. Its work array has the axes channel, r1, real or imaginary part, and r2."""
        problem, scale = self._problem, sqrt(np.vdot(values, values).real) or 1.0
        reals = np.multiply(values.view(float), 1 / scale, out=np.empty(values.view(float).size, self._kind))
        work = np.ascontiguousarray(reals.reshape(*self._shape, -1).transpose(2, 0, 3, 1))
        work += NO_UNDERFLOW
        for degrees, places in problem.groups.items():
            rows, columns = problem.cells[0].of(degrees[0]), problem.cells[1].of(degrees[1])
            block = along_second(columns.inverse_right, along_first(rows.inverse_left, work[places]))
            real, imaginary = self._inverse_levels[degrees]
            block = block * real + block[:, :, ::-1] * imaginary if block.shape[2] > 1 else block * real
            work[places] = block = along_first(rows.left, along_second(columns.right, block))
            if problem.sign and degrees[0] != degrees[1]:
                work[problem.tables.waves.swapped[places]] = problem.sign * block.swapaxes(1, 3)
        result = np.empty(values.shape, values.dtype)
        np.multiply(work.transpose(1, 3, 0, 2), scale, out=result.view(float).reshape(*self._shape, -1), dtype=float)
        return result
