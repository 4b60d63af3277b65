"""The errors of a propagation's results, from its companions.

The first companion is coarser in mesh and step, and lies in a larger box. If it agrees within the aims, its differences
serve as the errors. If not, a second one in the run's own box tells the causes apart: it differs from the first by
the error of box, absorber and sleep, and from the run by a known multiple of the error of mesh and step. A coarse run
can also fail in ways that the run does not share, so a finer one has the last word before mesh and step are blamed.
"""

from dataclasses import dataclass, field

import numpy as np

from meshes.tensors import Array
from solvers.dynamics.clock import Clock
from solvers.dynamics.conduct import Course
from solvers.dynamics.diagnosis import electrons_beyond, loss_of_the_start
from solvers.estimates.aims import FAINTEST_YIELD, aims_of
from solvers.estimates.companions import Companions
from solvers.estimates.distances import distance
from solvers.estimates.findings import Findings, findings_of
from solvers.estimates.levels import coarser_level, finer_level
from solvers.observables.defaults import CLEAR_OF_WALLS
from solvers.observables.spectra import Spectrum
from solvers.prepared import Prepared
from solvers.progress import Aside, Progress
from solvers.task import SizeCheck, Task

RESULTS = "dipole", "ionisation", "harmonics", "photoelectrons"
UNTOUCHED = 1e-8  # of the yield; if less comes near the rim, even amplitudes are off by only 1e-4
FALSE_SHARE = 0.5  # of the yield's aim, that the longer steps of a companion may add to it
# The methods' own relative errors: of the open ends, of interpolating a spectrum, and of the constant outer potential.
FLOORS = {"ionisation": 3e-4, "harmonics": 1e-4, "photoelectrons": 2e-3}
DIPOLE_FLOOR = 0.02  # of sqrt(accuracy) times the dipole's swing, for meshes that happen to err alike
PAIR_FLOOR = 1e-3  # of the accuracy; the errors of steps and of sleeping boxes have freed up to so many pairs
SATURATED = 0.5  # a relative difference from which no order of convergence holds any more
OUTER_DIPOLE = 1.5  # the factor on the inner region's error, for that in the absorber
BAND_POINTS = 17  # over which a band is widened to its largest value, so that it does not pinch where curves cross


@dataclass(frozen=True, eq=False)
class Difference:
    """Between two runs: in bohr for the dipole, absolute for "double" and for the bands, and else relative."""

    sizes: dict[str, float] = field(default_factory=dict)
    bands: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Errors:
    """Each result's error by cause. The units are those of `Difference`."""

    causes: dict[str, dict[str, float]]  # by "mesh", "box", "both" (where not told apart) and "reading"
    bands: dict[str, Array]
    aims: dict[str, float]
    swing: float  # of the dipole

    def of(self, name: str) -> float | None:
        """None if there is no such result."""
        parts = [sizes[name] for sizes in self.causes.values() if name in sizes]
        return sum(parts) if parts else None


def estimate_errors(
    task: Task,
    start: Prepared,
    clock: Clock,
    threshold: float | None,
    course: Course,
    plateau: tuple[float, float] | None,
    advised_step: float,
    check_size: SizeCheck,
    progress: Progress,
) -> Errors:
    """`plateau` has the energies between which harmonics are compared. Collective.

    Raises ConvergenceError if a companion fails, and InputError if it does not fit.
    """
    assert task.experiment
    if (progress.keeper.find("estimate") or {}).get("steps") != clock.steps:  # the run has been made longer
        progress.keeper.drop("estimate")
    progress = Aside(progress, "estimate")
    progress.keeper.keep("steps", clock.steps)

    companions, comm = Companions(task, start, threshold, advised_step, check_size), start.space.comm
    clear = task.experiment.clear_reach(start.design.extent)
    own = findings_of(course, start, clear)
    compare = _Comparison(own, plateau, bool(task.experiment.absorber), bool(course.ionisation))
    known, parts = reading_errors(task, start, clock, course, plateau), {}
    reading, aims = known.causes["reading"], known.aims

    def within_aims(difference: Difference) -> bool:
        """A result that its reading alone takes beyond the aim is no reason for another companion."""
        room = {name: aim - reading.get(name, 0.0) for name, aim in aims.items()}
        return comm.bcast(all(size <= room[name] for name, size in difference.sizes.items() if room.get(name, 0) > 0))

    false_yield = FALSE_SHARE * aims["ionisation"] * own.ionisation.total if own.ionisation else np.inf
    coarser, finer = comm.bcast(coarser_level(task, start, clock, false_yield)), finer_level(task, start, clock)
    level, larger = coarser or finer, None
    if comm.bcast(threshold is not None and _feels_its_box(task, start, course)):
        box = companions.larger_box()
        larger = companions.findings(level, box, progress)
        both = _scaled(compare(own, larger), max(box.safety, 1 / level.gain))
        both.sizes["dipole"] /= max(level.gain, 1)
        if within_aims(both):
            parts["both"] = both
    if not parts:
        same = companions.findings(level, None, progress)
        parts["mesh"] = _sharpened(compare(own, same, same_box=True), level.gain)
        if coarser and not within_aims(parts["mesh"]):
            parts["mesh"] = _sharpened(
                compare(own, companions.findings(finer, None, progress), same_box=True), finer.gain
            )
        if larger:
            parts["box"] = _scaled(compare(same, larger), box.safety)
            del parts["box"].sizes["dipole"]
    if own.ionisation:  # a coarse step frees false pairs by the square of its error, and true ones in proportion
        sizes, gain = next(iter(parts.values())).sizes, max(level.gain, 1)
        change = sizes["double"] / (gain if "both" in parts else 1)
        sizes["double"] = max(change / gain, min(change, own.ionisation.double / gain))
    bands = {name: _widened(np.sum([part.bands[name] for part in parts.values()], 0)) for name in compare.spectra}
    causes = {cause: part.sizes for cause, part in parts.items()} | {"reading": reading}
    return comm.bcast(Errors(causes, bands, aims, known.swing))


