"""One run from start to end: ground state, check, propagation, result files."""

import time
from dataclasses import dataclass
from math import sqrt
from pathlib import Path

from mpi4py import MPI

from app import __version__, runtime
from app.case.schema import Case
from app.case.translation import clock_of, resolved_case, search_of
from app.console import Console
from app.outcome import Outcome
from app.report import describe_system, report_lines
from app.results.writing import write_result
from meshes.decomposition import Decomposition
from solvers.backend import options, profiling
from solvers.backend.agreement import on_first_rank
from solvers.dynamics import diagnosis
from solvers.dynamics.propagation import Propagator
from solvers.errors import ConvergenceError
from solvers.ground_state import check
from solvers.ground_state.problem import EigenProblem
from solvers.ground_state.search import Search, find_ground_state
from solvers.local import solver
from solvers.resolution.design import Design
from solvers.resolution.memory import check_size


@dataclass(frozen=True)
class Job:
    name: str
    case: Case
    folder: Path
    validate: bool  # check by SLEPc, and stop there
    petsc_options: list[str]
    started: float  # by time.monotonic


def run_job(job: Job, comm: MPI.Intracomm, console: Console) -> bool:
    """Returns whether the result can be trusted. Collective."""
    case = job.case.model_copy(deep=True)
    case.ground_state.check |= job.validate
    search = search_of(case)
    solver.check_options()
    if case.ground_state.check:
        check.check_options()
    memory = runtime.total_memory(comm)

    def check_fit(design: Design, finest: Decomposition) -> None:
        check_size(finest, 0, memory)
        if search.experiment:
            stages = clock_of(case, search, design)[0].stages_per_window
            check_size(design.decomposition, 0 if job.validate else stages, memory)

    ranks = "1 rank" if comm.size == 1 else f"{comm.size} ranks"
    console.note(f"Schwarzwave {__version__}, {job.name}: {describe_system(case.system)}, on {ranks}")
    with profiling.stage("Ground state"):
        ground = find_ground_state(search, comm, check_fit, console)
    resolved = resolved_case(case, search, ground.design, ground.time_step)
    outcome = Outcome(resolved, search.system, ground, failures=[*ground.failures], warnings=[*ground.warnings])
    if case.pulse and not case.propagation:
        outcome.warnings.append("the pulse is not used, because the case has no [propagation]")

    if case.ground_state.check:
        with profiling.stage("SLEPc check"):
            _check(outcome, search, console)
    if search.experiment and not job.validate and not ground.flow.failure:
        with profiling.stage("Propagation"):
            outcome.clock, advised_step = on_first_rank(comm, lambda: clock_of(case, search, ground.design))
            _propagate(outcome, search, advised_step, console)

    if unused := options.unused_options(comm):
        outcome.warnings.append(f"no solver used the PETSc option{'s' * (len(unused) > 1)} {' '.join(unused)}")
    for line in report_lines(outcome):  # before writing, which can fail
        console.note(line)
    with profiling.stage("Output"):
        write_result(job.folder, outcome, job.petsc_options, job.started)
    for warning in outcome.warnings:
        console.warn(warning)
    for failure in outcome.failures:
        console.error(failure)
    verdict = "NOT CONVERGED" if outcome.failures else "converged"
    console.note(f"{verdict} in {time.monotonic() - job.started:.1f} s; the result is in {job.folder}")
    return not outcome.failures


def _check(outcome: Outcome, search: Search, console: Console) -> None:
    console.begin("SLEPc check")
    problem = EigenProblem(outcome.ground.space, search.system, search.schwarz.matrices, None, exact=False)
    try:
        outcome.check = found = check.check_ground_state(problem, outcome.ground.flow, console)
    except ConvergenceError as error:
        outcome.failures.append(str(error))
    else:
        if not found.energies_agree:
            outcome.failures.append(
                f"the gradient flow and SLEPc differ by {found.difference:.1e} hartree, more than {check.AGREEMENT:g}"
            )
        elif not found.states_agree:
            outcome.warnings.append(
                f"the gradient flow and SLEPc agree on the energy, but their states overlap by {found.overlap:.6f}: "
                "the level is degenerate, or nearly so, and the stored state is one of several"
            )
    problem.destroy()
    console.end()


def _propagate(outcome: Outcome, search: Search, advised_step: float, console: Console) -> None:
    ground, clock, experiment = outcome.ground, outcome.clock, search.experiment
    assert clock and experiment
    console.begin("propagation", clock.steps)
    propagator = Propagator(ground.space, search.system, experiment, clock, search.schwarz, ground.flow.energy)
    outcome.history = history = propagator.run(ground.flow.state, console)
    propagator.destroy()
    console.end()

    axes, allowed = ground.space.decomposition.axes, sqrt(search.mesh.accuracy)
    if history.failure:
        outcome.failures.append(history.failure)
    if (drift := diagnosis.norm_error(history.samples, experiment.absorber)) > allowed:
        outcome.failures.append(f"the norm is off by {drift:.1e}; tighten schwarz.tolerance")
    if (clock.time_step / advised_step) ** clock.scheme.order > 10:
        outcome.warnings.append(
            f"propagation.time_step = {clock.time_step:.3g} is long for this case; "
            f"the accuracy asks for {advised_step:.3g}"
        )
    if (at_walls := diagnosis.electrons_at_walls(axes, history.samples)) > allowed / 10:
        spoils_default = search.mesh.extent is None and at_walls > allowed
        (outcome.failures if spoils_default else outcome.warnings).append(
            f"{at_walls:.0e} electrons reach the walls and are reflected; use a larger domain.extent or a "
            f"{'wider ' * bool(experiment.absorber)}propagation.absorber"
        )
    if experiment.absorber:
        loss = clock.duration * diagnosis.loss_at_rest(axes, history.samples[0], experiment.absorber)
        if loss > search.mesh.accuracy:
            outcome.warnings.append(
                f"propagation.absorber reaches the ground state, and may take {min(loss, 1):.0e} of it"
            )
