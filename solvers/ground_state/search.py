"""The ground state to a given accuracy: solve, estimate the errors, and enlarge or refine until they are small."""

from dataclasses import dataclass, replace
from math import ceil, log, sqrt

import numpy as np
from mpi4py import MPI

from meshes.tensors import Array
from solvers.backend import profiling
from solvers.backend.agreement import on_first_rank
from solvers.discretisation import space_of, transferred
from solvers.distributed.space import Space
from solvers.errors import InputError
from solvers.ground_state.flow import Flow, run_flow
from solvers.ground_state.problem import EigenProblem
from solvers.ground_state.settings import FlowSettings
from solvers.ground_state.start import determinant_start
from solvers.ground_state.walls import wall_energy
from solvers.initial.sampling import sampled
from solvers.prepared import Prepared, describe_mesh, mismatch_warnings
from solvers.progress import Progress
from solvers.resolution.design import Design, coarser_design
from solvers.resolution.element_size import SHRINKAGE
from solvers.resolution.extent import WALL_SHARE, round_up
from solvers.schwarz.relaxation import Record
from solvers.task import SizeCheck, Task

MOST_MESHES = 7
SAFETY = 1.5  # on the change of energy with the basis, for the error that the finer basis still has
MODAL_ORDER = 10  # the power of the count with which the error of local bases is taken to fall


@dataclass(frozen=True, eq=False, kw_only=True)
class GroundState(Prepared):
    flow: Flow
    time_step: float
    wall_energy: float
    decay_length: float  # at the walls
    coarse_sweeps: int = 0  # on the level that gave the start
    error_estimate: float | None = None  # of the energy in this box


def find_ground_state(task: Task, comm: MPI.Comm, check_size: SizeCheck, progress: Progress) -> GroundState:
    """Collective."""
    request, accuracy = task.mesh, task.mesh.accuracy
    design, finer = task.designs(request, comm, check_size)
    obstacle = ""
    unconfined = 0  # meshes on which the state did not decay towards the walls
    for attempt in range(1, MOST_MESHES + 1):
        found = _solve(task, design, comm, progress)
        if found.flow.failure:
            hint = "; the state reaches the walls, so the system may be unbound" * (found.wall_energy > accuracy)
            hint = _suspects(task) or hint * (len(found.flow.residuals) > 100)
            return replace(found, failures=(found.flow.failure + hint,))

        may_grow = task.mesh.extent is None and not request.fixed_by  # a fixed count would only spread thinner
        may_grow &= found.wall_energy > 2 * WALL_SHARE * accuracy
        unconfined += may_grow and found.decay_length > design.extent / 2
        may_go_on = attempt < MOST_MESHES and unconfined < 2
        if may_grow and may_go_on:
            needed = found.decay_length / 2 * log(2 * found.wall_energy / (WALL_SHARE * accuracy))
            request = replace(
                request, extent=round_up(design.extent + min(max(needed, design.extent / 8), design.extent))
            )
            progress.note(f"the walls add about {found.wall_energy:.0e} hartree, so the extent grows")
        else:
            found = _with_estimate(task, found, finer, progress) if task.estimate_error else found
            excess = (found.error_estimate or 0.0) / accuracy
            if excess <= 1 or request.fixed_by or not may_go_on:
                break
            order = MODAL_ORDER if design.cuts else 2 * design.decomposition.axes[0].degree
            request = replace(
                request, refinement=request.refinement + ceil(log(2 * excess) / (-order * log(SHRINKAGE)))
            )
            progress.note(f"the error is about {found.error_estimate:.0e} hartree, so the mesh is refined")
        try:
            design, finer = task.designs(request, comm, check_size)
        except InputError as error:
            obstacle = f" (the next mesh is too large: {error.problem})"
            break
    return _judged(task, found, obstacle)


def _solve(task: Task, design: Design, comm: MPI.Comm, progress: Progress) -> GroundState:
    space = space_of(design, comm)
    progress.note(describe_mesh(design, space))
    start, coarse_sweeps = _coarse_start(task, design, space, progress) if task.schwarz.multilevel else (None, 0)
    start = _start(task, design, space) if start is None else start
    progress.begin("gradient flow")
    problem = EigenProblem(space, task.system, task.schwarz, task.flow.time_step, task.flow.kind != "accelerated")
    flow = run_flow(problem, start, task.flow, task.schwarz, progress)
    warnings = []
    if task.flow.guess and not flow.failure:  # its symmetry may exclude the ground state
        progress.begin("gradient flow from the default start")
        settings = replace(task.flow, kind="accelerated")
        second = run_flow(problem, determinant_start(space, design.profiles), settings, task.schwarz, progress)
        if second.failure or second.energy < flow.energy - settings.tolerance:
            warnings.append(
                f"ground_state.guess leads to a state at {flow.energy:.6f} hartree; "
                "the result is from the default start"
            )
            flow = flow.followed_by(second)
    mismatch = problem.hamiltonian.mismatch(flow.state)
    problem.destroy()
    progress.end()
    at_walls, decay_length = wall_energy(space.quadrature, space.densities(flow.state, space.quadrature))
    return GroundState(
        design=design,
        space=space,
        state=flow.state,
        energy=flow.energy,
        spin_squared=problem.spin_squared(flow.state),
        densities=space.densities(flow.state, design.decomposition.axes),
        mismatch=mismatch,
        matrices=problem.subdomains.form,
        record=flow.nested,
        warnings=tuple(warnings),
        flow=flow,
        time_step=problem.flow_shift.time_step,
        wall_energy=at_walls,
        decay_length=decay_length,
        coarse_sweeps=coarse_sweeps,
    )


