"""The threshold of ionisation, from the ground state of the ion."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from meshes.eigenpairs import eigenpairs
from solvers.families.registry import default_request
from solvers.ground_state.solution import GroundState, solve_on_mesh
from solvers.progress import Progress
from solvers.resolution.design import Design
from solvers.settings.capabilities import Capability
from solvers.settings.flow import FlowSettings
from solvers.settings.schwarz import SchwarzSettings
from solvers.settings.task import Task
from solvers.settings.tolerances import Tolerances
from solvers.states.meshing import designs_for

ACCURACY = 1e-5  # hartree, at best, of the ion's energy; a limit of cost
SHALLOWEST = 1e-9  # hartree, of a well that counts as one; it only tells a well from rounding errors


def ionisation_threshold(task: Task, design: Design, comm: MPI.Comm) -> float | None:
    """Returns the least energy with one electron far away. It is collective.

    It returns None if the electrons are trapped, if nothing binds them, or if the flow fails for the ion.
    """
    system = task.system
    if not system.lets_electrons_leave or min(profile.potential.min() for profile in design.profiles) > -SHALLOWEST:
        return None
    return _threshold(task, design, comm)


def may_be_unbound(task: Task, found: GroundState, comm: MPI.Comm) -> bool:
    """Tells whether the highest state that was found lies no lower than the threshold. It is collective."""
    system = task.system
    if system.confinement + system.pair_spring > 0 or system.bloch:
        return False
    threshold = _threshold(task, found.design, comm)
    return threshold is None or found.spectrum.energies[-1] >= threshold


def _threshold(task: Task, design: Design, comm: MPI.Comm) -> float | None:
    """Returns the ion's energy, plus the least of a far electron, or None if the flow fails for the ion."""
    system = task.system
    far = system.threshold + abs(system.magnetic_field) / 2
    if system.electrons == 1:
        return far
    if task.mesh.serves(Capability.PARTIAL_WAVES):
        hamiltonian = system.core.potential.hamiltonians(design.decomposition.axes[0], np.zeros(1))(0)
        return far + comm.bcast(float(eigenpairs(hamiltonian)[0][0]))
    accuracy = max(task.mesh.accuracy, ACCURACY)
    request = default_request(accuracy, design.extent, neglected=accuracy)
    if task.mesh.serves(Capability.DETERMINANTS):
        request = replace(request, basis=type(task.mesh.basis)())
    ion = Task(
        system.ionised,
        None,
        request,
        FlowSettings(Tolerances(accuracy).threshold_residual),
        SchwarzSettings(),
        estimate_error=False,
    )
    ion_design, _ = designs_for(ion, ion.mesh, comm, lambda *_: None)  # it is smaller than the atom
    found = solve_on_mesh(ion, ion_design, comm, lambda _: None, Progress())
    return None if found.flow.failure else found.energy + far
