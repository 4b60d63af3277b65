"""The local problems of determinants and of outer electrons.

An outer box overlaps its neighbours by an element, and the inner cell by the chain. So it can be solved on its own.
Nothing can be added to a box of determinants, so a sweep goes inwards: first the boxes with two outer electrons, then
those with one, then the rest, each with the new values on the bridges as its boundary condition.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from math import sqrt
from typing import NamedTuple

import numpy as np

from meshes.axis import shifted
from meshes.symmetry import Box, Site
from meshes.tensors import Array
from solvers.backend import profiling
from solvers.distributed.determinant_space import DeterminantSpace
from solvers.errors import InputError
from solvers.families.determinants.hamiltonian import DeterminantHamiltonian
from solvers.families.determinants.local_matrix import InnerMatrix, InnerProblem, Line, OuterMatrix, OuterProblem
from solvers.local.solver import LocalSolver, choose_form
from solvers.model.system import System
from solvers.schwarz.stage import Stage
from solvers.schwarz.subdomains import LocalSetUp, Subdomain, Subdomains


class _Reach(NamedTuple):
    """The places of an outer cell, with the chain if it touches one."""

    on_line: slice
    in_box: slice  # counted from the start of the extended cell, like the next
    bridges: list[tuple[int, int]]  # the side and the place of any that the cell has


class DeterminantSubdomains(Subdomains):
    """The local problems of a `DeterminantSpace`. They serve windows of one step."""

    form = "tensor"
    repeatable = False
    may_stall = True  # since the boxes of pairs leave out the ions' transitions
    space: DeterminantSpace
    hamiltonian: DeterminantHamiltonian

    def __init__(self, space: DeterminantSpace, system: System, set_up: LocalSetUp) -> None:
        if choose_form(set_up.matrices, "tensor") != "tensor":
            raise InputError("basis.coupling", '"galerkin" has no assembled matrices, which this -sub_pc_type needs')
        super().__init__(space)
        self.hamiltonian = DeterminantHamiltonian(space, system, set_up.absorber)
        grid, line, self._reach = space.decomposition, cache(self._line), cache(self._reach_of)
        with profiling.timed(profiling.SET_UP):
            diagonal = space.integrals.diagonal(grid.sector)
            for box in space.boxes:
                sites, scale = space.layout_of(box)
                if sites:
                    runs, levels = [grid.extended[site] for site in sites], space.outskirts.ions[len(sites) - 1].levels
                    rest = self.hamiltonian.rest_on(runs, isinstance(set_up.shifts[0], complex))
                    least = float(diagonal.min() + set_up.shifts[0].real)
                    problem: object = OuterProblem([line(len(sites), site) for site in sites], levels, rest, least)
                    first, *second = (shifted(grid.owned[site], -grid.extended[site].start) for site in sites)
                    core: tuple[slice, ...] = first, slice(None), *second
                else:
                    problem, core = InnerProblem(space, box, space.part_of(box, [diagonal]) / scale), ()
                form = OuterMatrix if sites else InnerMatrix
                solvers = {z: LocalSolver(form, problem, z, set_up.demand, self._comm) for z in set_up.shifts}
                self._members.append(Subdomain(box, [], solvers, core))

    def correct(
        self, stages: Sequence[Stage], residuals: Sequence[Array], states: Sequence[Array]
    ) -> tuple[float, float]:
        with profiling.timed(profiling.SWEEP):
            previous = None
            for stage, residual, state in zip(stages, residuals, states, strict=True):
                correction = self._solved(stage, residual if previous is None else residual + stage.gain * previous)
                previous = correction if previous is None else correction - stage.carry * previous
                state += previous
            return self._agreed(np.zeros(2))

    def _solved(self, stage: Stage, load: Array) -> Array:
        """Returns the correction of one sweep inwards."""
        space, hamiltonian = self.space, self.hamiltonian
        tables = space.tables(load.dtype)
        loads, correction = tables.fill(load), np.empty_like(load)
        if space.outer:
            tables.continue_inwards(whole_chains=True)
        for left in range(len(loads) - 1, -1, -1):
            if left == 2 and not space.has_pairs:
                continue
            edges = np.zeros(edge_shape(loads[left].shape, left), load.dtype)
            for member, target in zip(self._members, space.blocks(correction), strict=True):
                if len(sites := space.layout_of(member.box)[0]) == left:
                    solution = self._step(member, stage, self._load(member.box, loads), None)
                    target[...] = solution[member.core]
                    if sites:
                        self._enter_edges(sites, solution, edges)
            if left == 2:
                loads[1] -= hamiltonian.from_second_bridges(space.total(edges))
            elif left == 1:
                loads[0] -= hamiltonian.from_bridges(space.total(edges))
        return correction

    def _load(self, box: Box, loads: list[Array]) -> Array:
        sites, scale = self.space.layout_of(box)
        if not sites:
            return self.space.part_of(box, loads)
        first, *second = (self.space.decomposition.extended[site] for site in sites)
        return scale * loads[len(sites)][(first, slice(None), *second)]

    def _enter_edges(self, sites: Box, solution: Array, edges: Array) -> None:
        """Enters an extended box's values where the last outer electron is on a bridge.

        The other may be in a chain. Without those values, the corners of the inner cell would converge slowly.
        """
        if len(sites) == 1:
            for side, place in self._reach(sites[0]).bridges:
                edges[side] = solution[place]
            return
        first, second = map(self._reach, sites)
        for side, place in second.bridges:
            edges[first.on_line, :, side] = solution[first.in_box, :, place] / sqrt(len(set(sites)))
        for side, place in first.bridges if sites[0] != sites[1] else ():
            edges[second.on_line, :, side] = (self.space.signs * solution[place, :, second.in_box]).T / sqrt(2)

    def _reach_of(self, site: Site) -> _Reach:
        grid = self.space.decomposition
        owned, extended = grid.owned[site], grid.extended[site]
        sides = [side for side, bridge in enumerate(grid.bridges) if owned.start <= bridge < owned.stop]
        run = slice(extended.start if sides == [1] else owned.start, extended.stop if sides == [0] else owned.stop)
        return _Reach(run, shifted(run, -extended.start), [(k, grid.bridges[k] - extended.start) for k in sides])

    def _line(self, left: int, site: Site) -> Line:
        grid, outer = self.space.decomposition, self.space.outskirts
        run = grid.extended[site]
        matrix = outer.line[run, run] + np.diag(outer.potential[run] + outer.screenings[left - 1][run, 0, 0])
        return Line(matrix, grid.axes[0].nodes[self.hamiltonian.line_nodes[run]])

    def _loads(self, residual: Array) -> Iterable[Array]:
        raise NotImplementedError("a box's load depends on the corrections further out")

    def _on_interfaces(self, corrections: list[Array], state: Array) -> tuple[float, float]:
        raise NotImplementedError("only windows and nested flows watch the interfaces")


def edge_shape(table: tuple[int, ...], left: int) -> tuple[int, ...]:
    """Returns the shape of the values on both bridges, given that of the table with so many outer electrons."""
    return (*table[:2], 2) if left == 2 else (2, table[1])
