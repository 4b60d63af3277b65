"""The errors of a propagation's results, from its companions.

The first companion is coarser in mesh and step, and lies in a larger box. If it agrees within the aims, its differences
serve as the errors. If not, a second one in the run's own box tells the causes apart: it differs from the first by
the error of box, absorber and sleep, and from the run by a known multiple of the error of mesh and step. A coarse run
can also fail in ways that the run does not share, so a finer one has the last word before mesh and step are blamed.
"""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from meshes.tensors import Array
from solvers.dynamics.diagnosis import electrons_beyond, loss_of_the_start
from solvers.dynamics.experiment import ExperimentResult
from solvers.estimates.companions import Companions
from solvers.estimates.differences import Comparison, Difference
from solvers.estimates.distances import relative
from solvers.estimates.findings import findings_of
from solvers.estimates.levels import coarser_level, finer_level
from solvers.observables.defaults import CLEAR_OF_WALLS
from solvers.progress import Aside, Progress
from solvers.resolution.faintness import LOOSENESS
from solvers.settings.tolerances import FAINTEST_YIELD
from solvers.states.meshing import SizeCheck
from solvers.stepping.setting import Setting

RESULTS = "dipole", "ionisation", "harmonics", "photoelectrons"
MISSING_PAIRS = 0.2  # of the double ionisation, that its spectrum may lack without a warning; by convention
UNTOUCHED = 1e-8  # of the yield; if less comes near the rim, even amplitudes are off by only 1e-4
# The rest are empirical. With them, docs/validation.md finds no result of 100 random cases that is off by over three
# times its estimate without a warning.
FAINTEST_WAVE = 1e-13  # the least yield for which a companion's boxes wake; a fainter one would wake them for noise
FALSE_SHARE = 0.5  # of the yield's aim, that the longer steps of a companion may add to it
# The methods' own relative errors: of the open ends, of interpolating a spectrum, and of the constant outer potential.
FLOORS = {"ionisation": 3e-4, "harmonics": 1e-4, "photoelectrons": 2e-3}
BAND_POINTS = 17  # over which a band is widened to its largest value, so that it does not pinch where curves cross
Plateau = tuple[float, float] | None  # the energies between which harmonics are compared


@dataclass(frozen=True, eq=False)
class Errors:
    """Each result's error by cause. The units are those of `Difference`."""

    causes: dict[str, dict[str, float]]  # by "mesh", "box", "both" (where not told apart) and "reading"
    bands: dict[str, Array]
    aims: dict[str, float]
    swing: float  # of the dipole

    def of(self, name: str) -> float | None:
        """Returns a result's error from all causes together, or None if there is no such result."""
        parts = [sizes[name] for sizes in self.causes.values() if name in sizes]
        return sum(parts) if parts else None


def reading_errors(setting: Setting, result: ExperimentResult, plateau: Plateau) -> Errors:
    """Returns the errors of reading results from the state, which no companion would show. It is collective."""
    task, spectra, tolerances = setting.task, result.history.spectra, setting.task.tolerances
    dipoles = result.history.samples.values(lambda sample: sample.dipole)
    aims = tolerances.aims(task.system.electrons, float(np.abs(dipoles).max()))
    aims |= {name: sqrt(task.mesh.basis.laxity) * aims[name] for name in ("dipole", "harmonics")}
    swing = float(np.ptp(dipoles, axis=0).max())
    errors = {"dipole": tolerances.dipole_floor * swing}
    if plateau and "harmonics" in spectra:
        errors["harmonics"] = 0.0
        if task.mesh.basis.laxity > 1 and plateau[1] < setting.experiment.laser.fundamental:  # it holds no harmonic
            aims["harmonics"] = np.inf
    if found := result.ionisation:
        aims["ionisation"] *= max(relative(FAINTEST_YIELD, found.total), 1)
        during = min(setting.experiment.laser.end / setting.clock.duration, 1)
        taken = during * loss_of_the_start(task, setting.start, result.history)
        errors["ionisation"] = relative(found.error + taken, found.total)
        errors["double"] = found.double_error + (tolerances.pair_floor if task.system.electrons > 1 else 0.0)
        if "photoelectrons" in spectra:
            single = found.total - found.double
            errors["photoelectrons"] = relative(spectra["photoelectrons"].area - single, single)
        if "double_ionisation" in spectra:
            errors["double_ionisation"] = relative(spectra["double_ionisation"].area - found.double, found.double)
            errors["missing pairs"] = (1 - MISSING_PAIRS) * found.double - spectra["double_ionisation"].area
    return Errors({"reading": {name: size + FLOORS.get(name, 0.0) for name, size in errors.items()}}, {}, aims, swing)


