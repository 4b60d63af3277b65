"""The Mat of one pair of radial cells, with fast diagonalisation as its preconditioner.

In the products of the cells' modes, the preconditioner keeps the diagonal of H, with the monopole of the repulsion.
"""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from meshes.layout import Vector
from meshes.mirror import Region
from meshes.tensors import Array
from solvers.backend.scalars import Encoding, Shell
from solvers.families.spherical.pairs.modes import CellModes, Modes, along_first, along_second
from solvers.families.spherical.pairs.terms import RadialTables, Terms, channels_first
from solvers.local.solver import Demand

SPEED_WEIGHT = 0.8  # of A p in the preconditioner's error; it is set so that GMRES begins where that gets cheaper
NO_UNDERFLOW = 1e-12  # relative; it is added to all values, since denormal numbers would slow the products down


class Group(NamedTuple):
    """Channels that share their modes."""

    places: Array
    images: Array | None  # the places of their mirror images, where the box holds those too
    rows: Modes
    columns: Modes
    levels: Array  # the diagonal of H in the products of the modes


@dataclass(frozen=True, eq=False)
class PairProblem:
    tables: RadialTables
    region: Region  # of the extended box
    channels: Array
    cells: tuple[CellModes, CellModes]
    neighbours: list[dict[int, Array]]  # their channels, by axis and side; any other channel has a wall there
    sign: int  # of the values under exchange, if the box is its own mirror image; else zero
    least: float  # of a flow's shifted levels; a lower one would make the preconditioner indefinite
    demand: Demand

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.tables, self.region, self.channels, False, [cell.kinetic for cell in self.cells])

    @cached_property
    def groups(self) -> list[Group]:
        """The channels of each l1 and l2, without those that are mirror images."""
        waves, found = self.tables.waves, []
        degrees = waves.labels[self.channels, :2]
        for first, second in np.unique(degrees, axis=0).tolist():
            if first <= second or not self.sign:
                places = np.flatnonzero((degrees == (first, second)).all(1))
                walls = [
                    tuple(side for side, own in sides.items() if self.channels[places[0]] not in own)
                    for sides in self.neighbours
                ]
                rows, columns = self.cells[0].of(first, walls[0]), self.cells[1].of(second, walls[1])
                monopole = rows.weights @ self.tables.repulsion(0, self.region) @ columns.weights.T
                images = waves.swapped[places] if self.sign and first < second else None
                found.append(Group(places, images, rows, columns, rows.levels[:, None] + columns.levels + monopole))
        return found


class PairMatrix:
    """The `LocalMatrix` of a box of coupled waves. In the velocity gauge its field is the vector potential."""

    rotation: complex = 1

    def __init__(self, problem: PairProblem, shift: complex, encoding: Encoding, comm: MPI.Comm) -> None:
        self._problem, self._shift, self._couplings = problem, shift, (0.0, 0.0)
        self._shape = (*[len(cell.kinetic) for cell in problem.cells], len(problem.channels))
        self._kind = np.result_type(
            *{modes.left.dtype for group in problem.groups for modes in (group.rows, group.columns)}
        )
        self._inverse_levels = []
        for group in problem.groups:
            levels = group.levels[:, None] + shift
            inverse = 1 / (levels if isinstance(shift, complex) else np.maximum(levels, problem.least))
            parts = inverse.real, inverse.imag * [[-1], [1]]
            self._inverse_levels.append([part.astype(self._kind) for part in parts])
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
        coupling = float(np.linalg.norm(strongest_field)) * reach + SPEED_WEIGHT * speed * sqrt(rate)
        return (coupling + abs(core.repulsion) / (2 * core.size)) / rate

    def _multiply(self, values: Array) -> Array:
        image = self._problem.terms.apply(channels_first(values.reshape(self._shape)), self._shift, *self._couplings)
        return image.transpose(1, 2, 0).ravel()

    def _invert(self, values: Array) -> Array:
        """Applies the preconditioner. Its work array has the axes channel, r1, real or imaginary part, and r2."""
        problem, scale = self._problem, sqrt(np.vdot(values, values).real) or 1.0
        reals = np.multiply(values.view(float), 1 / scale, out=np.empty(values.view(float).size, self._kind))
        work = np.ascontiguousarray(reals.reshape(*self._shape, -1).transpose(2, 0, 3, 1))
        work += NO_UNDERFLOW
        for (places, images, rows, columns, _), (real, imaginary) in zip(
            problem.groups, self._inverse_levels, strict=True
        ):
            block = along_second(columns.inverse_right, along_first(rows.inverse_left, work[places]))
            block = block * real + block[:, :, ::-1] * imaginary if block.shape[2] > 1 else block * real
            work[places] = block = along_first(rows.left, along_second(columns.right, block))
            if images is not None:
                work[images] = problem.sign * block.swapaxes(1, 3)
        result = np.empty(values.shape, values.dtype)
        np.multiply(work.transpose(1, 3, 0, 2), scale, out=result.view(float).reshape(*self._shape, -1), dtype=float)
        return result
