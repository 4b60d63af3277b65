"""One run from start to end: ground state, check, propagation, result files."""

import shutil
import sys
import time
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from math import isclose
from pathlib import Path

from mpi4py import MPI

from app import __version__, machine
from app.case.central import spherical_hint
from app.case.consistency import unused_keys
from app.case.potential import potential_warnings
from app.case.scaling import scale_of
from app.case.schema import Case, CheckpointTable
from app.case.stored_start import stored_start_warnings
from app.case.translation import resolved_case, task_of
from app.checkpoints.changes import case_part, check_same_case, is_finished
from app.checkpoints.keeper import Checkpoints, Interrupted, NotWritten
from app.checkpoints.signals import StopRequest
from app.console import Console
from app.outcome import Outcome
from app.report import describe_system, pulse_lines, report_lines
from app.results.layout import CHECKPOINTS
from app.results.writing import write_interruption, write_result
from app.scale import InAtomicUnits, Scale
from meshes.tensors import Array
from solvers.backend import options, profiling
from solvers.backend.agreement import on_first_rank, together
from solvers.distributed.space import Space
from solvers.errors import ConvergenceError, InputError
from solvers.ground_state import check
from solvers.ground_state.search import prepare_start
from solvers.ground_state.solution import GroundState
from solvers.local import solver
from solvers.one_body.kohn_sham import kohn_sham_of
from solvers.progress import Progress
from solvers.resolution.memory import Room
from solvers.resonances import eigenvalues
from solvers.resonances.search import find_resonances, messages_of_the_start
from solvers.runs.checking import check_ground_state
from solvers.runs.choices import choices_for, with_kept_absorber
from solvers.runs.fitting import LARGEST_INDEX, check_teams, size_check
from solvers.runs.propagation import Propagation, propagate
from solvers.settings.task import Task
from solvers.states.meshing import SizeCheck, room_check


@dataclass(frozen=True)
class Job:
    name: str
    case: Case
    folder: Path
    command: str  # "run", or "validate" to check by SLEPc and stop there
    petsc_options: list[str]
    started: float  # by time.monotonic
    resume: bool = False
    stop_request: StopRequest = field(default_factory=StopRequest)
    kept: bool = True  # else the folder is a passing one, and gets no checkpoints


def run_job(job: Job, comm: MPI.Intracomm, console: Console) -> str:
    """Runs a job, writes its result, and returns its status.

    Raises NotWritten if a checkpoint or the result fails. It is collective.
    """
    if comm.rank == 0:
        import h5py  # noqa: F401  (if it is broken, that should show before the work)
    case = job.case.model_copy(deep=True)
    case.ground_state.check |= job.command == "validate"
    case.initial = None if job.command == "validate" else case.initial
    task = task_of(case)
    check_teams(task, comm.size)
    solver.check_options()
    if case.ground_state.check:
        check.check_options()
    if task.resonances:
        eigenvalues.check_options()
    room = Room(comm.size, *machine.free_memory(comm), LARGEST_INDEX)

    ranks = "1 rank" if comm.size == 1 else f"{comm.size} ranks"
    console.note(f"Schwarzwave {__version__}, {job.name}: {describe_system(case.system)}, on {ranks}")
    if hint := spherical_hint(case, task.system):
        console.note(hint)
    if not (keeper := _checkpoints(job, case, task, comm, console)):
        console.note(f"the converged result is in {job.folder} already")
        return "converged"
    console.keeper = keeper
    with closing(keeper):
        return _run(job, case, task, room, keeper, comm, console)


def _run(
    job: Job, case: Case, task: Task, room: Room, keeper: Checkpoints, comm: MPI.Intracomm, console: Console
) -> str:
    """Solves what the checkpoints lack, writes the result, and returns its status."""
    task = with_kept_absorber(task, keeper, keeper.resumed)
    check_fit = size_check(task, room, propagates=job.command == "run")
    try:
        progress = InAtomicUnits(console, scale_of(case))
        decaying = find_resonances(task, comm, room, progress) if task.resonances and job.command == "run" else None
        outcome = _solve(job, case, task, check_fit, comm, progress)
        if decaying:
            outcome.resonances = decaying.resonances
            outcome.add(decaying.failures, decaying.warnings)
    except InputError as error:
        raise scale_of(case).error(error) from None
    except Interrupted as stop:
        console.end()
        news = str(stop)
        write = partial(write_interruption, job.folder, [*keeper.warnings, news], comm.size, job.started)
        try:
            together(comm, write if comm.rank == 0 else None)
        except OSError as error:
            raise keeper.not_written(f"the result to {job.folder}", error) from None
        console.warn(news)
        return "interrupted"
    outcome.warnings += keeper.warnings
    is_saved = outcome.interrupted
    is_hurried = comm.allreduce(bool(job.stop_request.cause), MPI.LOR)  # the result may not be finished in time
    if job.kept and (case.checkpoint.final or is_hurried) and not is_saved:
        try:
            keeper.write()
            is_saved = True
        except NotWritten as error:  # the result may still fit
            outcome.warnings.append(str(error))

    if (unused := options.unused_options(comm)) and not (keeper.resumed or outcome.interrupted):  # they skip solvers
        outcome.warnings.append(f"no solver used the PETSc option{'s' * (len(unused) > 1)} {' '.join(unused)}")
    for line in report_lines(outcome):  # before writing, which can fail
        console.note(outcome.scale.text(line))
    try:
        with profiling.stage("Output"):
            write_result(job.folder, outcome, job.petsc_options, job.started, job.kept)
    except OSError as error:
        if job.kept and not is_saved:
            with suppress(NotWritten):  # it is often smaller than the result
                keeper.write()
        raise keeper.not_written(f"the result to {job.folder}", error) from None
    if not case.checkpoint.final and outcome.status == "converged" and comm.rank == 0:
        shutil.rmtree(job.folder / CHECKPOINTS, ignore_errors=True)
    for warning in outcome.warnings:
        console.warn(warning)
    for failure in outcome.failures:
        console.error(failure)
    verdict = {"not-converged": "NOT CONVERGED", "interrupted": "INTERRUPTED"}.get(outcome.status, outcome.status)
    console.note(f"{verdict} in {time.monotonic() - job.started:.1f} s; the result is in {job.folder}")
    return outcome.status


