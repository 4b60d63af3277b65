"""The boxes of one coordinate with an exact interface condition, so that one sweep solves a stage.

Neighbours meet in one node, their border. Each box solves with its own load, and with a free load on each of its
borders. Two conditions per border fix those: both boxes have the same value there, and the border's own equation holds,

    u_left[b] - u_right[b] = 0,        T[b, :b] (u_left - u_right)[:b] + (the right box's free load) = 0.

The responses to the free loads are computed once, so H must not change.
"""

from typing import NamedTuple

import numpy as np

from meshes.axis import shifted
from meshes.cells import Cell
from meshes.tensors import Array
from solvers.backend import profiling
from solvers.distributed.grid_space import GridSpace
from solvers.families.elements.subdomains import OverlappingSubdomains
from solvers.model.system import System
from solvers.schwarz.stage import Stage
from solvers.schwarz.subdomains import LocalSetUp

NO_FIELD = (0.0,)
VALUE, EQUATION = range(2)  # a border's conditions; the free loads of its left and its right box have the same numbers


class _Borders(NamedTuple):
    """What one box has to do with its borders."""

    conditions: list[int]
    probes: Array  # times the box's solution, they give its terms in those conditions
    loads: dict[int, int]  # the node of each of its free loads


class LineSubdomains(OverlappingSubdomains):
    """The local problems along one axis that is not periodic, for stages without a field."""

    def __init__(self, space: GridSpace, system: System, set_up: LocalSetUp) -> None:
        super().__init__(space, system, set_up)
        direct = all(solver.is_direct for member in self._members for solver in member.solvers.values())
        self.exact = all(space.comm.allgather(direct))
        if not self.exact:
            return
        awake = {index for ((index,),) in space.owners}
        rights = sorted(index for index in awake if index - 1 in awake)
        self._firsts = {index: 2 * number for number, index in enumerate(rights)}  # by the cell right of the border
        with profiling.timed(profiling.SET_UP):
            pairs = zip(self._members, self._cells, strict=True)
            self._borders = [self._borders_of(member.box[0][0], cell) for member, (cell,) in pairs]
            self._corrections = {shift: self._corrections_at(shift) for shift in set_up.shifts}

    def solved(self, stage: Stage, load: Array) -> Array:
        """Returns the solution of a stage's equations. It is collective."""
        result, misses = np.empty_like(load), np.zeros(2 * len(self._firsts), complex)
        with profiling.timed(profiling.SWEEP):
            for member, borders, (place, _) in zip(self._members, self._borders, self.space.places, strict=True):
                extended = np.zeros(len(member.nodes[0]), complex)
                extended[member.core] = load[place]
                solution = member.solvers[stage.shift].solve(extended, NO_FIELD)
                result[place] = solution[member.core]
                misses[borders.conditions] += borders.probes @ solution
            if self._firsts:
                misses = self.space.total(misses)
                for (responses, rows), (place, _) in zip(
                    self._corrections[stage.shift], self.space.places, strict=True
                ):
                    result[place] -= (rows @ misses) @ responses
        return result

    def _borders_of(self, index: int, cell: Cell) -> _Borders:
        core, axis = cell.core, cell.axis
        kinetic, probes, loads = cell.local_kinetic(self._transmission), {}, {}
        nodes = np.eye(len(kinetic), dtype=complex)
        if (first := self._firsts.get(index)) is not None:
            probes[first + VALUE] = -nodes[core.start]
            probes[first + EQUATION] = -kinetic[core.start, : core.start] @ nodes[: core.start]
            loads[first + EQUATION] = core.start
        if (first := self._firsts.get(index + 1)) is not None:
            border = cell.owned.stop
            before = axis.clipped(slice(border - axis.degree, border))
            probes[first + VALUE] = nodes[core.stop]
            row = axis.kinetic(slice(border, border + 1), before)[0]
            probes[first + EQUATION] = row @ nodes[shifted(before, -cell.extended.start)]
            loads[first + VALUE] = core.stop
        return _Borders(list(probes), np.reshape(list(probes.values()), (-1, len(nodes))), loads)

    def _corrections_at(self, shift: complex) -> list[tuple[Array, Array]]:
        """Returns each box's responses to its free loads, and the matrix that gives those loads. It is collective."""
        count = 2 * len(self._firsts)
        coupling, kept = np.zeros((count, count), complex), []
        for member, borders in zip(self._members, self._borders, strict=True):
            units = np.eye(len(member.nodes[0]), dtype=complex)[list(borders.loads.values())]
            responses = np.reshape([member.solvers[shift].solve(unit, NO_FIELD) for unit in units], units.shape)
            coupling[np.ix_(borders.conditions, list(borders.loads))] += borders.probes @ responses.T
            kept.append(responses[:, member.core[0]].copy())
        inverse = np.linalg.inv(self.space.total(coupling) + np.diag(np.arange(count) % 2 == EQUATION))
        return [(part, inverse[list(borders.loads)]) for part, borders in zip(kept, self._borders, strict=True)]
