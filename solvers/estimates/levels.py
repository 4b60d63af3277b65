"""The meshes and steps of companions, and how far their differences from a run overstate its error."""

from dataclasses import replace
from math import sqrt
from typing import NamedTuple

from solvers.resolution.time_step import quiet_step
from solvers.settings.capabilities import Capability
from solvers.settings.clock import Clock
from solvers.settings.task import Task
from solvers.states.prepared import Prepared

# These are empirical. They trade the cost of a companion against how well it shows the run's error, and
# docs/validation.md compares the estimates that they give with the true errors.
MOST_SAMPLES = 40  # of a companion, unless the run's own have no such divisor
STRETCH, LEAST_STRETCH = 2.0, 1.3  # of a coarser step: as wanted, and as the samples, kicks and aliasing must allow
LAX_STRETCH = 1.5  # as wanted where the run's own step is long already, and a longer one only takes more sweeps
REFINEMENT = 1.5  # of a finer step
LEAST_DEGREE = 3  # of a coarser mesh
SAFETY, MOST_GAIN = 1.5, 6.0  # on the gain that the orders of convergence promise, and the most that is believed
LOOSER, FAINT = 100.0, 1e-7  # the most that its tolerance grows, and the false yield from which it may grow at all
SLEEP_FACTOR = 16.0  # up to its square, on the norm that a coarser run neglects, lest its steps' errors wake boxes
DROWSY_FACTOR = 4.0  # in its place, where the run's own boxes sleep long already


class Level(NamedTuple):
    name: str
    degree: int
    clock: Clock
    sleep_factor: float
    tolerance: float  # of its Schwarz iterations
    gain: float  # the difference from the run, in units of the run's own error


def coarser_level(task: Task, start: Prepared, clock: Clock, false_yield: float) -> Level | None:
    """Returns a cheaper mesh and step whose splitting adds less than `false_yield` to the yield, or else None."""
    assert task.experiment
    if not task.mesh.serves(Capability.COMPANIONS) or start.design.degree <= LEAST_DEGREE:
        return None
    degree, stretch = start.design.degree - 1, STRETCH if task.mesh.basis.laxity == 1 else LAX_STRETCH
    longest = stretch * clock.time_step
    longest = quiet_step(task, start.design.profiles, clock.scheme, longest, false_yield)
    sleep_factor = min(max(false_yield / task.tolerances.energy, SLEEP_FACTOR), SLEEP_FACTOR**2)
    sleep_factor = sleep_factor if task.mesh.basis.drowsiness == 1 else DROWSY_FACTOR
    tolerance = task.schwarz.tolerance * min(max(sqrt(false_yield / FAINT), 1), LOOSER)
    kicks = [clock.time(clock.nearest_step(kick.time)) for kick in task.experiment.laser.kicks]
    for samples in _sample_counts(clock):
        other = Clock.fitting(clock.scheme, clock.duration, samples, longest, 1, kicks)
        if other.steps > 1 and other.time_step > LEAST_STRETCH * clock.time_step and _lands_on(other, kicks):
            gain, other = (
                _gain(task, start, degree, clock, other),
                replace(other, spikes=clock.spikes, parts=clock.parts),
            )
            return Level("coarser", degree, other, sleep_factor, tolerance, gain)
    return None


def finer_level(task: Task, start: Prepared, clock: Clock) -> Level:
    assert task.experiment
    degree, samples = start.design.degree + 1, _sample_counts(clock)[0]
    other = Clock.fitting(clock.scheme, clock.duration, samples, clock.time_step / REFINEMENT, 1)
    if not _lands_on(other, [clock.time(clock.nearest_step(kick.time)) for kick in task.experiment.laser.kicks]):
        other = Clock(clock.scheme, clock.duration, samples, 2 * clock.steps // samples, 1)
    other = replace(other, spikes=clock.spikes, parts=clock.parts)
    return Level(
        "finer", degree, other, 1 / SLEEP_FACTOR, task.schwarz.tolerance, _gain(task, start, degree, clock, other)
    )


def _sample_counts(clock: Clock) -> list[int]:
    """Returns the numbers of samples that are all among the clock's own, the best first."""
    most = min(clock.samples, MOST_SAMPLES)
    return [count for count in range(most, most // 4, -1) if clock.samples % count == 0] + [clock.samples]


def _lands_on(clock: Clock, times: list[float]) -> bool:
    return all(abs(clock.time(clock.nearest_step(time)) - time) < 1e-6 * clock.time_step for time in times)


def _gain(task: Task, start: Prepared, degree: int, clock: Clock, other: Clock) -> float:
    """Returns Richardson's factor, for whichever of the mesh and the step has the smaller one."""
    ratios = [(other.time_step / clock.time_step) ** clock.scheme.order]
    if task.mesh.serves(Capability.COMPANIONS):  # else the companion has the default family, which is far better
        ratios.append((start.design.degree / degree) ** min(start.design.order, task.system.convergence_order))
    return min(min(abs(ratio - 1) for ratio in ratios) / SAFETY, MOST_GAIN)
