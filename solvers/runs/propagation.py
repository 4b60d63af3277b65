"""A propagation as one call: the choices, the warnings before it, the steps, and the errors of its results."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from solvers.backend import profiling
from solvers.dynamics.diagnosis import diagnose, wall_watch
from solvers.dynamics.experiment import ExperimentResult, run_experiment
from solvers.dynamics.foresight import warnings_before_propagation
from solvers.errors import ConvergenceError, InputError
from solvers.estimates.distances import COMPARED
from solvers.estimates.errors import Errors, estimate_errors, reading_errors
from solvers.estimates.verdicts import Yields, judge, reported_yields
from solvers.ground_state.solution import GroundState
from solvers.ground_state.threshold import ionisation_threshold
from solvers.ionisation.analysis import Ionisation
from solvers.keeper import Keeper, Stop
from solvers.model.strong_field import StrongField
from solvers.observables.reduced_ion import ion_energy
from solvers.progress import Progress
from solvers.resolution.drive import Drive
from solvers.runs.choices import choices_for, departure_of
from solvers.settings.clock import Clock
from solvers.settings.task import Task
from solvers.states.meshing import SizeCheck, room_check
from solvers.states.prepared import Prepared
from solvers.stepping.setting import Setting
from solvers.stepping.stepper import History


@dataclass(eq=False)
class Propagation:
    """What a propagation has found, as far as it got."""

    clock: Clock | None = None
    ionisation_potential: float | None = None
    pulses: list[StrongField] = field(default_factory=list)  # of those that have a carrier
    history: History | None = None
    ionisation: Ionisation | None = None
    errors: Errors | None = None
    cut_short: bool = False  # the run ends before the last pulse does
    failures: list[str] = field(default_factory=list)  # reasons not to trust the result
    warnings: list[str] = field(default_factory=list)
    stop: Stop | None = None  # what ended it early, at a checkpoint

    @property
    def yields(self) -> Yields | None:
        """The probabilities of ionisation, as they are reported."""
        return reported_yields(self.ionisation, self.errors) if self.ionisation else None


def propagate(
    task: Task,
    start: Prepared,
    check_size: SizeCheck,
    progress: Progress,
    announce: Callable[[Propagation], None] = lambda _: None,
) -> Propagation:
    """Runs the task's experiment from a prepared state, or goes on from what `progress` keeps. It is collective.

    `announce` sees the ionisation potential and the pulses before the first step.
    """
    choices = choices_for(task, start, progress.keeper)
    progress.keeper.keep("choices", choices)
    task, found = choices.applied(task), Propagation(choices.clock)
    try:
        with profiling.stage("Propagation"):
            threshold = _threshold(task, start, progress.keeper)
            if threshold is not None and isinstance(start, GroundState):
                found.ionisation_potential = threshold - start.energies[0]
            setting = Setting(task, departure_of(task, start), choices.clock, threshold, choices.advised_step)
            result = _run(setting, found, check_size, progress, announce)
        if not result.history.failure:
            with profiling.stage("Companions"):
                _judge(setting, result, found, check_size, progress)
    except Stop as stop:
        found.stop = stop
    return found


def _threshold(task: Task, start: Prepared, keeper: Keeper) -> float | None:
    """Returns the energy from which the system is ionised, if anything may ionise it."""
    assert task.experiment
    laser = task.experiment.laser
    if task.experiment.heat or task.experiment.potential or not (laser.pulses or laser.kicks or task.initial):
        return None
    threshold: float | None
    if not start.space.has_grid and start.space.reduced.outer:
        threshold = ion_energy(task.system, start.space.reduced) + task.system.threshold
    elif (threshold := keeper.find("threshold")) is None:
        threshold = ionisation_threshold(task, start.design, start.space.comm)
    if threshold is None or (isinstance(start, GroundState) and threshold <= start.energy):
        return None
    keeper.keep("threshold", threshold)
    return threshold


def _run(
    setting: Setting,
    found: Propagation,
    check_size: SizeCheck,
    progress: Progress,
    announce: Callable[[Propagation], None],
) -> ExperimentResult:
    """Takes the steps, and enters their results and the signs of trouble into `found`."""
    task, experiment, start, clock = setting.task, setting.experiment, setting.start, setting.clock
    waves = [pulse for pulse in experiment.laser.pulses if pulse.frequency]
    dimension, charge = task.system.dimension, experiment.laser.charge
    found.pulses = [StrongField.of(pulse, dimension, charge, found.ionisation_potential) for pulse in waves]
    announce(found)
    found.warnings += warnings_before_propagation(task.system, experiment, start.design, clock, setting.advised_step)
    for warning in found.warnings:
        progress.warn(warning)

    check_room = room_check(start.design, start.design, check_size, start.space.comm)
    result = run_experiment(setting, check_room, progress, wall_watch(task, start, progress))
    found.history, found.ionisation = result.history, result.ionisation
    found.cut_short = experiment.laser.end > clock.duration * (1 + 1e-9)
    if result.stop:
        raise result.stop
    failures, warnings = diagnose(task, start, result)
    found.failures += failures
    found.warnings += warnings
    if result.obstacle:
        lacking = " or the complete photoelectron spectrum" if experiment.photoelectrons else ""
        found.warnings.append(f"this run cannot give summary.ionisation{lacking}: {result.obstacle}")
    return result


def _judge(
    setting: Setting, result: ExperimentResult, found: Propagation, check_size: SizeCheck, progress: Progress
) -> None:
    """Enters the errors into `found`. Without companions, the results are judged by the errors that need none."""
    task, potential, spectra = setting.task, found.ionisation_potential, result.history.spectra
    assert task.timing
    cutoff = max((pulse.cutoff or 0.0 for pulse in found.pulses), default=0.0)
    driven = Drive.of(task.system, setting.experiment).fluence
    plateau = (potential, cutoff) if potential and cutoff > potential and driven else None
    try:
        if task.timing.estimate_error:
            found.errors = estimate_errors(setting, result, plateau, check_size, progress)
    except (ConvergenceError, InputError) as error:
        progress.end()
        found.warnings.append(f"the errors could not be estimated (propagation.estimate_error): {error}")
    for name, band in found.errors.bands.items() if found.errors else ():
        error_array = {"error": (band, spectra[name].columns[COMPARED.get(name, "probability")][1])}
        spectra[name] = replace(spectra[name], arrays=spectra[name].arrays | error_array)
    errors = found.errors or reading_errors(setting, result, plateau)
    failures, warnings = judge(
        task, errors, bool(setting.clock.time_step > setting.advised_step), not result.history.space.all_awake
    )
    found.failures += failures
    found.warnings += warnings
