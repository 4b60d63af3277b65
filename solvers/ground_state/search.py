"""The ground state to a given accuracy: solve, estimate the errors, and enlarge or refine until they are small."""

from dataclasses import dataclass, replace
from functools import partial
from math import ceil, log

from mpi4py import MPI

from solvers.backend.agreement import on_first_rank
from solvers.errors import InputError
from solvers.ground_state.error import with_estimate
from solvers.ground_state.limit import with_limit
from solvers.ground_state.parity import closeness_warnings
from solvers.ground_state.solution import FLOW_PARTS, GroundState, solve_on_mesh
from solvers.ground_state.threshold import may_be_unbound
from solvers.progress import Progress
from solvers.resolution.design import Design
from solvers.resolution.element_size import SHRINKAGE
from solvers.resolution.sizes import round_up
from solvers.settings.capabilities import Capability
from solvers.settings.request import MeshRequest
from solvers.settings.task import Task
from solvers.states.initial import prepare_initial_state
from solvers.states.meshing import SizeCheck, designs_for, room_check
from solvers.states.prepared import Prepared, mismatch_warnings

# These are empirical. They trade the number of meshes that are tried against the size of the last one.
MOST_MESHES = 10
OVERSHOOT = 1.5  # by which a refinement aims below the accuracy, since one more mesh costs more than a finer one
SETTLED = 100  # iterations, after which a flow's state says something about the walls
MOST_GROWTH = 12  # of the unknowns, from one mesh to the next
LEAST_WIDENING = 1 / 8  # of the extent, when it grows
MOST_UNCONFINED = 2  # meshes on which the state does not decay towards the walls, before the search gives up

SPIN_ERROR = 1e-4  # of S^2; the next spin adds at least 2 to it, so this admits a weight of 5e-5 of other spins


@dataclass(frozen=True, eq=False)
class KeptSearch:
    request: MeshRequest
    design: Design
    finer: Design
    attempt: int = 1
    unconfined: int = 0  # earlier meshes on which the state did not decay towards the walls


def find_ground_state(task: Task, comm: MPI.Comm, check_size: SizeCheck, progress: Progress) -> GroundState:
    """Returns the lowest states, in a box and on a mesh that grow until the accuracy is met. It is collective."""
    keeper, tolerances, obstacle = progress.keeper, task.tolerances, ""
    if search := keeper.find("search"):
        room_check(search.design, search.finer, check_size, comm)(search.design.awake)
    search = search or KeptSearch(task.mesh, *designs_for(task, task.mesh, comm, check_size))
    request, design, finer, unconfined = search.request, search.design, search.finer, search.unconfined
    like = None  # a solution from which the next orbitals follow
    for attempt in range(search.attempt, MOST_MESHES + 1):
        keeper.keep("search", KeptSearch(request, design, finer, attempt, unconfined))
        check_room = room_check(design, finer, check_size, comm)
        found: GroundState = keeper.find("solution") or solve_on_mesh(task, design, comm, check_room, progress, like)
        like = found if request.serves(Capability.DETERMINANTS) else None
        if found.flow.failure:
            at_walls = found.wall_energy > tolerances.energy and len(found.flow.residuals) > SETTLED
            hint = _settings_hint(task)
            if not hint and at_walls and may_be_unbound(task, found, comm):
                hint = "; the state reaches the walls, and no lower than the threshold, so the system may be unbound"
            return replace(found, failures=(found.flow.failure + hint,))
        if not keeper.find("solution"):  # else the flows that are kept belong to its error estimate
            keeper.drop(*FLOW_PARTS)
        keeper.keep("solution", found)

        may_grow = task.mesh.extent is None and not request.fixed_by  # a fixed count would only spread thinner
        may_grow &= found.wall_energy > 2 * tolerances.wall_energy
        unconfined += may_grow and found.decay_length > design.extent / 2 and may_be_unbound(task, found, comm)
        may_go_on = attempt < MOST_MESHES and unconfined < MOST_UNCONFINED
        if may_grow and may_go_on:
            needed = found.decay_length / 2 * log(2 * found.wall_energy / tolerances.wall_energy)
            extent = round_up(design.extent + min(max(needed, design.extent * LEAST_WIDENING), design.extent))
            candidates = [replace(request, extent=extent)]
            message = f"the walls add about {found.wall_energy:.0e} hartree, so the extent grows"
        else:
            if ladder := on_first_rank(comm, partial(design.ladder, task.system)):
                found = with_limit(task, found, ladder, progress)
            elif task.estimate_error:
                found = with_estimate(task, found, finer, progress)
            excess = (found.error_estimate or 0.0) / tolerances.energy
            order = min(design.order, task.system.convergence_order)
            if excess <= 1 or request.fixed_by or not may_go_on:
                break
            if order < 1 and excess > MOST_GROWTH**order:
                obstacle = " (system.potential has a pole close to -1 / (8 mass x^2), at which no mesh converges fast)"
                break
            levels = ceil(log(OVERSHOOT * excess) / (-order * log(SHRINKAGE)))
            levels = min(levels, ceil(log(MOST_GROWTH) / (-design.decomposition.coordinate_count * log(SHRINKAGE))))
            candidates = [replace(request, refinement=request.refinement + level) for level in range(levels, 0, -1)]
            message = f"the error is about {found.error_estimate:.0e} hartree, so the mesh is refined"
        for request in candidates:  # the finest that fits
            try:
                design, finer = designs_for(task, request, comm, check_size)
            except InputError as error:
                obstacle = f" (the next mesh is too large: {error.problem})"
            else:
                obstacle = ""
                break
        if obstacle:
            break
        progress.note(message)
        keeper.drop("solution")
    keeper.drop("search", "solution")
    return _judged(task, found, obstacle, comm)


