"""The numerics of a completed case in the solvers' terms, and their choices back in the case's."""

from dataclasses import asdict, replace
from math import sqrt

from app.case.basis import default_accuracy
from app.case.model import experiment_of, formula_of, system_of
from app.case.schema import AbsorberTable, BarrierTable, BasisTable, Case, SchwarzTable, number_of
from app.case.stored_start import stored_state_of
from solvers.dynamics.clock import Clock
from solvers.dynamics.schemes import SCHEMES
from solvers.errors import InputError
from solvers.ground_state import check
from solvers.ground_state.settings import FlowSettings
from solvers.ground_state.solution import GroundState
from solvers.initial.stored import StoredState
from solvers.model.experiment import Experiment
from solvers.model.expression import Expression
from solvers.prepared import Prepared
from solvers.resolution.aliasing import allowed_false_ionisation, unaliased_step
from solvers.resolution.design import Design
from solvers.resolution.drive import Drive, default_time_step
from solvers.resolution.extent import default_absorber
from solvers.resolution.faintness import FAINT_ELECTRONS
from solvers.resolution.request import LocalBases, MeshRequest
from solvers.schwarz.settings import SchwarzSettings
from solvers.task import Task

MOST_STEPS = 10**8
SLEEP_PER_TOLERANCE = 1e5


def task_of(case: Case) -> Task:
    system, ground_state = system_of(case), case.ground_state
    accuracy = case.accuracy or default_accuracy(False, system.has_bare_pairs)
    schwarz = _schwarz_of(case.schwarz, accuracy)
    experiment = experiment_of(case)
    mesh = replace(_mesh_of(case, accuracy), neglected=_neglected_norm(case, experiment, accuracy, schwarz.tolerance))

    if experiment and not experiment.absorber and (absorber := default_absorber(system, experiment, mesh)):
        experiment = replace(experiment, absorber=absorber, absorber_is_chosen=True)

    residual = 1e-3 * sqrt(accuracy)  # the energy is then off by a millionth of the accuracy, over the gap
    if mesh.bases and not mesh.galerkin:  # not Hermitian, so a part of the error is linear in the residual
        residual = min(residual, accuracy / 100)
    if ground_state.check:
        residual = min(residual, check.RESIDUAL)
    if case.propagation:  # the state itself must be as good as the steps that follow
        residual = min(residual, schwarz.tolerance)
    flow = FlowSettings(
        ground_state.tolerance or residual,
        ground_state.max_iterations,
        ground_state.flow,
        ground_state.time_step,
        ground_state.horizon,
        formula_of("ground_state.guess", ground_state.guess, case.system),
    )
    return Task(
        system,
        experiment,
        mesh,
        flow,
        schwarz,
        ground_state.estimate_error,
        promised=case.accuracy is not None,
        initial=_initial_of(case),
        normalize=not case.initial or bool(case.initial.normalize),
    )


def _initial_of(case: Case) -> Expression | StoredState | None:
    if case.initial and case.initial.result:
        return stored_state_of(case)
    return formula_of("initial.state", case.initial.state if case.initial else None, case.system)


def start_of(case: Case, found: Prepared) -> Prepared:
    """The state that the propagation starts from."""
    wanted = case.propagation.start if case.propagation else 0
    if wanted == 0 or not isinstance(found, GroundState) or found.flow.failure:
        return found
    return found.superposed(list(map(number_of, wanted)) if isinstance(wanted, list) else [0] * wanted + [1])


def advised_step(case: Case, task: Task, design: Design, start: Prepared | None = None) -> float:
    """The one that the accuracy asks for; `start` may shorten it."""
    assert case.propagation and task.experiment
    scheme, energies = SCHEMES[str(case.propagation.scheme)], (start.energy, start.spread) if start else (0.0, 0.0)
    step = default_time_step(task.system, task.experiment, design.profiles, scheme, task.mesh.accuracy, energies)
    if not (scheme.explicit and task.system.lets_electrons_leave):
        return step
    drive = Drive.of(task.system, task.experiment)
    allowed = allowed_false_ionisation(drive, design.profiles, task.mesh.accuracy)
    return unaliased_step(drive, design.profiles, step, allowed)


