"""The time step that an accuracy asks for, and the clock that follows from it."""

from dataclasses import replace
from math import ceil, hypot, inf, sqrt

from solvers.errors import InputError
from solvers.model.experiment import Experiment, Spike
from solvers.model.system import System
from solvers.resolution.aliasing import unaliased_step, unresonant_step
from solvers.resolution.design import Design
from solvers.resolution.drive import Drive
from solvers.resolution.faintness import least_yield
from solvers.resolution.mean_field import Profile
from solvers.resolution.spikes import without_spikes
from solvers.settings.capabilities import Capability
from solvers.settings.clock import Clock
from solvers.settings.schemes import Scheme
from solvers.settings.task import Task
from solvers.settings.tolerances import Tolerances

# The most radians per explicit step at the highest energy, for harmonics and for the flux of photoelectrons. Sampling
# fails at Nyquist's limit of pi; the margins below it are empirical.
SPECTRUM_ANGLE, FLUX_ANGLE = 2.0, 0.8
# Bounds on the share of the state that lies at the highest energy. Between them it is taken as (field / binding
# field)^2, the scaling of first-order perturbation theory. They are empirical, and trade steps against the phase error;
# docs/validation.md, Real time, has the errors of default runs.
LEAST_SHARE, MOST_SHARE = 1 / 300, 1 / 10
# The least phase over a run that the step is chosen for, so that a short run is not stepped coarsely: from an
# eigenstate, and from a state with a spread of energies. Both are empirical, in radians.
LEAST_PHASE, LEAST_PACKET_PHASE = 300.0, 30.0
REACH = 4  # standard deviations of the energy or the position; a normal distribution has 6e-5 of its weight beyond
IMPULSE_ERROR = 0.06  # times (w dt)^4, the relative error of a one-photon yield in the alternating scheme; measured
HEAT_MARGIN = 10  # by which the heat equation's step aims below the allowed error; empirical
SPIKE_ANGLE = 0.5  # the most radians per short step, at a spike's highest frequency; empirical
MOST_PARTS = 10**5  # of one step; a limit of cost
MOST_STEPS = 10**8  # a limit of cost: at a millisecond each, they take over a day


def advised_step(task: Task, design: Design, energies: tuple[float, float] = (0.0, 0.0)) -> float:
    """Returns the step that the accuracy asks for, given the mean and the spread of the starting state's energy."""
    assert task.timing and task.experiment
    system, scheme, profiles = task.system, task.timing.scheme, design.profiles
    laxity = 1.0 if task.experiment.photoelectrons else task.mesh.basis.laxity  # spectra show errors of the phase
    tolerances = task.tolerances.part(laxity * task.mesh.basis.step_share)
    step = default_time_step(system, task.experiment, profiles, scheme, tolerances, energies)
    if task.timing.window != 1 and not scheme.explicit:  # the steps of a window are all alike
        step = min(step, _spike_step(task, profiles))
    if not ((scheme.explicit or scheme.alternates) and system.lets_electrons_leave):
        return step
    allowed = task.tolerances.false_ionisation(least_yield(Drive.of(system, task.experiment), profiles))
    return quiet_step(task, profiles, scheme, step, allowed)


def quiet_step(task: Task, profiles: list[Profile], scheme: Scheme, longest: float, allowed: float) -> float:
    """Shortens a step until the scheme frees less than `allowed` by aliasing."""
    assert task.experiment
    drive = Drive.of(task.system, task.experiment)
    if scheme.alternates and task.mesh.serves(Capability.PARTIAL_WAVES):
        return unresonant_step(drive, task.system.centre, longest, allowed)
    return unaliased_step(drive, profiles, longest, allowed) if scheme.explicit else longest