def _checkpoints(job: Job, case: Case, task: Task, comm: MPI.Intracomm, console: Console) -> Checkpoints | None:
    """Returns the job's checkpoints, or None if the result is there already and nothing is left to resume."""
    settings = case.checkpoint if job.kept else CheckpointTable(interval=sys.float_info.max)
    keeper = Checkpoints(job.folder, settings, job.stop_request, job.started, comm, console)
    if job.resume and not keeper.resume(task.mesh.team, partial(check_same_case, job.command, case)):
        if on_first_rank(comm, lambda: is_finished(job.command, case, job.folder)):
            return None
        console.note("there is no whole checkpoint, so the run starts afresh")
    keeper.keep("case", case_part(job.command, case, earlier=keeper.find("case")))
    return keeper


def _solve(job: Job, case: Case, task: Task, check_fit: SizeCheck, comm: MPI.Intracomm, console: Progress) -> Outcome:
    keeper = console.keeper
    if start := keeper.find("start"):
        space = (keeper.find("position") or start).space
        room_check(start.design, start.design, check_fit, comm)([] if space.all_awake else list(space.teams))
    with profiling.stage("Ground state"):
        start = start or prepare_start(task, comm, check_fit, console)
    found = not (isinstance(start, GroundState) and start.flow.failure)  # else a resumed run goes on with the flow
    choices = choices_for(task, start, keeper) if task.experiment else None
    task = choices.applied(task) if choices else task
    outcome = Outcome(resolved_case(case, task, start, choices.clock if choices else None), task.system, start)
    outcome.add(*(messages_of_the_start(task, start) if job.command == "run" else (start.failures, start.warnings)))
    outcome.warnings += _case_warnings(case, outcome.case)
    outcome.warnings += potential_warnings(case, start.design.decomposition.axes, start.densities, task.tolerances)
    if found:
        keeper.keep("start", start)
        keeper.keep("choices", choices)
        keeper.keep("case", case_part(job.command, case, outcome.case, keeper.find("case")))
    if case.basis.report_overlaps:
        outcome.overlaps = start.design.determinant_overlaps(task.system.electrons)

    try:
        if task.check and outcome.ground:
            outcome.check, failures, warnings = check_ground_state(task, outcome.ground, console)
            outcome.add(failures, warnings)
        if task.density_matrix:
            _add_density_matrices(outcome, start.space, outcome.first_states, console)
        if task.kohn_sham and found:
            task = _with_kohn_sham(outcome, task, console)
        if choices and job.command == "run" and found:
            outcome.propagation = propagate(task, start, check_fit, console, partial(_announce, console, outcome.scale))
            outcome.add(outcome.propagation.failures, outcome.propagation.warnings)
            if outcome.propagation.stop:
                raise outcome.propagation.stop
            if task.density_matrix and (history := outcome.history):
                _add_density_matrices(outcome, history.space, {"final": history.state}, console)
    except Interrupted as stop:
        console.end()
        outcome.interrupted = True
        outcome.warnings.append(str(stop))
    return outcome


def _add_density_matrices(outcome: Outcome, space: Space, states: dict[str, Array], console: Progress) -> None:
    console.begin("natural orbitals")
    outcome.add([], outcome.density_matrices.add(space, states))
    console.end()


def _with_kohn_sham(outcome: Outcome, task: Task, console: Progress) -> Task:
    """Enters the Kohn-Sham system of any ground state, and returns the task that continues it over time."""
    if not outcome.ground:
        return task
    try:
        outcome.kohn_sham = kohn_sham_of(task, outcome.ground, console)
    except ConvergenceError as error:
        console.end()
        outcome.add([f"there is no Kohn-Sham potential: {error}"], [])
        return task
    outcome.add(outcome.kohn_sham.failures, [])
    return replace(task, mean_screening=outcome.kohn_sham.mean_screening)


def _announce(console: Progress, scale: Scale, propagation: Propagation) -> None:
    for line in pulse_lines(propagation, scale):
        console.note(line)


def _case_warnings(case: Case, resolved: Case) -> list[str]:
    warnings = case.system.remarks.warnings + unused_keys(case)
    warnings += stored_start_warnings(case) if case.initial and case.initial.result else []
    asked, ran = case.propagation, resolved.propagation
    if asked and ran and (asked.samples != ran.samples or not isclose(asked.duration or 0, ran.duration or 0)):
        warnings.append(
            "a resumed run keeps its interval between samples, so propagation.samples is "
            f"{ran.samples} and propagation.duration is {ran.duration:.6g} au"
        )
    return warnings