def estimate_errors(
    setting: Setting, result: ExperimentResult, plateau: Plateau, check_size: SizeCheck, progress: Progress
) -> Errors:
    """Returns the errors of all results, from companion runs and from their reading. It is collective.

    Raises ConvergenceError if a companion fails, and InputError if it does not fit.
    """
    task, start, clock, comm = setting.task, setting.start, setting.clock, setting.start.space.comm
    if (progress.keeper.find("estimate") or {}).get("steps") != clock.steps:  # the run has been made longer
        progress.keeper.drop("estimate")
    progress = Aside(progress, "estimate")
    progress.keeper.keep("steps", clock.steps)

    companions, own = Companions(setting, check_size), findings_of(result, start, setting.clear_reach)
    compare = Comparison(own, plateau, bool(setting.experiment.absorber), bool(result.ionisation))
    known, parts = reading_errors(setting, result, plateau), {}

    def within_aims(difference: Difference) -> bool:
        """Tells whether a difference meets the aims, apart from those that the reading errors alone exceed."""
        room = {name: aim - (known.of(name) or 0.0) for name, aim in known.aims.items()}
        return comm.bcast(all(size <= room[name] for name, size in difference.sizes.items() if room.get(name, 0) > 0))

    false_yield = FALSE_SHARE * known.aims["ionisation"] * own.ionisation.total if own.ionisation else np.inf
    coarser, finer = comm.bcast(coarser_level(task, start, clock, false_yield)), finer_level(task, start, clock)
    level, larger = coarser or finer, None
    leaving = result.ionisation.total if result.ionisation else result.history.samples.last.beyond_radius
    most_neglected = comm.bcast(LOOSENESS * max(leaving, FAINTEST_WAVE))
    walled_in = not result.history.space.all_awake and task.mesh.neglected > most_neglected
    if setting.threshold is not None and (walled_in or comm.bcast(_reaches_boundary(setting, result, leaving))):
        box = companions.larger_box(most_neglected)
        larger = companions.findings(level, box, progress)
        both = compare(own, larger).scaled(max(box.safety, 1 / level.gain))
        both.sizes["dipole"] /= max(level.gain, 1)
        yield_alone = Difference({"ionisation": both.sizes.get("ionisation", 0.0)}, {})
        if within_aims(both if task.mesh.basis.laxity == 1 else yield_alone):  # else a second costs too much
            parts["both"] = both
    if not parts:
        same = companions.findings(level, None, progress)
        parts["mesh"] = compare(own, same, same_box=True).sharpened(level.gain)
        if coarser and task.mesh.basis.laxity == 1 and not within_aims(parts["mesh"]):  # else it costs too much
            better = companions.findings(finer, None, progress)
            parts["mesh"] = compare(own, better, same_box=True).sharpened(finer.gain)
        if larger:
            parts["box"] = compare(same, larger).scaled(box.safety)
            del parts["box"].sizes["dipole"]
    if own.ionisation:  # a coarse step frees false pairs by the square of its error, and true ones in proportion
        sizes, gain = next(iter(parts.values())).sizes, max(level.gain, 1)
        change = sizes["double"] / (gain if "both" in parts else 1)
        sizes["double"] = max(change / gain, min(change, own.ionisation.double / gain))
    bands = {
        name: np.sum([part.bands[name] for part in parts.values()], 0) for name in next(iter(parts.values())).bands
    }
    bands |= {name: _widened(bands[name]) for name in compare.spectra}
    causes = {cause: part.sizes for cause, part in parts.items()} | known.causes
    return comm.bcast(replace(known, causes=causes, bands=bands))


def _reaches_boundary(setting: Setting, result: ExperimentResult, leaving: float) -> bool:
    """Tells whether enough of the yield `leaving` comes near the absorber or the walls to matter."""
    samples, grid, experiment = result.history.samples, setting.start.design.decomposition, setting.experiment
    near = electrons_beyond(grid.axes, samples, experiment.clear_reach(grid, CLEAR_OF_WALLS))
    if experiment.absorber and experiment.absorber.scales:  # the densities end where its layer begins
        near = max(near, samples.first.norm - samples.last.norm)
    return bool(experiment.photoelectrons) or near > UNTOUCHED * leaving


def _widened(band: Array) -> Array:
    padded = np.pad(band, BAND_POINTS // 2, "edge")
    return np.lib.stride_tricks.sliding_window_view(padded, BAND_POINTS).max(1)