def clock_of(task: Task, design: Design, advised: float) -> Clock:
    """Returns the clock with the given step, or else with the advised one, and with short steps for any spikes.

    The number of those in a step follows from the advised step, so that they shrink with a given one.
    """
    assert task.timing and task.experiment
    timing, duration, step = task.timing, task.experiment.duration, task.timing.time_step or advised
    if duration > MOST_STEPS * step:
        key = "propagation.time_step" if timing.time_step else "propagation.duration"
        raise InputError(key, f"makes more than {MOST_STEPS:.0e} steps of {step:.2g} au")
    kicks = [kick.time for kick in task.experiment.laser.kicks]
    window, short = 1 if timing.scheme.explicit else timing.window, _spike_step(task, design.profiles)
    clock = Clock.fitting(timing.scheme, duration, timing.samples, step, window, kicks)
    if clock.window > 1 or clock.time_step <= short:
        return clock
    spans = tuple((spike.start, spike.end) for spike in _spikes(task))
    return replace(clock, spikes=spans, parts=min(max(ceil(advised / short), 2), MOST_PARTS))


def _spikes(task: Task) -> list[Spike]:
    assert task.experiment
    agitation = task.experiment.agitation
    return [*without_spikes(task.system, task.experiment)[1], *(agitation.spikes if agitation else ())]


def _spike_step(task: Task, profiles: list[Profile]) -> float:
    """Returns the step that resolves every spike, and its work across the state."""
    assert task.timing
    scheme, spread, step = task.timing.scheme, max(profile.spread for profile in profiles), inf
    for spike in _spikes(task):
        energy = hypot(spike.frequency, REACH * spike.force * spread)
        phase = max(energy * (spike.end - spike.start), LEAST_PACKET_PHASE)
        angle = (task.tolerances.state / (phase * scheme.error_constant)) ** (1 / scheme.order)
        step = min(step, min(angle, SPIKE_ANGLE) / energy)
    return step


def default_time_step(
    system: System,
    experiment: Experiment,
    profiles: list[Profile],
    scheme: Scheme,
    tolerances: Tolerances,
    start: tuple[float, float] = (0.0, 0.0),
) -> float:
    """Returns the step that keeps the phase error of the whole run near the allowed error of the state.

    At the energy E, a scheme's phase error per unit time is error_constant E (E dt)^order.

    `start` has the mean and the standard deviation of the energy in the starting state.
    """
    mean, spread = start
    if experiment.heat:  # each mode's error dies out with the mode
        lowest = system.electrons * sum(profile.levels[-1] for profile in profiles)
        return (tolerances.state / (HEAT_MARGIN * scheme.error_constant)) ** (1 / scheme.order) / (
            2 * (max(lowest, mean) + REACH * spread)
        )
    drive = Drive.of(system, experiment)
    drive = drive.watched(system, experiment) if scheme.alternates else drive
    energy = max(max(drive.level(profile) - profile.levels[-1], profile.gap) for profile in profiles)
    # The length gauge adds the field's work across the state and across the quiver motion.
    energy = hypot(energy, REACH * drive.field * max(profile.spread for profile in profiles) + drive.speed**2)
    # The share of the state that lies as high as `energy` grows as the field nears that of the outermost electron.
    binding_field = max(-2 * max(profile.levels[-1] for profile in profiles), 1e-6) ** 1.5
    share = min(max((drive.field / binding_field) ** 2, LEAST_SHARE), MOST_SHARE)
    if system.confinement > 0:  # all electrons swing together, and none escapes
        energy = max(energy, system.electrons * drive.speed**2 + 2 * sqrt(system.confinement))
        share = MOST_SHARE
    if spread:
        energy, share = hypot(energy, REACH * spread), MOST_SHARE
    if drive.kicked or experiment.agitation:  # the whole response lies high, however weak it is
        share = MOST_SHARE
    phase = max(energy * experiment.duration, LEAST_PACKET_PHASE if spread else LEAST_PHASE)
    angle = (tolerances.state / (share * phase * scheme.error_constant)) ** (1 / scheme.order)
    if (
        scheme.explicit or scheme.alternates
    ):  # their long steps must still sample the highest harmonic, and the flux through a surface
        angle = min(angle, FLUX_ANGLE if experiment.photoelectrons else SPECTRUM_ANGLE)
    if scheme.alternates and drive.frequency:
        return min(angle / energy, (tolerances.state / IMPULSE_ERROR) ** 0.25 / drive.frequency)
    return angle / energy
