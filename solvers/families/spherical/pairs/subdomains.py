"""Overlapping pairs of radial cells, coupled by the residual. Each solves for its own channels alone."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from meshes.mirror import Region
from meshes.symmetry import Box
from meshes.tensors import Array, slab, squared
from solvers.backend import profiling
from solvers.distributed.exchange import Exchange, Piece
from solvers.distributed.pair_space import PairSpace
from solvers.families.spherical.pairs.hamiltonian import PairHamiltonian
from solvers.families.spherical.pairs.local_matrix import PairMatrix, PairProblem
from solvers.families.spherical.pairs.modes import CellModes
from solvers.families.spherical.subdomains import RadialSubdomain
from solvers.local.solver import LocalSolver, choose_form
from solvers.model.pair import Core
from solvers.schwarz.subdomains import LocalSetUp, Subdomains


class PairSubdomains(Subdomains):
    """The local problems of two electrons, and the exchange of their overlaps."""

    hamiltonian: PairHamiltonian
    space: PairSpace
    repeatable = False  # a flow's preconditioner is too rough for that

    def __init__(self, space: PairSpace, core: Core, least: float, set_up: LocalSetUp) -> None:
        """Builds the local solvers. `least` is the lowest shifted level that a flow's preconditioner admits."""
        self.form = choose_form("tensor", "tensor")
        super().__init__(space)
        grid, self.hamiltonian = space.decomposition, PairHamiltonian(space, core, set_up.absorber)
        tables, pieces = self.hamiltonian.open_tables, []
        modes_of = cache(
            lambda index, walled: CellModes(tables, replace(grid.cuts[0][index], walled=walled), set_up.transmission.mu)
        )
        self._modes: list[tuple[CellModes, CellModes]] = []
        self._places: list[
            list[tuple[tuple[slice | Array, ...], slice | Array]]
        ] = []  # of the pieces, and their channels
        with profiling.timed(profiling.SET_UP):
            for box in space.boxes:
                beside = [_neighbours(space, box, axis) for axis in (0, 1)]
                walls = [_walls(sides) for sides in beside]
                self._modes.append(modes := (modes_of(*box[0], walls[0]), modes_of(*box[1], walls[1])))
                cells, channels = [part.cell for part in modes], grid.channels(box)
                region = tuple(cell.extended for cell in cells)
                problem = PairProblem(tables, region, channels, modes, beside, grid.own_sign(box), least, set_up.demand)
                solvers = {z: LocalSolver(PairMatrix, problem, z, set_up.demand, self._comm) for z in set_up.shifts}
                self._members.append(RadialSubdomain(box, [], solvers, tuple(cell.core for cell in cells)))
                self._places.append([])
                for piece, place in overlaps(space, box):
                    pieces.append(piece)
                    _, own, other = np.intersect1d(channels, grid.channels(piece.source), return_indices=True)
                    is_alike = np.array_equal(channels, grid.channels(piece.source))
                    self._places[-1].append((place, slice(None)) if is_alike else ((*place, own), other))
        self._exchange = Exchange(space, pieces)

    def destroy(self) -> None:
        self._exchange.destroy()
        super().destroy()

    def _loads(self, residual: Array) -> Iterable[Array]:
        loads = self._extended(residual, iter(self._exchange.fetch(residual)))
        return map(self._weighted, range(len(self._members)), loads)

    def _extended(self, state: Array, fetched: Iterator[Array]) -> Iterator[Array]:
        """Yields a state on each extended box, given the neighbours' pieces."""
        for member, block, places, modes in zip(
            self._members, self.space.blocks(state), self._places, self._modes, strict=True
        ):
            values = np.zeros([*[len(part.kinetic) for part in modes], block.shape[2]], state.dtype)
            values[member.core] = block
            for place, channels in places:
                values[place] = next(fetched)[..., channels]
            yield values

    def _weighted(self, number: int, values: Array) -> Array:
        """Scales values in place on the interfaces, where a box has less mass than the whole axis."""
        for axis, modes in enumerate(self._modes[number]):
            for end in modes.cell.interfaces:
                values[slab(axis, end)] *= modes.load_factors[end]
        return values

    def _on_interfaces(self, corrections: list[Array], state: Array) -> tuple[float, float]:
        self._glue(corrections, glued := np.zeros_like(state))
        change = mismatch = 0.0
        for number, owners in enumerate(self._extended(glued, iter(self._exchange.fetch(glued)))):
            gap = owners - self._weighted(number, corrections[number].copy())
            for axis, cell in enumerate(modes.cell for modes in self._modes[number]):
                for end in cell.interfaces:
                    change += squared(owners[slab(axis, end)]).sum() / cell.extended_weights[end]
                    mismatch += squared(gap[slab(axis, end)]).sum() / cell.extended_weights[end]
        return change, mismatch


def overlaps(space: PairSpace, box: Box) -> Iterator[tuple[Piece, Region]]:
    """Yields the pieces of other boxes that are awake within an extended box, each with its place there."""
    grid = space.decomposition
    cells = [replace(cell, walled=_walls(_neighbours(space, box, axis))) for axis, cell in enumerate(grid.cells(box))]
    for source, in_box, place in grid.pieces(tuple(cell.extended for cell in cells)):
        if source != box and not space.sleeps(source):
            yield Piece(box, source, in_box), place


def _walls(neighbours: dict[int, Array]) -> tuple[int, ...]:
    """Returns the sides of a cell, 0 or -1, on which no neighbour is awake, so that a box ends with its own nodes."""
    return tuple(side for side in (0, -1) if side not in neighbours)


def _neighbours(space: PairSpace, box: Box, axis: int) -> dict[int, Array]:
    """Returns the channels of the boxes that are awake on either side of a box along an axis."""
    grid, found = space.decomposition, {}
    for side, step in ((0, -1), (-1, 1)):
        other = tuple((index + step * (k == axis),) for k, (index,) in enumerate(box))
        if 0 <= other[axis][0] < grid.cells_per_axis and not space.sleeps(other):
            found[side] = grid.channels(other)
    return found
