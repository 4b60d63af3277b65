"""The exact Kohn-Sham system of a ground state on a line.

    v_s = v + v_H + v_xc,      E = T_s + integral v n + E_H + E_xc.

Both spins share one potential. Its constant puts the highest occupied level at E(N) - E(N - 1).
"""

from dataclasses import dataclass, replace

import numpy as np

from meshes.symmetry import Symmetry
from meshes.tensors import Array
from solvers.backend.agreement import on_first_rank
from solvers.distributed.space import Space
from solvers.errors import ConvergenceError, InputError
from solvers.ground_state.solution import GroundState, solve_on_mesh
from solvers.one_body.inversion import DENSITY_AIM, Inversion
from solvers.one_body.mean_fields import MeanFields
from solvers.one_body.views import Arrays
from solvers.progress import Progress
from solvers.settings.flow import FlowSettings
from solvers.settings.task import Task
from solvers.settings.tolerances import Tolerances
from solvers.states.meshing import designs_for

# The potential is trusted above a share of the density's peak, which follows the accuracy. These are empirical, and
# docs/densities.md measures the errors that they admit.
TRUSTED_SHARES = 1e-6, 3e-2  # the least and the largest
CONTRACTION_DOUBT = 100  # the factor on that share where a few functions per cell stand for the mesh
TAIL_SHARES = 1.0, 0.1, 1e-2, 1e-3  # of that share: where the tails may begin to fade, if the density allows it

# Empirical shares of the aim for the density. That of a few functions per cell has kinks, which a close fit would turn
# into spikes of the potential.
GRID_MISS, CONTRACTED_MISS = 1e-4, 0.6
FADING_MISS = 0.1  # that the fading of the tails may add

ION_SHARE = 0.1  # of the accuracy, for the ion; its error is not estimated, and a finer mesh costs little there


@dataclass(frozen=True, eq=False)
class KohnSham:
    """The Kohn-Sham system of a ground state. Its energies are named as in the equations above."""

    eigenvalues: list[float]  # of the occupied orbitals
    occupations: list[float]
    xc_energy: float
    hartree_energy: float
    kinetic_energy: float
    density_error: float  # the integral of the modulus of the Kohn-Sham density less the exact one
    mean_screening: float  # of v_H + v_xc, over the density
    arrays: Arrays

    @property
    def failures(self) -> list[str]:
        if self.density_error <= DENSITY_AIM:
            return []
        return [
            f"the Kohn-Sham density misses the exact one by {self.density_error:.1e} particles, more than "
            f"{DENSITY_AIM:g}; ask for a finer accuracy"
        ]


def occupations_of(symmetry: Symmetry) -> Array:
    """Returns the particles in each orbital. Each block of fermions fills the lowest ones, and others share one."""
    sizes = np.array(symmetry.exclusion.block_sizes)
    return (sizes > np.arange(sizes.max())[:, None]).sum(1).astype(float)


def trusted_share(space: Space, tolerances: Tolerances) -> float:
    """Returns the share of its peak above which a density determines its potential."""
    doubt = CONTRACTION_DOUBT if _is_contracted(space) else 1
    return float(np.clip(doubt * tolerances.stray_electrons, *TRUSTED_SHARES))


def _is_contracted(space: Space) -> bool:
    return not space.has_grid or space.grid is not space


def kohn_sham_of(task: Task, ground: GroundState, progress: Progress) -> KohnSham:
    """Inverts the density of a ground state. Raises ConvergenceError if the ion has no energy. It is collective."""
    if (ion := progress.keeper.find("ion's energy")) is None:
        progress.begin("the ion, for the Kohn-Sham potential")
        progress.keeper.keep("ion's energy", ion := _ion_energy(task, ground))
        progress.end()
    (density,) = ground.space.densities(ground.state, ground.space.quadrature)
    return on_first_rank(ground.space.comm, lambda: _inverted(task, ground, density, ground.energy - ion))