def _settings_hint(task: Task) -> str:
    """Returns a hint at the given settings that can spoil a basis however fine it is."""
    keys = task.mesh.basis.suspects(task.schwarz)
    return f"; check the given {' and '.join(keys)}" if keys else ""


def _judged(task: Task, found: GroundState, obstacle: str, comm: MPI.Comm) -> GroundState:
    accuracy, extent, fixed_by = task.mesh.accuracy, found.design.extent, task.mesh.fixed_by
    failures, warnings = list(found.failures), [*found.warnings, *mismatch_warnings(found.mismatch, task.tolerances)]
    if (found.error_estimate or 0.0) > accuracy:
        cause = f" ({fixed_by} fixes the basis)" if fixed_by else obstacle
        (failures if task.promised else warnings).append(
            f"the estimated error {found.error_estimate:.1e} hartree exceeds accuracy = {accuracy:g} hartree"
            f"{cause}{_settings_hint(task)}"
        )
    if found.wall_energy > accuracy:
        walls = "domain.bounds" if task.system.bounds else f"domain.extent = {extent:g} bohr"
        text = f"the walls at {walls} raise the energy by about {found.wall_energy:.0e} hartree"
        if task.mesh.extent is None and not fixed_by:
            cause = "the state is bound, but wider than this box; give a larger domain.extent"
            if may_be_unbound(task, found, comm):
                cause = f"the {'system' if task.mesh.states == 1 else 'highest state'} may be unbound"
            failures.append(f"{text}, though it was enlarged{obstacle}; {cause}{_settings_hint(task)}")
        else:
            warnings.append(text)
    if task.system.potential and task.system.potential.has_slanted_breaks:
        warnings.append("system.potential has a jump or a kink across the elements, so the error estimate is rough")
    warnings += closeness_warnings(
        found.gap, (found.error_estimate or 0.0) + max(found.spectrum.residuals), task.tolerances
    )
    wanted = ((task.system.multiplicity or 1) ** 2 - 1) / 4
    for number, spin_squared in enumerate(found.spins_squared):
        if spin_squared is not None and abs(spin_squared - wanted) > SPIN_ERROR:
            failures.append(f"state {number} has S^2 = {spin_squared:.5f}, but system.spin asks for {wanted:g}")
    if (
        found.spectrum.next_energy - found.spectrum.energies[-1]
        < task.tolerances.at_scale(1 / found.time_step).degeneracy
    ):
        unbound = ", or among unbound states" if may_be_unbound(task, found, comm) else ""
        warnings.append(
            f"ground_state.states = {task.mesh.states} ends inside a degenerate level{unbound}; "
            "the next energy is within twice the accuracy"
        )
    return replace(found, failures=tuple(failures), warnings=tuple(warnings))


def prepare_start(task: Task, comm: MPI.Comm, check_size: SizeCheck, progress: Progress) -> Prepared:
    """Returns the given initial state, or else the lowest states. It is collective."""
    return (prepare_initial_state if task.initial else find_ground_state)(task, comm, check_size, progress)
