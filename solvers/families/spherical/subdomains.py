"""Overlapping radial cells, coupled by the residual as Lobatto boxes are. Groups of channels need no overlap."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from meshes.cells import Cell
from meshes.contour import Contour
from meshes.tensors import Array, squared
from solvers.backend import profiling
from solvers.distributed.channel_space import ChannelSpace, Surroundings
from solvers.families.spherical.hamiltonian import RadialHamiltonian
from solvers.families.spherical.local_matrix import RadialMatrix, RadialProblem
from solvers.families.spherical.terms import Terms
from solvers.local.solver import LocalSolver
from solvers.model.central import Centre
from solvers.schwarz.stage import Stage
from solvers.schwarz.subdomains import LocalSetUp, Subdomain, Subdomains


@dataclass(frozen=True, eq=False)
class RadialSubdomain(Subdomain):
    def step(self, stage: Stage, load: Array, previous: Array | None) -> Array:
        """Returns the box's correction after `stage`. Kicks reach other boxes, and are left to the next sweep."""
        solver, coupling = self.solvers[stage.shift], stage.vector_potential or stage.field
        if previous is None:
            return solver.solve(load, coupling)
        return solver.solve(load + stage.gain * previous, coupling) - stage.carry * previous


class RadialSubdomains(Subdomains):
    """The local problems of radial cells, and the exchange of their overlaps."""

    hamiltonian: RadialHamiltonian
    form = "assembled"

    def __init__(self, space: ChannelSpace, centre: Centre, set_up: LocalSetUp) -> None:
        super().__init__(space)
        grid = space.decomposition
        self.hamiltonian = hamiltonian = RadialHamiltonian(space, centre.potential, set_up.absorber)
        self._extended = Surroundings(space, lambda box: (grid.cells(box)[0].extended, grid.channels(box)))
        self._cells = [grid.cells(box)[0] for box in space.boxes]
        self._load_factors, is_exact = [], grid.cells_per_axis == 1
        lifts = bool(centre.core_levels) and grid.cells_per_axis > 1
        with profiling.timed(profiling.SET_UP):
            for box, cell, region in zip(space.boxes, self._cells, self._extended.regions, strict=True):
                kinetic, factors = local_kinetic(hamiltonian.contour, cell, set_up.transmission.mu)
                diagonal = hamiltonian.open_table[cell.extended, grid.waves.degrees[region[1]]]
                terms, nodes = Terms(hamiltonian.contour, grid.waves, region, region), cell.axis.nodes[cell.extended]
                problem = RadialProblem(kinetic, diagonal, terms, nodes[-1], lifts, set_up.demand, set_up.static)
                solvers = {z: LocalSolver(RadialMatrix, problem, z, set_up.demand, self._comm) for z in set_up.shifts}
                self._members.append(RadialSubdomain(box, [nodes], solvers, (cell.core,)))
                self._load_factors.append(factors[:, None])
                is_exact &= not problem.is_driven and all(solver.is_direct for solver in solvers.values())
        self.exact = all(space.comm.allgather(is_exact))

    def destroy(self) -> None:
        self._extended.destroy()
        super().destroy()

    def _loads(self, residual: Array) -> Iterable[Array]:
        loads = zip(self._cells, self._extended(residual), self._load_factors, strict=True)
        return [load * factors if cell.interfaces else load for cell, load, factors in loads]

    def _on_interfaces(self, corrections: list[Array], state: Array) -> tuple[float, float]:
        self._glue(corrections, glued := np.zeros_like(state))
        change = mismatch = 0.0
        for cell, factors, own, owners in zip(
            self._cells, self._load_factors, corrections, self._extended(glued), strict=True
        ):
            for end in cell.interfaces:
                change += squared(owners[end]).sum() / cell.extended_weights[end]
                mismatch += squared(owners[end] - factors[end] * own[end]).sum() / cell.extended_weights[end]
        return change, mismatch


def local_kinetic(contour: Contour, cell: Cell, mu: complex) -> tuple[sparse.csr_matrix, Array]:
    """Returns the kinetic matrix of an extended cell with Robin's condition, and the factors on its load."""
    part, mass = cell.extended, contour.weights_on(cell.extended_elements)[cell.extended]
    robin = np.zeros(len(mass), np.result_type(mu, float))
    robin[cell.interfaces] = mu / 2
    scale = sparse.diags(mass**-0.5)
    stiffness = contour.stiffness(cell.extended_elements)[part, part] + sparse.diags(robin)
    return (scale @ stiffness @ scale).tocsr(), np.sqrt(contour.weights[part] / mass)
