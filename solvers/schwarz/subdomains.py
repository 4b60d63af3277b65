"""The overlapping boxes of this rank, and the local half of a sweep (optimised restricted additive Schwarz).

Each box takes the residual on its extended region, solves for a correction with homogeneous Robin conditions, and
keeps the part that it owns. The residual holds the neighbours' discrete flux, so this is Robin transmission, and its
fixed point is the Galerkin solution of the whole domain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from meshes.decomposition import cell_indices
from meshes.symmetry import Box, Site
from meshes.tensors import Array, outer_product, outer_sum, slab
from solvers.backend import profiling
from solvers.distributed.exchange import Exchange, Piece
from solvers.distributed.space import Space
from solvers.errors import ConvergenceError
from solvers.local.modes import SiteOperator
from solvers.local.problem import LocalProblem, Vector, per_coordinate
from solvers.local.solver import Demand, LocalFailure, LocalSolver, choose_form
from solvers.model.absorber import Absorber
from solvers.model.system import System
from solvers.schwarz.stage import Stage


@dataclass(frozen=True)
class LocalSetUp:
    """Everything that fixes the local matrices and their solvers."""

    shifts: tuple[complex, ...]
    robin_parameter: float
    demand: Demand
    matrices: str
    absorber: Absorber | None = None


class Subdomains:
    """Creating, correcting and destroying are collective."""

    def __init__(self, space: Space, system: System, set_up: LocalSetUp) -> None:
        self._space = space
        self.absorber = set_up.absorber
        decomposition = space.decomposition
        self.form = choose_form(set_up.matrices, decomposition.coordinate_count)
        self._comm = space.comm.Split(space.comm.rank)  # type: ignore[attr-defined]

        @cache
        def site_operator(site: Site) -> SiteOperator:
            return SiteOperator(system, tuple(decomposition.cells([site])), set_up.robin_parameter)

        pieces: list[Piece] = []
        self._members = []
        with profiling.timed(profiling.SET_UP):
            for box in space.boxes:
                sites = tuple(map(site_operator, box))
                nodes = [x for site in sites for x in site.nodes]
                problem = LocalProblem(sites, system.potential(nodes) + absorption(space, self.absorber, nodes))
                solvers = {z: LocalSolver(problem, z, self.form, set_up.demand, self._comm) for z in set_up.shifts}
                self._members.append(_Subdomain(space, box, nodes, solvers, pieces))
        self._overlaps = Exchange(space, pieces)

    def correct(self, stages: Sequence[Stage], residuals: Sequence[Array], states: Sequence[Array]) -> None:
        """Marches each box's correction through the stages, and adds the owned part to `states`."""
        failure = ""
        marching: list[Array | None] = [None] * len(self._members)
        with profiling.timed(profiling.SWEEP):
            for number, (stage, residual, state) in enumerate(zip(stages, residuals, states, strict=True)):
                overlaps = self._overlaps.fetch(residual)
                blocks = zip(self._members, self._space.blocks(residual), self._space.blocks(state), strict=True)
                for index, (member, owned, target) in enumerate(blocks):
                    if failure:  # go on exchanging, so that no rank waits for this one
                        break
                    try:
                        correction = member.step(stage, member.gather(owned, overlaps), marching[index])
                    except LocalFailure as error:
                        failure = f"the KSP of box {list(cell_indices(member.box))} failed: {error}"
                    else:
                        target += correction[member.core]
                        marching[index] = correction if number + 1 < len(stages) else None
            if self._space.comm.allreduce(bool(failure)):
                raise ConvergenceError(next(filter(None, self._space.comm.allgather(failure))))

    def destroy(self) -> None:
        self._overlaps.destroy()
        for member in self._members:
            for solver in member.solvers.values():
                solver.destroy()
        self._members = []
        self._comm.Free()


class _Subdomain:
    def __init__(
        self, space: Space, box: Box, nodes: list[Array], solvers: dict[complex, LocalSolver], pieces: list[Piece]
    ) -> None:
        """Appends to `pieces` those that this box needs from its neighbours."""
        cells = space.decomposition.cells(box)
        self.box = box
        self.solvers = solvers
        self.core = tuple(cell.core for cell in cells)
        self._nodes = nodes
        self._interfaces = [
            (slab(axis, end), factor) for axis, cell in enumerate(cells) for end, factor in cell.interfaces.items()
        ]
        self._overlap_places = []
        for source, region, place in space.decomposition.pieces(tuple(cell.extended for cell in cells)):
            if source != box:
                self._overlap_places.append((len(pieces), place))
                pieces.append(Piece(box, source, region))

    def gather(self, owned: Array, overlaps: list[Array]) -> Array:
        """The residual on the extended box."""
        load = np.empty([len(x) for x in self._nodes], owned.dtype)
        load[self.core] = owned
        for index, place in self._overlap_places:
            load[place] = overlaps[index]
        for face, factor in self._interfaces:
            load[face] *= factor
        return load

    def step(self, stage: Stage, load: Array, previous: Array | None) -> Array:
        """The correction after `stage`, given the one before it."""
        if previous is None:
            return self.solvers[stage.shift].solve(load, stage.field)
        if any(stage.kick):
            previous *= kick_phase(stage.kick, self._nodes)
        load += stage.gain * previous
        return self.solvers[stage.shift].solve(load, stage.field) - stage.carry * previous


def kick_phase(kick: Vector, nodes: Sequence[Array]) -> Array:
    """exp(i kick . X) on a box."""
    return outer_product([np.exp(1j * term) for term in per_coordinate(kick, nodes)])


def absorption(space: Space, absorber: Absorber | None, nodes: Sequence[Array]) -> Array | float:
    """The absorber's term of the potential on a box."""
    if absorber is None:
        return 0.0
    extent = space.decomposition.axes[0].edges[-1]
    return -1j * outer_sum([absorber.rate(x, extent) for x in nodes])
