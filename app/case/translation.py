"""A completed case in the solvers' terms."""

from math import hypot, sqrt

from app.case.schema import SPINS, Case, InteractionTable, SystemTable
from solvers.dynamics.clock import Clock
from solvers.dynamics.schemes import SCHEMES
from solvers.errors import InputError
from solvers.ground_state import check
from solvers.ground_state.flow import FlowSettings
from solvers.ground_state.search import Search
from solvers.model.absorber import Absorber
from solvers.model.experiment import Experiment
from solvers.model.interactions import Harmonic, Interaction, SoftCoulomb
from solvers.model.pulses import Laser, Sin2Pulse
from solvers.model.system import Nucleus, System
from solvers.resolution.design import Design, MeshRequest
from solvers.resolution.drive import default_time_step
from solvers.schwarz.settings import SchwarzSettings

INTERACTIONS = {"soft": SoftCoulomb, "harmonic": Harmonic, "none": Interaction}
MOST_STEPS = 10**8


def search_of(case: Case) -> Search:
    basis, ground_state = case.basis, case.ground_state
    edges = tuple(basis.edges) if basis.edges else None
    mesh = MeshRequest(
        case.accuracy,
        case.domain.extent,
        case.domain.cells,
        basis.degree,
        basis.refinement,
        edges,
        case.schwarz.overlap,
    )
    tolerance = case.schwarz.tolerance or max(case.accuracy / 100, 1e-12)
    schwarz = SchwarzSettings(tolerance, case.schwarz.max_sweeps, case.schwarz.matrices)

    residual = 1e-3 * sqrt(case.accuracy)  # the energy is then off by a millionth of the accuracy, over the gap
    if ground_state.check:
        residual = min(residual, check.RESIDUAL)
    if case.propagation:  # the state itself must be as good as the steps that follow
        residual = min(residual, tolerance)
    flow = FlowSettings(
        ground_state.tolerance or residual,
        ground_state.max_iterations,
        ground_state.flow == "accelerated",
        ground_state.time_step,
    )
    return Search(system_of(case.system), experiment_of(case), mesh, flow, schwarz, ground_state.estimate_error)


def system_of(table: SystemTable) -> System:
    return System(
        table.dimension,
        table.electrons,
        None if table.spin == "none" else SPINS.index(table.spin) + 1,
        tuple(Nucleus(nucleus.charge, tuple(nucleus.position or ())) for nucleus in table.nuclei),
        _interaction(table.attraction),
        _interaction(table.repulsion),
        table.trap,
    )


def experiment_of(case: Case) -> Experiment | None:
    if case.propagation is None:
        return None
    pulses = []
    for pulse in case.pulse:
        assert pulse.polarization
        direction = tuple(part / hypot(*pulse.polarization) for part in pulse.polarization)
        pulses.append(Sin2Pulse(pulse.amplitude, pulse.frequency, pulse.cycles, pulse.phase, direction))
    assert case.propagation.duration
    absorber = Absorber(**case.propagation.absorber.model_dump()) if case.propagation.absorber else None
    return Experiment(Laser(case.system.dimension, tuple(pulses)), case.propagation.duration, absorber)


def clock_of(case: Case, search: Search, design: Design) -> tuple[Clock, float]:
    """The clock, and the step that the accuracy asks for."""
    assert case.propagation and search.experiment
    table, scheme = case.propagation, SCHEMES[case.propagation.scheme]
    advised = default_time_step(
        search.system, search.experiment, design.profiles, scheme.order, scheme.error_constant, case.accuracy
    )
    step = table.time_step or advised
    if search.experiment.duration > MOST_STEPS * step:
        key = "propagation.time_step" if table.time_step else "propagation.duration"
        raise InputError(key, f"makes more than {MOST_STEPS:.0e} steps of {step:.2g}")
    window = None if case.schwarz.window == "all" else case.schwarz.window
    return Clock.fitting(scheme, search.experiment.duration, table.samples, step, window), advised


def resolved_case(case: Case, search: Search, design: Design, flow_step: float) -> Case:
    """The case with every choice that the rules made."""
    resolved = case.model_copy(deep=True)
    mesh = design.request
    resolved.domain.extent, resolved.domain.cells = mesh.extent, mesh.cells
    resolved.basis.degree, resolved.basis.refinement = mesh.degree, mesh.refinement
    resolved.schwarz.tolerance = search.schwarz.tolerance
    resolved.ground_state.tolerance, resolved.ground_state.time_step = search.flow.tolerance, flow_step
    if resolved.propagation:
        resolved.propagation.time_step = clock_of(case, search, design)[0].time_step
    return resolved


def _interaction(table: InteractionTable | None) -> Interaction:
    if table is None:
        return Interaction()
    return INTERACTIONS[table.kind](**table.model_dump(exclude={"kind"}, exclude_none=True))
