"""The ground state to a given accuracy: solve, estimate the errors, and enlarge or refine until they are small."""

from dataclasses import dataclass, replace
from math import ceil, log

from mpi4py import MPI

from solvers.errors import InputError
from solvers.ground_state.solution import FLOW_PARTS, GroundState, convergence_order, solve_on_mesh, with_estimate
from solvers.prepared import mismatch_warnings
from solvers.progress import Progress
from solvers.resolution.design import Design
from solvers.resolution.element_size import SHRINKAGE
from solvers.resolution.extent import WALL_SHARE
from solvers.resolution.request import MeshRequest
from solvers.resolution.sizes import round_up
from solvers.task import SizeCheck, Task, room_check

MOST_MESHES = 10
MOST_GROWTH = 12  # of the unknowns, from one mesh to the next


@dataclass(frozen=True, eq=False)
class KeptSearch:
    request: MeshRequest
    design: Design
    finer: Design
    attempt: int = 1
    unconfined: int = 0  # earlier meshes on which the state did not decay towards the walls


def find_ground_state(task: Task, comm: MPI.Comm, check_size: SizeCheck, progress: Progress) -> GroundState:
    """Collective."""
    keeper, accuracy, obstacle = progress.keeper, task.mesh.accuracy, ""
    if search := keeper.find("search"):
        room_check(search.design, search.finer, check_size, comm)(search.design.awake)
    search = search or KeptSearch(task.mesh, *task.designs(task.mesh, comm, check_size))
    request, design, finer, unconfined = search.request, search.design, search.finer, search.unconfined
    for attempt in range(search.attempt, MOST_MESHES + 1):
        keeper.keep("search", KeptSearch(request, design, finer, attempt, unconfined))
        check_room = room_check(design, finer, check_size, comm)
        found: GroundState = keeper.find("solution") or solve_on_mesh(task, design, comm, check_room, progress)
        if found.flow.failure:
            hint = "; the state reaches the walls, so the system may be unbound" * (found.wall_energy > accuracy)
            hint = _suspects(task) or hint * (len(found.flow.residuals) > 100)
            return replace(found, failures=(found.flow.failure + hint,))
        if not keeper.find("solution"):  # else the flows that are kept belong to its error estimate
            keeper.drop(*FLOW_PARTS)
        keeper.keep("solution", found)

        may_grow = task.mesh.extent is None and not request.fixed_by  # a fixed count would only spread thinner
        may_grow &= found.wall_energy > 2 * WALL_SHARE * accuracy
        unconfined += may_grow and found.decay_length > design.extent / 2
        may_go_on = attempt < MOST_MESHES and unconfined < 2
        if may_grow and may_go_on:
            needed = found.decay_length / 2 * log(2 * found.wall_energy / (WALL_SHARE * accuracy))
            extent = round_up(design.extent + min(max(needed, design.extent / 8), design.extent))
            candidates = [replace(request, extent=extent)]
            news = f"the walls add about {found.wall_energy:.0e} hartree, so the extent grows"
        else:
            found = with_estimate(task, found, finer, progress) if task.estimate_error else found
            excess = (found.error_estimate or 0.0) / accuracy
            if excess <= 1 or request.fixed_by or not may_go_on:
                break
            levels = ceil(log(1.5 * excess) / (-convergence_order(task, design) * log(SHRINKAGE)))
            levels = min(levels, ceil(log(MOST_GROWTH) / (-design.decomposition.coordinate_count * log(SHRINKAGE))))
            candidates = [replace(request, refinement=request.refinement + level) for level in range(levels, 0, -1)]
            news = f"the error is about {found.error_estimate:.0e} hartree, so the mesh is refined"
        for request in candidates:  # the finest that fits
            try:
                design, finer = task.designs(request, comm, check_size)
            except InputError as error:
                obstacle = f" (the next mesh is too large: {error.problem})"
            else:
                obstacle = ""
                break
        if obstacle:
            break
        progress.note(news)
        keeper.drop("solution")
    keeper.drop("search", "solution")
    return _judged(task, found, obstacle)


def _suspects(task: Task) -> str:
    """Settings that the user gave, and that can spoil local bases whatever their count."""
    bases = task.mesh.bases
    if not bases or bases.galerkin:
        return ""
    given = {
        "basis.width": bases.widths,
        "basis.barrier": bases.barrier_margin is not None or bases.barrier_width or bases.barrier_height,
        "schwarz.robin_parameter": task.schwarz.robin_parameter,
    }
    keys = [key for key, value in given.items() if value]
    return f"; check the given {' and '.join(keys)}" * bool(keys)


def _judged(task: Task, found: GroundState, obstacle: str) -> GroundState:
    accuracy, extent, fixed_by = task.mesh.accuracy, found.design.extent, task.mesh.fixed_by
    failures, warnings = list(found.failures), [*found.warnings, *mismatch_warnings(found.mismatch, accuracy)]
    if (found.error_estimate or 0.0) > accuracy:
        cause = f" ({fixed_by} fixes the basis)" if fixed_by else obstacle
        (failures if task.promised else warnings).append(
            f"the estimated error {found.error_estimate:.1e} hartree exceeds accuracy = {accuracy:g}"
            f"{cause}{_suspects(task)}"
        )
    unbound = f"the {'system' if task.mesh.states == 1 else 'highest state'} may be unbound"
    if found.wall_energy > accuracy:
        text = f"the walls at domain.extent = {extent:g} bohr raise the energy by about {found.wall_energy:.0e} hartree"
        if task.mesh.extent is None and not fixed_by:
            failures.append(f"{text}, though it was enlarged{obstacle}; {unbound}{_suspects(task)}")
        else:
            warnings.append(text)
    if task.system.potential and task.system.potential.has_slanted_breaks:
        warnings.append("system.potential has a jump or a kink across the elements, so the error estimate is rough")
    wanted = ((task.system.multiplicity or 1) ** 2 - 1) / 4
    for number, spin_squared in enumerate(found.spins_squared):
        if spin_squared is not None and abs(spin_squared - wanted) > 1e-4:
            failures.append(f"state {number} has S^2 = {spin_squared:.5f}, but system.spin asks for {wanted:g}")
    if found.spectrum.next_energy - found.spectrum.energies[-1] < 2 * accuracy:
        warnings.append(
            f"ground_state.states = {task.mesh.states} ends inside a degenerate level, or among unbound states; "
            "the next energy is within twice the accuracy"
        )
    return replace(found, failures=tuple(failures), warnings=tuple(warnings))