class _Comparison:
    """Measures differences against the run's own results."""

    def __init__(self, own: Findings, plateau: tuple[float, float] | None, absorbs: bool, complete: bool) -> None:
        self._own, self._intervals, self._absorbs = own, {"harmonics": plateau, "photoelectrons": None}, absorbs
        self.spectra = [name for name in own.spectra if complete or name != "photoelectrons"]

    def __call__(self, first: Findings, second: Findings, same_box: bool = False) -> Difference:
        own, inner = self._own, self._absorbs and not same_box
        dipoles, others = (part.inner_dipoles if inner else part.dipoles for part in (first, second))
        gaps = dipoles[:: (len(dipoles) - 1) // (len(others) - 1)] - others
        sizes, bands = {"dipole": float(np.abs(gaps).max()) * (OUTER_DIPOLE if inner else 1)}, {}
        if own.ionisation and first.ionisation and second.ionisation:
            sizes["ionisation"] = abs(first.ionisation.total - second.ionisation.total) / at_least_tiny(
                own.ionisation.total
            )
            sizes["double"] = abs(first.ionisation.first_count - second.ionisation.first_count)
        for name in self.spectra:
            energies = own.curve(name).energies
            curves = first.curve(name), second.curve(name)
            bands[name] = np.abs(curves[0].at(energies) - curves[1].at(energies))
            beyond = energies > min(curve.energies[-1] for curve in curves) * (1 + 1e-2)  # a longer step ends sooner
            bands[name][beyond] = own.curve(name).values[beyond]
            if name != "harmonics" or self._intervals[name]:
                sizes[name] = distance(*curves, self._intervals[name])
        return Difference(sizes, bands)


def _feels_its_box(task: Task, start: Prepared, course: Course) -> bool:
    """Whether enough of the yield comes near the absorber, the walls or a sleeping box to matter."""
    assert task.experiment
    samples, axes = course.history.samples, start.design.decomposition.axes
    near = electrons_beyond(axes, samples, task.experiment.clear_reach(start.design.extent, CLEAR_OF_WALLS))
    leaving = course.ionisation.total if course.ionisation else samples[-1].beyond_radius
    return bool(task.experiment.photoelectrons) or near > UNTOUCHED * leaving


def reading_errors(
    task: Task, start: Prepared, clock: Clock, course: Course, plateau: tuple[float, float] | None
) -> Errors:
    """Those of the way in which the results are read from the state. They need no companion, and none shows them."""
    assert task.experiment
    accuracy, spectra = task.mesh.accuracy, course.history.spectra
    dipoles = np.array([sample.dipole for sample in course.history.samples])
    aims, swing = (
        aims_of(accuracy, task.system.electrons, float(np.abs(dipoles).max())),
        float(np.ptp(dipoles, axis=0).max()),
    )
    errors = {"dipole": DIPOLE_FLOOR * accuracy**0.5 * swing}
    if plateau and "harmonics" in spectra:
        errors["harmonics"] = 0.0
    if found := course.ionisation:
        aims["ionisation"] *= max(FAINTEST_YIELD / at_least_tiny(found.total), 1)
        taken = loss_of_the_start(task, start, course.history) * min(task.experiment.laser.end / clock.duration, 1)
        errors["ionisation"] = (found.error + taken) / at_least_tiny(found.total)
        errors["double"] = found.double_error + PAIR_FLOOR * accuracy * (task.system.electrons > 1)
        if "photoelectrons" in spectra:
            errors["photoelectrons"] = _shortfall(spectra["photoelectrons"], found.total - found.double)
    return Errors({"reading": {name: size + FLOORS.get(name, 0.0) for name, size in errors.items()}}, {}, aims, swing)


def _shortfall(spectrum: Spectrum, probability: float) -> float:
    """The relative difference between a photoelectron spectrum's integral and the probability that it should have."""
    return abs(spectrum.area - probability) / at_least_tiny(probability)


def at_least_tiny(probability: float) -> float:
    """What an error is divided by to make it relative."""
    return max(probability, 1e-30)


def _scaled(difference: Difference, factor: float) -> Difference:
    sizes = {name: factor * size for name, size in difference.sizes.items()}
    return Difference(sizes, {name: factor * band for name, band in difference.bands.items()})


def _sharpened(difference: Difference, gain: float) -> Difference:
    """The run's own error, from its difference with a companion that errs `gain` times as much."""

    def own_error(name: str, size: float) -> float:
        saturation = 0.0 if name in ("dipole", "double") else min(size / SATURATED, 1.0)
        return size * max(1 / gain, saturation)

    sizes = {name: own_error(name, size) for name, size in difference.sizes.items()}
    return Difference(sizes, _scaled(difference, 1 / gain).bands)


def _widened(band: Array) -> Array:
    padded = np.pad(band, BAND_POINTS // 2, "edge")
    return np.lib.stride_tricks.sliding_window_view(padded, BAND_POINTS).max(1)
