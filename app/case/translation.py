"""The numerics of a completed case in the solvers' terms, and their choices back in the case's."""

from app.case.basis import accuracy_of, family_of_case, keys_of, set_keys
from app.case.model import experiment_of, formula_of, system_of
from app.case.resonances import resonances_of
from app.case.scaling import in_atomic_units, in_solver_units, scale_of
from app.case.schema import AbsorberTable, Case, SchwarzTable
from app.case.stored_start import stored_state_of
from app.case.values import number_of
from meshes.bounds import cube
from solvers.ground_state.solution import GroundState
from solvers.model.expression import Expression
from solvers.runs.defaults import default_schwarz_tolerance, with_defaults
from solvers.settings.capabilities import Capability
from solvers.settings.clock import Clock
from solvers.settings.flow import FlowSettings
from solvers.settings.request import MeshRequest
from solvers.settings.schemes import SCHEMES
from solvers.settings.schwarz import SchwarzSettings
from solvers.settings.task import StoredState, Task, Timing
from solvers.settings.tolerances import Tolerances
from solvers.states.prepared import Prepared

PARITIES = {"even": 1, "odd": -1}


def task_of(case: Case) -> Task:
    """Returns what a completed case asks of the solvers."""
    system, experiment, initial = system_of(case), experiment_of(case), _initial_of(case)
    tolerances = Tolerances(accuracy_of(case, system)).in_units_of(scale_of(case).energy)
    resonances, case = resonances_of(case), in_solver_units(case)
    ground_state = case.ground_state
    mesh = _mesh_of(case, tolerances.energy)
    schwarz = _schwarz_of(case.schwarz, default_schwarz_tolerance(system, experiment, mesh))
    flow = FlowSettings(
        ground_state.tolerance or 0.0,
        ground_state.max_iterations,
        ground_state.flow,
        ground_state.time_step,
        ground_state.horizon,
        formula_of("ground_state.guess", ground_state.guess, case),
    )
    return with_defaults(
        Task(
            system,
            experiment,
            mesh,
            flow,
            schwarz,
            ground_state.estimate_error,
            promised=case.accuracy is not None,
            initial=initial,
            normalize=not case.initial or bool(case.initial.normalize),
            check=ground_state.check,
            timing=_timing_of(case),
            # With one window for the whole run, no box could wake in time.
            sleep_is_given=case.domain.sleep_threshold is not None or case.schwarz.window == "all",
            density_matrix=case.observables.density_matrix,
            kohn_sham=case.observables.kohn_sham,
            resonances=resonances,
        )
    )


def _initial_of(case: Case) -> Expression | StoredState | None:
    if case.initial and case.initial.result:
        return stored_state_of(case)
    return formula_of("initial.state", case.initial.state if case.initial else None, case)


def _timing_of(case: Case) -> Timing | None:
    if not (table := case.propagation):
        return None
    if isinstance(table.start, list):
        amplitudes = tuple(map(number_of, table.start))
    else:
        amplitudes = (*[0] * table.start, 1) if table.start else ()
    window = None if case.schwarz.window == "all" else case.schwarz.window
    return Timing(SCHEMES[str(table.scheme)], table.samples, table.time_step, window, amplitudes, table.estimate_error)


def resolved_case(case: Case, task: Task, start: Prepared, clock: Clock | None) -> Case:
    """Returns the case with every choice that the rules made."""
    resolved = in_solver_units(case).model_copy(deep=True)
    mesh, basis = start.design.request, resolved.basis
    resolved.domain.extent, resolved.domain.cells = mesh.extent, mesh.cells
    bounds = start.design.decomposition.bounds
    if bounds != cube(start.design.extent, len(bounds)) and case.domain.coordinates != "spherical":
        resolved.domain.bounds = resolved.domain.bounds or list(map(list, bounds))
    basis.refinement, basis.element_size = mesh.refinement, mesh.element_size
    set_keys(resolved, family_of_case(case).resolved(mesh))
    if mesh.serves(Capability.SLEEP):
        resolved.domain.sleep_threshold = task.mesh.neglected
    resolved.schwarz.tolerance = task.schwarz.tolerance
    if isinstance(start, GroundState):
        resolved.ground_state.tolerance, resolved.ground_state.time_step = task.flow.tolerance, start.time_step
    if resolved.propagation and clock:
        table = resolved.propagation
        table.time_step, table.duration, table.samples = clock.time_step, clock.duration, clock.samples
    if experiment := task.experiment:
        if resolved.propagation and (layer := experiment.absorber):
            kind, strength, angle = "scaling" if layer.scales else "potential", layer.strength, layer.angle
            resolved.propagation.absorber = AbsorberTable.model_construct(
                kind=kind, width=layer.width, strength=strength or None, angle=angle or None
            )
        watched = resolved.observables
        watched.radius, watched.frames = experiment.radius, experiment.frames
        if found := experiment.photoelectrons:
            watched.surface, watched.highest_energy, watched.points = found.surface, found.highest_energy, found.points
    return in_atomic_units(resolved)


def _mesh_of(case: Case, accuracy: float) -> MeshRequest:
    family = family_of_case(case)
    may_sleep = family.serves(Capability.SLEEP)
    return MeshRequest(
        family.basis_of(keys_of(case)),
        accuracy,
        case.domain.extent,
        case.domain.cells,
        case.basis.refinement,
        case.basis.element_size,
        states=1 if case.initial else case.ground_state.states,
        neglected=(case.domain.sleep_threshold or 0.0) if may_sleep else 0.0,
        mirrored=case.schwarz.symmetry == "mirrored",
        team=case.parallel.ranks_per_subdomain if family.serves(Capability.TEAMS) else 1,
        parity=None if case.initial else PARITIES.get(case.ground_state.parity or ""),
        centred=not case.domain.extent,
    )


def _schwarz_of(table: SchwarzTable, tolerance: float) -> SchwarzSettings:
    mu = table.robin_parameter
    return SchwarzSettings(
        table.tolerance or tolerance,
        table.max_sweeps,
        table.matrices,
        table.transmission,
        number_of(mu) if mu else None,
        averaged=table.cross_zones == "average",
        anderson=table.acceleration == "anderson",
        multilevel=table.multilevel,
    )
