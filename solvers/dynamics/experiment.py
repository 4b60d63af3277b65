"""A whole experiment: the propagation, and then what becomes of the electrons after the pulse."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from meshes.tensors import Array
from solvers.backend import profiling
from solvers.distributed.sleep import RoomCheck
from solvers.dynamics.propagator import Propagator
from solvers.errors import ConvergenceError, InputError
from solvers.families.registry import default_request
from solvers.ground_state.search import find_ground_state
from solvers.ground_state.solution import GroundState
from solvers.ground_state.threshold import ionisation_threshold
from solvers.ionisation.analysis import Ionisation, PostPulseAnalysis
from solvers.keeper import Stop
from solvers.observables.samples import Samples
from solvers.observables.spectra import DEFAULT_REACH, Spectrum
from solvers.progress import Aside, Progress
from solvers.settings.clock import Clock
from solvers.settings.flow import FlowSettings
from solvers.settings.task import Task
from solvers.states.prepared import Prepared
from solvers.stepping.setting import Setting
from solvers.stepping.stepper import History, PulseEnd

LATE_SPECTRA = "photoelectrons", "populations", "ion_states", "double_ionisation"  # from the analysis after the pulse
# These are empirical. The first two limit the cost of the ion's run, and the last is a rough allowance.
ION_ACCURACY = 1e-5  # at best, of the run that shows how the pulse ionises the ion
RELEVANT = 0.05  # of the double ionisation, that the absorbed probability must reach for that run to be made
SEQUENTIAL_ERROR = 0.3  # relative, of taking every ion to be in its ground state


@dataclass(eq=False)
class ExperimentResult:
    """The history of an experiment, and its probabilities of ionisation."""

    history: History
    ionisation: Ionisation | None = None
    obstacle: str = ""  # why a system that ionises has no such probability
    stop: Stop | None = None  # what ended it early


def run_experiment(
    setting: Setting, check_room: RoomCheck, progress: Progress, watch: Callable[[Samples], None] = lambda _: None
) -> ExperimentResult:
    """Propagates, and reads the ionisation from the pulse's end. `watch` sees each new sample. It is collective.

    An auxiliary run gives only the first count of double ionisation, which takes no steps. Its harmonics go up to
    Nyquist's frequency, since its step may be longer than that of the run that it serves.
    """
    task, start, clock, auxiliary = setting.task, setting.start, setting.clock, setting.auxiliary
    keeper = progress.keeper
    ionises = setting.threshold is not None and setting.experiment.ionisation
    known = start.spectrum.states if isinstance(start, GroundState) else []
    propagator = Propagator(task, start, clock, check_room, known, ionises, keeper)
    progress.begin("propagation", clock.steps)
    result = ExperimentResult(propagator.run(progress, watch), stop=propagator.stop)
    propagator.destroy()
    result.history.spectra = propagator.recorder.spectra(1.0 if auxiliary else DEFAULT_REACH)
    progress.end()
    if result.stop or result.history.failure or not ionises:
        return result
    if not (end := propagator.pulse_end):
        result.obstacle = "the run began with an earlier release, whose checkpoints lack what they need"
        return result

    if (keeper.find("aftermath") or {}).get("step") != end.step:  # a longer run may have moved the pulse's end
        keeper.drop("aftermath")
    aside = Aside(progress, "aftermath")
    aside.keeper.keep("step", end.step)
    try:
        if not aside.keeper.find("ionisation"):
            with profiling.timed(profiling.IONISATION):
                analysis = PostPulseAnalysis(setting, end, propagator.recorder)
                aside.keeper.keep("ionisation", analysis.ionisation(check_room, aside))
            spectra = {"photoelectrons": analysis.flux.spectrum()} if analysis.flux else analysis.spectra
            for name, spectrum in spectra.items():
                aside.keeper.keep(name, vars(spectrum))
        ionisation = aside.keeper.find("ionisation")
        follows_the_ion = propagator.recorder.watch.ion or propagator.recorder.watch.has_coupled_waves
        if not auxiliary and task.system.electrons > 1 and not follows_the_ion:
            ionisation = _with_sequential(setting, result.history, end, ionisation, aside)
    except (ConvergenceError, InputError) as error:  # the latter if waking boxes do not fit
        result.obstacle = f"after the pulse, {error}"
        return result
    except Stop as stop:
        result.stop = stop
        return result
    result.ionisation = ionisation
    for name in LATE_SPECTRA:
        if spectrum := aside.keeper.find(name):
            result.history.spectra[name] = Spectrum(**spectrum)
    return result


def _with_sequential(
    setting: Setting, history: History, end: PulseEnd, found: Ionisation, progress: Progress
) -> Ionisation:
    """Adds the ions that the pulse ionises after the absorber has taken their first electron.

    Each is taken to be in its ground state then, so one run of the ion tells its chance.
    """
    task, start, clock = setting.task, setting.start, setting.clock
    absorbed = float(end.yields[0, :2].sum())
    if absorbed <= RELEVANT * found.double or setting.experiment.laser.dimension != task.system.dimension:
        return replace(found, double_error=found.double_error + absorbed)
    count = 1 + ceil(end.step / clock.steps_per_sample)
    times, norms = history.samples.values(lambda sample: (sample.time, sample.norm))[:count].T
    if (probabilities := progress.keeper.find("ion's chances")) is None:
        shorter = replace(clock, duration=float(times[-1]), samples=len(times) - 1, window=1)
        probabilities = _ionisation_of_the_ion(task, start, shorter, Aside(progress, "ion", "the ion's "))
        progress.keeper.drop("ion")
        progress.keeper.keep("ion's chances", probabilities)
    losses = np.maximum(-np.diff(norms), 1e-300)
    later = absorbed * float(np.average((probabilities[1:] + probabilities[:-1]) / 2, weights=losses))
    return replace(
        found, double=min(found.double + later, found.total), double_error=found.double_error + SEQUENTIAL_ERROR * later
    )


def _ionisation_of_the_ion(task: Task, start: Prepared, clock: Clock, progress: Progress) -> Array:
    """Returns, per sample, the probability that an ion with its electrons inside the radius then ends up ionised."""
    assert task.experiment
    comm, accuracy = start.space.comm, max(task.mesh.accuracy, ION_ACCURACY)
    ion = Task(
        task.system.ionised,
        replace(task.experiment, duration=clock.duration, frames=0),
        default_request(accuracy, start.design.extent, neglected=task.mesh.neglected),
        FlowSettings(task.flow.tolerance),
        task.schwarz.plain(),
        estimate_error=False,
    )
    ground = progress.keeper.find("start") or find_ground_state(ion, comm, lambda *_: None, progress)
    if ground.flow.failure:
        raise ConvergenceError(f"for the ion, {ground.flow.failure}")
    progress.keeper.keep("start", ground)
    threshold = ionisation_threshold(ion, ground.design, comm)
    result = run_experiment(Setting(ion, ground, clock, threshold, auxiliary=True), lambda _: None, progress)
    if result.stop:
        raise result.stop
    if not result.ionisation:
        raise ConvergenceError(f"for the ion, {result.history.failure or result.obstacle or 'there is no threshold'}")
    escaped = result.history.samples.values(lambda sample: sample.beyond_radius)
    return np.clip((result.ionisation.total - escaped) / np.maximum(1 - escaped, 1e-12), 0, 1)
