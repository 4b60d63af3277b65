"""What the errors of a propagation mean for its user: upper bounds, warnings that name a key, and failure."""

from typing import NamedTuple

from solvers.estimates.distances import TINY
from solvers.estimates.errors import RESULTS, Errors
from solvers.ionisation.analysis import Ionisation
from solvers.settings.capabilities import Capability
from solvers.settings.task import Task

FATAL_DIPOLE_ERROR = 0.5  # of the dipole's swing, from which its error is a failure; by convention
NAMES = {
    "dipole": "the dipole",
    "ionisation": "the ionisation probability",
    "harmonics": "the harmonic plateau",
    "photoelectrons": "the photoelectron spectrum",
}


class Yields(NamedTuple):
    """The probabilities as they are reported, with absolute errors if those were estimated."""

    total: float
    double: float
    excited: float | None
    error: float | None
    double_error: float | None
    upper_bounds: tuple[str, ...]  # "total" and "double", where the value is only that

    @property
    def single(self) -> float:
        return self.total - self.double


def reported_yields(found: Ionisation, errors: Errors | None) -> Yields:
    """Returns the probabilities to report. One that is below its error is replaced by their sum, an upper bound."""
    total, double, bounds = found.total, found.double, []
    error, double_error = found.error, found.double_error
    if errors:
        error, double_error = (
            max((errors.of("ionisation") or 0.0) * max(total, TINY), error),
            errors.of("double") or 0.0,
        )
    if error > total:
        total = error = min(total + error, max(total, 1.0))
        bounds.append("total")
    if double_error > double:
        double = double_error = min(double + double_error, total)
        bounds.append("double")
    return Yields(
        total, double, found.excited, error if errors else None, double_error if errors else None, tuple(bounds)
    )


def judge(task: Task, errors: Errors, given_step: bool, slept: bool) -> tuple[list[str], list[str]]:
    """Returns failures and warnings for errors beyond their aims. `slept` says whether any box slept to the end."""
    failures, warnings = [], []
    for name in RESULTS:
        if (error := errors.of(name)) is None or error <= (aim := errors.aims[name]):
            continue
        cause = max(errors.causes, key=lambda cause: errors.causes[cause].get(name, 0.0))
        advice = _advice(task, name, cause, given_step, slept)
        if name != "dipole":
            warnings.append(
                f"{NAMES[name]} is off by about {percent(error)}, beyond its aim of {percent(aim)}; {advice}"
            )
        elif error > FATAL_DIPOLE_ERROR * errors.swing:
            failures.append(f"the dipole is mostly error: about {error:.1g} of its {errors.swing:.1g} bohr; {advice}")
        else:
            warnings.append(f"the dipole is off by about {error:.1g} bohr, beyond its aim of {aim:.1g} bohr; {advice}")
    if (errors.of("missing pairs") or 0.0) > (errors.of("double") or 0.0):
        warnings.append(
            "the spectrum of double ionisation lacks over a fifth of its probability: it holds only the pairs that "
            "stay inside observables.surface, so use a larger domain.extent"
        )
    return failures, warnings


def percent(share: float) -> str:
    """Returns a share as a percentage, with at most two significant digits."""
    return f"{float(f'{100 * share:.2g}'):g}%"


def _advice(task: Task, name: str, cause: str, given_step: bool, slept: bool) -> str:
    assert task.experiment
    if cause == "box":
        absorber = "a wider propagation.absorber" if task.experiment.absorber else "a propagation.absorber"
        sleep = ", or lower domain.sleep_threshold" if slept else ""
        return f"most of that is due to the box, so use a larger domain.extent or {absorber}{sleep}"
    if cause == "both":
        return "lower accuracy, or let converge tell the box from the mesh, the step and the channels"
    if cause == "mesh":
        keys = [f"refine {task.mesh.fixed_by}" if task.mesh.fixed_by else "lower accuracy"]
        if task.mesh.serves(Capability.PARTIAL_WAVES):
            keys.append("raise basis.highest_l")
        if given_step:
            keys.append("shorten propagation.time_step")
        if slept:
            keys.append("lower domain.sleep_threshold")
        causes = "the mesh, the step or sleeping boxes" if slept else "the mesh and the step"
        return f"most of that is due to {causes}, so {' or '.join(keys)}"
    if name == "photoelectrons":
        keys = ["observables.highest_energy", "observables.points"]
        if task.system.electrons > 1:
            keys.append("observables.channels")
        return f"its integral misses the ionisation probability, so raise {', '.join(keys)} or domain.extent"
    return "this box does not tell free electrons from bound ones well enough, so use a larger domain.extent"
