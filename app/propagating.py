"""The propagation within a run: what is announced before it, and how its results are judged."""

from dataclasses import replace

from app.console import Console
from app.outcome import Outcome
from app.report import pulse_lines
from solvers.backend import profiling
from solvers.dynamics.conduct import Course, conduct
from solvers.dynamics.diagnosis import diagnose, wall_watch
from solvers.dynamics.foresight import forebodings
from solvers.dynamics.setting import Setting
from solvers.errors import ConvergenceError, InputError
from solvers.estimates.errors import Errors, estimate_errors, reading_errors
from solvers.estimates.findings import COMPARED
from solvers.estimates.verdicts import judge
from solvers.ground_state.ion import ionisation_threshold
from solvers.model.strong_field import StrongField
from solvers.prepared import Prepared
from solvers.resolution.drive import Drive
from solvers.task import SizeCheck, Task, room_check


def propagate(
    outcome: Outcome, task: Task, start: Prepared, advised_step: float, check_fit: SizeCheck, console: Console
) -> None:
    """Enters its results into the outcome, as far as it gets. Collective."""
    assert outcome.clock and outcome.case.propagation and task.experiment
    with profiling.stage("Propagation"):
        setting = Setting(task, start, outcome.clock, _threshold(outcome, task, console), advised_step)
        _announce(outcome, task, advised_step, console)
        check_room = room_check(start.design, start.design, check_fit, start.space.comm)
        course = conduct(setting, check_room, console, wall_watch(task, start, console))
    outcome.history, outcome.ionisation = course.history, course.ionisation
    outcome.cut_short = task.experiment.laser.end > outcome.clock.duration * (1 + 1e-9)
    if course.stop:
        raise course.stop
    failures, warnings = diagnose(task, start, course)
    outcome.failures += failures
    outcome.warnings += warnings
    if course.obstacle:
        lacking = " or the complete photoelectron spectrum" * bool(task.experiment.photoelectrons)
        outcome.warnings.append(f"this run cannot give summary.ionisation{lacking}: {course.obstacle}")
    if course.history.failure:
        return
    with profiling.stage("Companions"):
        errors = _errors(outcome, setting, course, check_fit, console)
    failures, warnings = judge(
        task, errors, bool(outcome.clock.time_step > advised_step), not course.history.space.all_awake
    )
    outcome.failures += failures
    outcome.warnings += warnings


def _threshold(outcome: Outcome, task: Task, console: Console) -> float | None:
    """The energy from which the system is ionised, if anything may ionise it. Sets the ionisation potential."""
    assert task.experiment
    laser, start = task.experiment.laser, outcome.start
    if task.experiment.heat or not (laser.pulses or laser.kicks or task.initial):
        return None
    if (threshold := console.keeper.find("threshold")) is None:
        threshold = ionisation_threshold(task, start.design, start.space.comm)
    if threshold is None or (outcome.ground and threshold <= start.energy):
        return None
    console.keeper.keep("threshold", threshold)
    outcome.ionisation_potential = threshold - start.energy if outcome.ground else None
    return threshold


def _announce(outcome: Outcome, task: Task, advised_step: float, console: Console) -> None:
    """Prints the pulses' parameters, and what may spoil the propagation."""
    experiment, system = task.experiment, task.system
    assert experiment and outcome.clock
    waves = [pulse for pulse in experiment.laser.pulses if pulse.frequency]
    outcome.pulses = [StrongField.of(pulse, system.dimension, outcome.ionisation_potential) for pulse in waves]
    for line in pulse_lines(outcome):
        console.note(line)
    for warning in forebodings(system, experiment, outcome.start.design, outcome.clock, advised_step):
        outcome.warnings.append(warning)
        console.warn(warning)


def _errors(outcome: Outcome, setting: Setting, course: Course, check_fit: SizeCheck, console: Console) -> Errors:
    """The estimate, which it also enters into the outcome; or else the part of it that needs no companion."""
    assert outcome.case.propagation
    ip, spectra = outcome.ionisation_potential, course.history.spectra
    cutoff = max((pulse.cutoff or 0.0 for pulse in outcome.pulses), default=0.0)
    driven = Drive.of(outcome.system, setting.experiment).fluence
    plateau = (ip, cutoff) if ip and cutoff > ip and driven else None
    try:
        if outcome.case.propagation.estimate_error:
            outcome.errors = estimate_errors(setting, course, plateau, check_fit, console)
    except (ConvergenceError, InputError) as error:
        console.end()
        outcome.warnings.append(f"the errors could not be estimated (propagation.estimate_error): {error}")
    for name, band in outcome.errors.bands.items() if outcome.errors else ():
        error_array = {"error": (band, spectra[name].columns[COMPARED[name]][1])}
        spectra[name] = replace(spectra[name], arrays=spectra[name].arrays | error_array)
    return outcome.errors or reading_errors(setting, course, plateau)