def _ion_energy(task: Task, ground: GroundState) -> float:
    """Returns the lowest energy with one particle less, in the same box and family of bases."""
    if task.system.electrons == 1:
        return 0.0
    mesh = replace(task.mesh, accuracy=task.tolerances.part(ION_SHARE).energy, extent=ground.design.extent, states=1)
    mesh = replace(mesh, refinement=ground.design.request.refinement)
    flow = FlowSettings(task.tolerances.flow_residual(mesh.basis.hermitian))
    ion = replace(task, system=task.system.ionised, mesh=mesh, flow=flow, estimate_error=False)
    try:
        design, _ = designs_for(ion, mesh, ground.space.comm, lambda *_: None)  # it is smaller than the atom
    except InputError as error:
        raise ConvergenceError(f"for the ion, {error}") from None
    found = solve_on_mesh(ion, design, ground.space.comm, lambda _: None, Progress())
    if found.flow.failure:
        raise ConvergenceError(f"for the ion, {found.flow.failure}")
    return found.energy


def _inverted(task: Task, ground: GroundState, density: Array, highest_level: float) -> KohnSham:
    (axis,), least = ground.space.quadrature, trusted_share(ground.space, task.tolerances) * density.max()
    system, nodes, weights = task.system, axis.nodes, axis.weights
    fields, occupations = MeanFields(system, axis), occupations_of(system.symmetry)
    hartree, count = fields.hartree(density), len(occupations)
    guide = fields.external + (1 - 1 / system.electrons) * hartree  # Fermi and Amaldi's, which has the right tails
    inversion = Inversion(axis, density, guide, occupations)
    miss = CONTRACTED_MISS if _is_contracted(ground.space) else GRID_MISS
    window, change = inversion.window, inversion.solve(DENSITY_AIM * miss)
    change = np.interp(nodes, nodes[window], change + highest_level - inversion.orbitals(change).levels[count - 1])
    if system.lets_electrons_leave:
        allowed = inversion.miss(change[window]) + FADING_MISS * DENSITY_AIM
        faded = (_with_fading_tails(nodes, change, density >= share * least) for share in TAIL_SHARES)
        change = next((trial for trial in faded if inversion.miss(trial[window]) < allowed), change)
    found = inversion.orbitals(change[window])
    shift = highest_level - found.levels[count - 1]  # by the tails, so it is tiny
    levels, potential = found.levels[:count] + shift, guide + change + shift

    orbitals = np.zeros((count, axis.size))
    orbitals[:, window] = found.vectors[:, :count].T / np.sqrt(weights[window])
    for orbital in orbitals:
        orbital *= np.sign(orbital[np.argmax(np.abs(orbital) > 0.9 * np.abs(orbital).max())])
    reached, charges, screening = occupations @ orbitals**2, weights * density, potential - fields.external
    kinetic, hartree_energy = float(occupations @ levels - charges @ potential), float(charges @ hartree / 2)
    potentials = {"potential": potential, "external_potential": fields.external}
    potentials |= {"hartree_potential": hartree, "xc_potential": screening - hartree, "eigenvalues": levels}
    arrays: Arrays = {name: (values, "hartree") for name, values in potentials.items()}
    arrays |= {"nodes": (nodes, "bohr"), "weights": (weights, "bohr"), "orbitals": (orbitals, "bohr^(-1/2)")}
    arrays |= {"density": (reached, "1/bohr"), "exact_density": (density, "1/bohr")}
    return KohnSham(
        levels.tolist(),
        occupations.tolist(),
        ground.energy - kinetic - float(charges @ fields.external) - hartree_energy,
        hartree_energy,
        kinetic,
        float(weights @ np.abs(reached - density)),
        float(charges @ screening) / system.electrons,
        arrays | {"trusted": (density >= least, "1")},
    )


def _with_fading_tails(nodes: Array, change: Array, kept: Array) -> Array:
    """Lets a change of the guide fall as 1 / x^2 beyond the outermost nodes that are `kept`."""
    first, last = np.flatnonzero(kept)[[0, -1]]
    middle, radius = (nodes[first] + nodes[last]) / 2, (nodes[last] - nodes[first]) / 2
    held = change[np.clip(np.arange(len(nodes)), first, last)]
    return held / np.maximum(np.abs(nodes - middle) / radius, 1) ** 2
