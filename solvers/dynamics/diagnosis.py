"""Signs in a finished propagation that it should not be trusted."""

from collections.abc import Callable
from math import exp, sin

import numpy as np

from meshes.axis import Axis
from meshes.tensors import Array
from solvers.dynamics.experiment import ExperimentResult
from solvers.model.absorber import Absorber
from solvers.observables.recorder import Sample
from solvers.observables.samples import Samples
from solvers.progress import Progress
from solvers.resolution.drive import Drive
from solvers.resolution.open_box import fastest_speed
from solvers.settings.task import Task
from solvers.settings.tolerances import FAINTEST_YIELD
from solvers.states.prepared import Prepared, mismatch_warnings
from solvers.stepping.stepper import History

# These thresholds are empirical. They trade false alarms against missed ones, and change no computed number.
WALL_LAYER, ABSORBER_LAYER = 0.05, 0.15  # of the extent and of the absorber; the thinner counts as at the walls
TALLY_ERROR = 0.05  # relative, of the absorbed norm by the trapezoidal rule
LATE, LATE_YIELD = 0.1, 0.03  # a part of the run, and the part of the yield that may still arrive in it
FATAL_DRIFT = 0.25  # a failure even where no accuracy was promised
WALL_NOISE = 100.0  # electrons at the walls, in units of schwarz.tolerance squared, that the solvers' errors may bring
TYPICAL_SPEED = 0.3  # of the fastest photoelectron's
LOSS_SHARE = 0.25  # of the yield's aim, that the absorber may take from the starting state


def diagnose(task: Task, start: Prepared, result: ExperimentResult) -> tuple[list[str], list[str]]:
    """Returns the failures and the warnings that a finished propagation calls for. It is collective."""
    experiment, history, samples = task.experiment, result.history, result.history.samples
    assert experiment
    axes, tolerances, absorber = start.design.decomposition.axes, task.tolerances, experiment.absorber
    allowed = tolerances.state
    failures = [history.failure] if history.failure else []
    warnings: list[str] = []

    drift = norm_drift(samples, may_fall=bool(absorber) or experiment.heat)
    if start.design.hermitian and drift > allowed:
        failures.append(f"the norm is off by {drift:.1e}; tighten schwarz.tolerance")
    if not start.design.hermitian and drift > tolerances.noticeable:
        (failures if drift > (allowed if task.promised else FATAL_DRIFT) else warnings).append(
            f"the norm drifts by {drift:.1e}: the basis is too poor for the boxes to pass it on; raise basis.count"
        )
    times, mismatches = samples.values(lambda sample: (sample.time, sample.mismatch or 0.0)).T
    if worst := mismatches.argmax():
        warnings += mismatch_warnings(float(mismatches[worst]), tolerances, f" at t = {times[worst]:g} au")

    counts = samples.values(_counter_at_walls(axes, absorber))
    at_walls = float(counts.max() - counts[0])
    leaving = result.ionisation.total if result.ionisation else _leaving(task, samples)
    if at_walls > _allowed_at_walls(task, samples, leaving) and not experiment.heat:
        spoils_default = task.mesh.extent is None and at_walls > allowed * samples.first.norm
        share = f", {at_walls / leaving:.0e} of the yield," if leaving else ""
        (failures if spoils_default else warnings).append(
            f"{at_walls:.0e} electrons{share} reach the walls and are reflected; use a larger domain.extent or a "
            f"{'wider ' if absorber else ''}propagation.absorber"
        )
    if (returned := _returned_share(task)) > tolerances.state:
        warnings.append(
            f"the scaled layer lets about {returned:.0e} of the electrons that enter it come back from the walls; "
            "raise propagation.absorber.width"
        )
    loss, most = loss_of_the_start(task, start, history), tolerances.energy
    if leaving is not None:
        most = LOSS_SHARE * tolerances.aims(task.system.electrons)["ionisation"] * max(leaving, FAINTEST_YIELD)
    if loss > most:
        warnings.append(
            f"propagation.absorber reaches the starting state, and may take {min(loss, 1):.0e} of it; "
            "use a larger domain.extent"
        )
    if experiment.photoelectrons and not result.ionisation:
        free = 1 - samples.values(lambda sample: sample.columns["bound"][0]) / samples.first.norm
        late = free[-1] - np.interp(samples.last.time * (1 - LATE), times, free)
        if abs(late) > max(LATE_YIELD * free[-1], tolerances.late_yield):
            warnings.append(
                f"electrons are still leaving at the end ({abs(late / free[-1]):.0%} of the yield in the last tenth of "
                "the run), so the photoelectron spectrum lacks the slow ones; lengthen propagation.duration"
            )
    return failures, warnings


