"""The ground state to a given accuracy: solve, estimate the errors, and enlarge or refine until they are small."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil, log, sqrt

from mpi4py import MPI

from meshes.decomposition import Decomposition
from meshes.tensors import Array
from solvers.backend import profiling
from solvers.backend.agreement import on_first_rank
from solvers.distributed.interpolation import change_degree
from solvers.distributed.observables import densities
from solvers.distributed.space import Space
from solvers.errors import InputError
from solvers.ground_state.flow import Flow, FlowSettings, run_flow
from solvers.ground_state.problem import EigenProblem
from solvers.ground_state.start import determinant_start
from solvers.ground_state.walls import wall_energy
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.progress import Progress
from solvers.resolution.design import SHRINKAGE, Design, MeshRequest, design_mesh
from solvers.resolution.extent import WALL_SHARE, round_up
from solvers.schwarz.settings import SchwarzSettings

MOST_MESHES = 7
EXTRA_DEGREES = 2
SAFETY = 1.5  # on the change of energy with the degree, for the error that the higher degree still has


@dataclass(frozen=True)
class Search:
    system: System
    experiment: Experiment | None  # the mesh must serve it too
    mesh: MeshRequest
    flow: FlowSettings
    schwarz: SchwarzSettings
    estimate_error: bool = True


@dataclass(frozen=True, eq=False)
class GroundState:
    design: Design
    space: Space
    flow: Flow
    time_step: float
    matrices: str
    spin_squared: float | None
    densities: list[Array]
    wall_energy: float
    error_estimate: float | None = None  # of the energy in this box
    failures: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def find_ground_state(
    search: Search, comm: MPI.Comm, check_size: Callable[[Design, Decomposition], None], progress: Progress
) -> GroundState:
    """`check_size` gets a design and the finest mesh that it will use, and may raise InputError. Collective."""
    request, accuracy = search.mesh, search.mesh.accuracy
    design = _design(search, request, comm, check_size)
    obstacle = ""
    unconfined = 0  # meshes on which the state did not decay towards the walls
    for attempt in range(1, MOST_MESHES + 1):
        found, decay_length = _solve(search, design, comm, progress)
        if found.flow.failure:
            hint = "; the state reaches the walls, so the system may be unbound" * (found.wall_energy > accuracy)
            return replace(found, failures=(found.flow.failure + hint * (len(found.flow.residuals) > 100),))

        unconfined += search.mesh.extent is None and decay_length > design.extent / 2
        may_go_on = attempt < MOST_MESHES and unconfined < 2
        if search.mesh.extent is None and found.wall_energy > 2 * WALL_SHARE * accuracy and may_go_on:
            needed = decay_length / 2 * log(2 * found.wall_energy / (WALL_SHARE * accuracy))
            request = replace(
                request, extent=round_up(design.extent + min(max(needed, design.extent / 8), design.extent))
            )
            progress.note(f"the walls add about {found.wall_energy:.0e} hartree, so the extent grows")
        else:
            found = _with_estimate(search, found, progress) if search.estimate_error else found
            excess = (found.error_estimate or 0.0) / accuracy
            if excess <= 1 or request.edges or not may_go_on:
                break
            levels = log(2 * excess) / (-2 * design.decomposition.axes[0].degree * log(SHRINKAGE))
            request = replace(request, refinement=request.refinement + ceil(levels))
            progress.note(f"the error is about {found.error_estimate:.0e} hartree, so the mesh is refined")
        try:
            design = _design(search, request, comm, check_size)
        except InputError as error:
            obstacle = f" (the next mesh is too large: {error.problem})"
            break
    return _judged(search, found, obstacle)


def _design(
    search: Search, request: MeshRequest, comm: MPI.Comm, check_size: Callable[[Design, Decomposition], None]
) -> Design:
    """Rank 0's design for all, since processors that round differently could disagree on a mesh."""

    def checked_design() -> Design:
        design = design_mesh(search.system, search.experiment, request)
        degree = design.decomposition.axes[0].degree + EXTRA_DEGREES * search.estimate_error
        check_size(design, design.decomposition.with_degree(degree))
        return design

    return on_first_rank(comm, checked_design)


def _solve(search: Search, design: Design, comm: MPI.Comm, progress: Progress) -> tuple[GroundState, float]:
    decomposition = design.decomposition
    progress.note(
        f"mesh: extent {design.extent:g}, {' x '.join(str(len(axis.elements)) for axis in decomposition.axes)} "
        f"elements of degree {design.request.degree}; {len(decomposition.stored_boxes)} of "
        f"{decomposition.box_count} boxes stored, {decomposition.stored_unknowns:,} unknowns"
    )
    progress.begin("gradient flow")
    space = Space(decomposition, comm)
    exact = not search.flow.accelerated
    problem = EigenProblem(space, search.system, search.schwarz.matrices, search.flow.time_step, exact)
    flow = run_flow(problem, determinant_start(space, design.profiles), search.flow, search.schwarz, progress)
    problem.destroy()
    progress.end()
    density = densities(space, flow.state)
    at_walls, decay_length = wall_energy(decomposition.axes, density)
    time_step, form = problem.flow_shift.time_step, problem.subdomains.form
    spin_squared = problem.spin_squared(flow.state)
    return GroundState(design, space, flow, time_step, form, spin_squared, density, at_walls), decay_length


def _with_estimate(search: Search, found: GroundState, progress: Progress) -> GroundState:
    """Solves again, from the state found, with a higher degree on the same elements."""
    degree = found.design.decomposition.axes[0].degree + EXTRA_DEGREES
    progress.begin(f"error estimate at degree {degree}")
    with profiling.timed(profiling.ERROR_ESTIMATE):
        space, start = change_degree(found.space, found.flow.state, degree)
        problem = EigenProblem(space, search.system, search.schwarz.matrices, None, exact=False)
        # An energy is off by residual^2 / gap, and a residual this size only arises at gaps near the zero-point energy.
        tolerance = 0.05 * sqrt(search.mesh.accuracy / problem.flow_shift.time_step)
        finer = run_flow(problem, start, FlowSettings(tolerance), search.schwarz, progress)
        problem.destroy()
    progress.end()
    if finer.failure:
        return replace(found, failures=(f"the error could not be estimated: {finer.failure}",))
    unresolved = finer.residuals[-1] ** 2 * problem.flow_shift.time_step + problem.hamiltonian.rounding_level() / 100
    return replace(found, error_estimate=SAFETY * abs(finer.energy - found.flow.energy) + unresolved)


def _judged(search: Search, found: GroundState, obstacle: str) -> GroundState:
    accuracy, extent = search.mesh.accuracy, found.design.extent
    failures, warnings = list(found.failures), []
    if (found.error_estimate or 0.0) > accuracy:
        cause = " (basis.edges fixes the mesh)" if search.mesh.edges else obstacle
        failures.append(f"the estimated error {found.error_estimate:.1e} exceeds accuracy = {accuracy:g}{cause}")
    if found.wall_energy > accuracy:
        text = f"the walls at domain.extent = {extent:g} raise the energy by about {found.wall_energy:.0e} hartree"
        if search.mesh.extent is None:
            failures.append(f"{text}, though it was enlarged{obstacle}; the system may be unbound")
        else:
            warnings.append(text)
    if search.system.multiplicity and found.spin_squared is not None:
        wanted = (search.system.multiplicity**2 - 1) / 4
        if abs(found.spin_squared - wanted) > 1e-4:
            failures.append(f"the state has S^2 = {found.spin_squared:.5f}, but system.spin asks for {wanted:g}")
    return replace(found, failures=tuple(failures), warnings=tuple(warnings))