def clock_of(case: Case, task: Task, advised: float) -> Clock:
    assert case.propagation and task.experiment
    table, scheme = case.propagation, SCHEMES[str(case.propagation.scheme)]
    step = table.time_step or advised
    if task.experiment.duration > MOST_STEPS * step:
        key = "propagation.time_step" if table.time_step else "propagation.duration"
        raise InputError(key, f"makes more than {MOST_STEPS:.0e} steps of {step:.2g}")
    kicks = [kick.time for kick in task.experiment.laser.kicks]
    window = 1 if scheme.explicit else None if case.schwarz.window == "all" else case.schwarz.window
    return Clock.fitting(scheme, task.experiment.duration, table.samples, step, window, kicks)


def resolved_case(case: Case, task: Task, start: Prepared, clock: Clock | None) -> Case:
    """The case with every choice that the rules made."""
    resolved = case.model_copy(deep=True)
    mesh, basis = start.design.request, resolved.basis
    resolved.domain.extent, resolved.domain.cells = mesh.extent, mesh.cells
    basis.refinement, basis.element_size = mesh.refinement, mesh.element_size
    if mesh.bases:
        basis.count = list(mesh.bases.counts or ())
        basis.overlap = basis.overlap if mesh.galerkin else mesh.bases.overlap
    else:
        basis.degree, resolved.domain.sleep_threshold = mesh.degree, task.mesh.neglected
    resolved.schwarz.tolerance = task.schwarz.tolerance
    if isinstance(start, GroundState):
        resolved.ground_state.tolerance, resolved.ground_state.time_step = task.flow.tolerance, start.time_step
    if resolved.propagation and clock:
        table = resolved.propagation
        table.time_step, table.duration, table.samples = clock.time_step, clock.duration, clock.samples
    if experiment := task.experiment:
        if resolved.propagation and experiment.absorber and experiment.absorber_is_chosen:
            resolved.propagation.absorber = AbsorberTable(**asdict(experiment.absorber))
        watched = resolved.observables
        watched.radius, watched.frames = experiment.radius, experiment.frames
        if found := experiment.photoelectrons:
            watched.surface, watched.highest_energy, watched.points = found.surface, found.highest_energy, found.points
    return resolved


def _neglected_norm(case: Case, experiment: Experiment | None, accuracy: float, tolerance: float) -> float:
    if case.basis.kind != "lobatto":
        return 0.0
    if case.domain.sleep_threshold is not None:
        return case.domain.sleep_threshold
    if case.schwarz.window == "all" or case.system.electrons * case.system.dimension == 1:
        return 0.0
    norm = min(accuracy, (SLEEP_PER_TOLERANCE * tolerance) ** 2)  # a tight tolerance asks for independence of the cut
    if experiment:  # spectra show parts of the state that are far below its norm
        weakest = min((kick.strength for kick in experiment.laser.kicks), default=1.0)
        norm *= min(weakest**2, FAINT_ELECTRONS if experiment.photoelectrons else 1.0)
    return norm


def _mesh_of(case: Case, accuracy: float) -> MeshRequest:
    basis, lobatto = case.basis, case.basis.kind == "lobatto"
    return MeshRequest(
        accuracy,
        case.domain.extent,
        case.domain.cells,
        basis.degree if lobatto else None,
        basis.refinement,
        tuple(basis.edges) if basis.edges and lobatto else None,
        case.schwarz.overlap,
        basis.element_size,
        None if lobatto else _bases_of(basis),
        states=1 if case.initial else case.ground_state.states,
        mirrored=case.schwarz.symmetry == "mirrored",
        team=case.parallel.ranks_per_subdomain if lobatto else 1,
    )


def _bases_of(table: BasisTable) -> LocalBases:
    barrier = table.barrier or BarrierTable()
    return LocalBases(
        str(table.kind),
        tuple(table.count) if table.count else None,
        tuple(table.width) if table.width else None,
        table.overlap or LocalBases.overlap,
        table.face_gaussians or 0,
        barrier.margin,
        barrier.width,
        barrier.height,
        galerkin=table.coupling == "galerkin",
    )


def _schwarz_of(table: SchwarzTable, accuracy: float) -> SchwarzSettings:
    mu = table.robin_parameter
    return SchwarzSettings(
        table.tolerance or max(accuracy / 100, 1e-12),
        table.max_sweeps,
        table.matrices,
        table.transmission,
        number_of(mu) if mu else None,
        averaged=table.cross_zones == "average",
        anderson=table.acceleration == "anderson",
        multilevel=table.multilevel,
    )