def wall_watch(task: Task, start: Prepared, progress: Progress) -> Callable[[Samples], None]:
    """Returns a function that warns once electrons reach walls with no absorber, so that a long run can be stopped."""
    experiment, axes = task.experiment, start.design.decomposition.axes
    armed = bool(experiment and not experiment.absorber and not experiment.heat)
    at_walls = _counter_at_walls(axes, None)

    def watch(samples: Samples) -> None:
        nonlocal armed
        if not armed:
            return
        leaving = _leaving(task, samples)
        if leaving is not None:  # the yield is not known yet, but it is no more than the ground state has lost
            leaving = max(leaving, samples.first.norm - samples.last.columns.get("population_0", (0.0,))[0])
        allowed = _allowed_at_walls(task, samples, leaving)
        if at_walls(samples.last) - at_walls(samples.first) > allowed:
            progress.warn(
                f"at t = {samples.last.time:.4g} au electrons arrive at the walls, and there is no propagation.absorber"
            )
            armed = False

    return watch


def loss_of_the_start(task: Task, start: Prepared, history: History) -> float:
    """Returns the probability that the absorber would take from a bound starting state over the whole run."""
    assert task.experiment
    if (absorber := task.experiment.absorber) and absorber.scales:  # the start is not continued into the layer
        axes = start.design.decomposition.axes
        layers = [axis.weights * (absorber.as_potential.rate(axis.nodes, axis) > 0) for axis in axes]
        return float(sum(map(np.dot, layers, start.densities)))
    if not (absorber := task.experiment.absorber) or task.initial:
        return 0.0
    return task.experiment.duration * absorber.loss_rate(
        start.design.decomposition.axes, history.samples.first.densities
    )


def _returned_share(task: Task) -> float:
    """Returns the chance that a typical photoelectron crosses a scaled layer twice, or zero if there is neither."""
    experiment = task.experiment
    if not (experiment and (layer := experiment.absorber) and layer.scales and experiment.laser.pulses):
        return 0.0
    speed = TYPICAL_SPEED * fastest_speed(Drive.of(task.system, experiment))
    return exp(-4 * speed * layer.width * sin(layer.angle)) if speed else 0.0


def _leaving(task: Task, samples: Samples) -> float | None:
    """Returns the yield so far, by the radius, or None if no electron can leave or the basis does not count them."""
    return samples.last.beyond_radius if task.system.lets_electrons_leave and "bound" in samples.last.columns else None


def _allowed_at_walls(task: Task, samples: Samples, leaving: float | None) -> float:
    """Returns the number of electrons that may reach the walls.

    It is relative to the yield, since a faint one makes harmonics as faint, and to the norm where there is no yield.
    """
    allowed = task.tolerances.noticeable * samples.first.norm
    if leaving is None:
        return allowed
    return max(min(allowed, task.tolerances.state * leaving), WALL_NOISE * task.schwarz.tolerance**2)


def norm_drift(samples: Samples, may_fall: bool) -> float:
    """Returns the largest relative change of the norm that the equation does not allow. It is collective."""
    norms, absorbed = samples.values(lambda sample: (sample.norm, sample.absorbed or 0.0)).T / samples.first.norm
    change = norms - 1
    if samples.first.absorbed is not None:
        return float((np.abs(change + absorbed) - TALLY_ERROR * absorbed).max())
    return float((change if may_fall else np.abs(change)).max())


def _counter_at_walls(axes: tuple[Axis, ...], absorber: Absorber | None) -> Callable[[Sample], float]:
    """Returns a function that counts a sample's electrons in a thin layer along the open walls."""
    layers = []
    for axis in axes:
        depth = min(WALL_LAYER * axis.extent, ABSORBER_LAYER * absorber.width if absorber else np.inf)
        layers.append((np.abs(axis.nodes[:, None] - axis.open_walls) < depth).any(1))
    return _counter_in(axes, layers)


def electrons_beyond(axes: tuple[Axis, ...], samples: Samples, distance: float) -> float:
    """Returns the most electrons that any sample has beyond a distance from the origin. It is collective."""
    return float(samples.values(_counter_in(axes, [np.abs(axis.nodes) > distance for axis in axes])).max())


def _counter_in(axes: tuple[Axis, ...], layers: list[Array]) -> Callable[[Sample], float]:
    weights = [axis.weights * layer for axis, layer in zip(axes, layers, strict=True)]
    return lambda sample: float(sum(map(np.dot, weights, sample.densities)))
