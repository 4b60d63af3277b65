"""Overlapping pairs of radial cells, coupled by the residual. Each solves for its own channels alone."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from meshes.tensors import Array, slab, squared
from solvers.backend import profiling
from solvers.distributed.exchange import Exchange, Piece
from solvers.distributed.pair_space import PairSpace
from solvers.families.coupled.hamiltonian import PairHamiltonian
from solvers.families.coupled.local_matrix import PairMatrix, PairProblem
from solvers.families.coupled.modes import CellModes
from solvers.families.spherical.subdomains import RadialSubdomain, local_kinetic
from solvers.local.solver import LocalSolver, choose_form
from solvers.model.pair import Core
from solvers.schwarz.subdomains import LocalSetUp, Subdomains


class PairSubdomains(Subdomains):
    """The local problems of two electrons, and the exchange of their overlaps."""

    hamiltonian: PairHamiltonian
    space: PairSpace

    def __init__(self, space: PairSpace, core: Core, least: float, set_up: LocalSetUp) -> None:
        """Builds the local solvers. `least` is the lowest shifted level that a flow's preconditioner admits."""
        self.form = choose_form("tensor", "tensor")
        super().__init__(space)
        grid, self.hamiltonian = space.decomposition, PairHamiltonian(space, core, set_up.absorber)
        tables, pieces = self.hamiltonian.open_tables, []

        @cache
        def of_cell(index: int) -> tuple[CellModes, Array]:
            kinetic, factors = local_kinetic(tables.contour, cell := grid.cuts[0][index], set_up.transmission.mu)
            return CellModes(tables, cell.extended, kinetic.toarray()), factors

        self._load_factors = [[of_cell(index)[1] for (index,) in box] for box in space.boxes]
        self._places: list[
            list[tuple[tuple[slice | Array, ...], slice | Array]]
        ] = []  # of the pieces, and their channels
        with profiling.timed(profiling.SET_UP):
            for box in space.boxes:
                cells, channels = grid.cells(box), grid.channels(box)
                region, modes = tuple(cell.extended for cell in cells), (of_cell(*box[0])[0], of_cell(*box[1])[0])
                problem = PairProblem(tables, region, channels, modes, grid.own_sign(box), least, set_up.demand)
                solvers = {z: LocalSolver(PairMatrix, problem, z, set_up.demand, self._comm) for z in set_up.shifts}
                self._members.append(RadialSubdomain(box, [], solvers, tuple(cell.core for cell in cells)))
                self._places.append([])
                for source, in_box, place in grid.pieces(region):
                    if source != box and not space.sleeps(source):
                        pieces.append(Piece(box, source, in_box))
                        _, own, other = np.intersect1d(channels, grid.channels(source), return_indices=True)
                        is_alike = np.array_equal(channels, grid.channels(source))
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
        for member, block, places in zip(self._members, self.space.blocks(state), self._places, strict=True):
            values = np.zeros(self.space.decomposition.extended_shape(member.box), state.dtype)
            values[member.core] = block
            for place, channels in places:
                values[place] = next(fetched)[..., channels]
            yield values

    def _weighted(self, number: int, values: Array) -> Array:
        """Scales values in place on the interfaces, where a box has less mass than the whole axis."""
        for axis, cell in enumerate(self.space.decomposition.cells(self._members[number].box)):
            for end in cell.interfaces:
                values[slab(axis, end)] *= self._load_factors[number][axis][end]
        return values

    def _on_interfaces(self, corrections: list[Array], state: Array) -> tuple[float, float]:
        self._glue(corrections, glued := np.zeros_like(state))
        change = mismatch = 0.0
        for number, owners in enumerate(self._extended(glued, iter(self._exchange.fetch(glued)))):
            gap = owners - self._weighted(number, corrections[number].copy())
            for axis, cell in enumerate(self.space.decomposition.cells(self._members[number].box)):
                for end in cell.interfaces:
                    change += squared(owners[slab(axis, end)]).sum() / cell.extended_weights[end]
                    mismatch += squared(gap[slab(axis, end)]).sum() / cell.extended_weights[end]
        return change, mismatch