def _start(task: Task, design: Design, space: Space) -> Array:
    if not task.flow.guess:
        return determinant_start(space, design.profiles)
    guess = sampled(task.flow.guess, task.system, space, task.schwarz, Record())
    if space.norm(guess.imag) > 1e-12 * space.norm(guess):
        raise InputError(task.flow.guess.key, "should be real")
    return np.array(guess.real)


def _coarse_start(task: Task, design: Design, space: Space, progress: Progress) -> tuple[Array | None, int]:
    """The ground state of a cheaper basis, if it is found, and the sweeps that it took."""
    coarser = on_first_rank(space.comm, lambda: coarser_design(task.system, design))
    coarse = space_of(coarser, space.comm, space.owners)
    progress.begin(f"coarse level, with {coarser.describe()}")
    problem = EigenProblem(coarse, task.system, task.schwarz, None, exact=False)
    flow = run_flow(problem, _start(task, coarser, coarse), FlowSettings(1e-3, 200), task.schwarz, progress)
    problem.destroy()
    return None if flow.failure else transferred(flow.state, coarse, space), flow.sweeps


def _with_estimate(task: Task, found: GroundState, finer: Design, progress: Progress) -> GroundState:
    """Solves again, from the state found, with a better basis on the same boxes."""
    progress.begin(f"error estimate with {finer.describe()}")
    with profiling.timed(profiling.ERROR_ESTIMATE):
        space = space_of(finer, found.space.comm, found.space.owners)
        start = transferred(found.state, found.space, space)
        problem = EigenProblem(space, task.system, task.schwarz.plain(), None, exact=False)
        # An energy is off by residual^2 / gap, and a residual this size only arises at gaps near the zero-point energy.
        tolerance = 0.05 * sqrt(task.mesh.accuracy / problem.flow_shift.time_step)
        if space.modal:  # not Hermitian, so a part of the error is linear in the residual
            tolerance = min(tolerance, task.mesh.accuracy)
        flow = run_flow(problem, start, FlowSettings(tolerance), task.schwarz, progress)
        problem.destroy()
    progress.end()
    if flow.failure:
        return replace(found, failures=(f"the error could not be estimated: {flow.failure}",))
    unresolved = flow.residuals[-1] ** 2 * problem.flow_shift.time_step + problem.hamiltonian.rounding_level() / 100
    return replace(found, error_estimate=SAFETY * abs(flow.energy - found.energy) + unresolved)


def _suspects(task: Task) -> str:
    """Settings that the user gave, and that can spoil local bases whatever their count."""
    bases = task.mesh.bases
    given = (
        {}
        if not bases
        else {
            "basis.width": bases.widths,
            "basis.barrier": bases.barrier_margin is not None or bases.barrier_width or bases.barrier_height,
            "schwarz.robin_parameter": task.schwarz.robin_parameter,
        }
    )
    keys = [key for key, value in given.items() if value]
    return f"; check the given {' and '.join(keys)}" * bool(keys)


def _judged(task: Task, found: GroundState, obstacle: str) -> GroundState:
    accuracy, extent, fixed_by = task.mesh.accuracy, found.design.extent, task.mesh.fixed_by
    failures, warnings = list(found.failures), [*found.warnings, *mismatch_warnings(found.mismatch, accuracy)]
    if (found.error_estimate or 0.0) > accuracy:
        cause = f" ({fixed_by} fixes the basis)" if fixed_by else obstacle
        (failures if task.promised else warnings).append(
            f"the estimated error {found.error_estimate:.1e} exceeds accuracy = {accuracy:g}{cause}{_suspects(task)}"
        )
    if found.wall_energy > accuracy:
        text = f"the walls at domain.extent = {extent:g} raise the energy by about {found.wall_energy:.0e} hartree"
        if task.mesh.extent is None and not fixed_by:
            failures.append(f"{text}, though it was enlarged{obstacle}; the system may be unbound{_suspects(task)}")
        else:
            warnings.append(text)
    if task.system.multiplicity and found.spin_squared is not None:
        wanted = (task.system.multiplicity**2 - 1) / 4
        if abs(found.spin_squared - wanted) > 1e-4:
            failures.append(f"the state has S^2 = {found.spin_squared:.5f}, but system.spin asks for {wanted:g}")
    return replace(found, failures=tuple(failures), warnings=tuple(warnings))
