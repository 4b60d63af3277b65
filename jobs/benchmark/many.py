"""The cost of many electrons on a line, beside Lobatto elements, orbitals in full tensors, and PySCF, on two cores."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise

import numpy as np

from jobs.benchmark import runs
from jobs.benchmark.contest import REFERENCE_ACCURACY
from jobs.benchmark.helium import GIBIBYTE
from jobs.benchmark.runs import Run
from jobs.benchmark.works import DIPOLE_ONLY_SETTINGS

HEADER = "Work", "Contender", "Settings", "Error", "Seconds", "GiB", "Time ratio", "Memory ratio", "Target"
LOBATTO, REDUCED = ["basis.kind=lobatto"], ["basis.kind=orbital", "basis.coupling=galerkin"]

DIPOLE_ERRORS = 1e-3, 1e-4  # bohr, at any sample, against Lobatto elements at the reference's accuracy
ACCURACIES = 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6
LITHIUM_RATIO = 1 / 5
BERYLLIUM_RATIO, BERYLLIUM_MEMORY = 20, 4 * GIBIBYTE

BORON = "beryllium", ["system={electrons=5, nuclei=[{charge=5}]}"]
BORON_ENERGY, BORON_ERROR, BORON_RATIO = -9.819712, 3e-5, 1 / 10  # The energy is published.
# A given count keeps the full tensors. With them, the search for this accuracy took this count and extent at once.
TENSOR_COUNT = 15
TENSORS = [*REDUCED, f"basis.count={TENSOR_COUNT}", "domain.cells=2", "domain.extent=40"]

CARBON_ENERGY, CARBON_ERROR, CARBON_RATIO = -13.33154, 1e-4, 1  # The energy is published.
# The first rung has the fewest points and orbitals whose error stays within the target when either grows.
PYSCF_LADDER = [
    {"extent": 18, "scale": 2, "points": points, "orbitals": orbitals} for points, orbitals in [(22, 11), (28, 12)]
]
PYSCF_THREADS = 1, 2  # Small products can be faster on one, so the faster counts.


def many(with_pyscf: bool = True) -> Iterator[list[str]]:
    """Yields the header and the rows of each work. A ratio is ours over that of the contender above it."""
    yield list(HEADER)
    yield from lithium()
    yield from beryllium()
    yield from boron()
    yield from carbon(with_pyscf)


def lithium() -> Iterator[list[str]]:
    """Yields both bases at each error of the dipole, which is all that they compute, and then with every default."""
    finer = _lithium(*LOBATTO, f"accuracy={REFERENCE_ACCURACY}", *DIPOLE_ONLY_SETTINGS)

    def error_of(run: Run) -> float:
        return float(np.abs(np.subtract(run.dipoles, finer.dipoles)).max())

    def tuned(basis: list[str], target: float) -> tuple[str, str, Run]:
        def at(accuracy: float) -> Run:
            return _lithium(*basis, f"accuracy={accuracy}", "ground_state.estimate_error=false", *DIPOLE_ONLY_SETTINGS)

        accuracy = loosest_accuracy(lambda accuracy: error_of(at(accuracy)), target)
        return f"accuracy {accuracy:g}", _judged(error_of(at(accuracy)), target), at(accuracy)

    for target in DIPOLE_ERRORS:
        work, elements = f"lithium-laser to {target:g}", tuned(LOBATTO, target)
        yield _row(work, "Lobatto", *elements)
        yield _row(work, "Reduced", *tuned(REDUCED, target), elements[-1], LITHIUM_RATIO)
    lobatto, reduced = _lithium(*LOBATTO), _lithium(*REDUCED)
    yield _row("lithium-laser", "Lobatto", "default", f"{error_of(lobatto):.1e}", lobatto)
    yield _row("lithium-laser", "Reduced", "default", f"{error_of(reduced):.1e}", reduced, lobatto)


def loosest_accuracy(error: Callable[[float], float], target: float) -> float:
    """Returns the first accuracy that meets the target together with the next one, or else the last.

    So errors that happen to cancel do not count.
    """
    for accuracy, following in pairwise(ACCURACIES):
        if error(accuracy) <= target and error(following) <= target:
            return accuracy
    return ACCURACIES[-1]


def beryllium() -> Iterator[list[str]]:
    """Yields the unit, which is that of helium's costs, and the bundled case with its dipole's estimated error."""
    unit = _lithium(*LOBATTO, *DIPOLE_ONLY_SETTINGS)
    yield _row("lithium-laser", "Lobatto", "default accuracy, dipole only", "", unit)
    run = runs.schwarzwave("beryllium-laser", [])
    estimate = f"{run.summary['propagation']['errors']['dipole']:.1e}, estimated"
    *cells, verdict = _row("beryllium-laser", "Reduced", "default", estimate, run, unit, BERYLLIUM_RATIO)
    yield [*cells, f"{verdict}; {BERYLLIUM_MEMORY / GIBIBYTE:g} GiB" + " MISSED" * (run.memory > BERYLLIUM_MEMORY)]


def boron() -> Iterator[list[str]]:
    """Yields orbitals in full tensors, and the default. Both estimate their error."""
    case, settings = BORON[0], [*BORON[1], f"accuracy={BORON_ERROR}"]
    tensors = runs.fastest(partial(runs.schwarzwave, case, [*settings, *TENSORS]))
    error = _judged(tensors.energy - BORON_ENERGY, BORON_ERROR)
    yield _row("B", "Full tensors", f"2 cells of {TENSOR_COUNT} orbitals", error, tensors)
    run = runs.fastest(partial(runs.schwarzwave, case, settings))
    error = _judged(run.energy - BORON_ENERGY, BORON_ERROR)
    yield _row("B", "Determinants", f"accuracy {BORON_ERROR:g}", error, run, tensors, BORON_RATIO)


def carbon(with_pyscf: bool) -> Iterator[list[str]]:
    """Yields PySCF if it is to be had, and ours with its error estimate and, like PySCF, without one."""
    other = None
    if with_pyscf and runs.has_pyscf():
        shown, other = _cheapest_pyscf()
        yield _row("C", "PySCF", shown, _judged(other.energy - CARBON_ENERGY, CARBON_ERROR), other)
    else:
        yield ["C", "PySCF", "skipped: it could not be installed" if with_pyscf else "skipped", *[""] * 6]
    for more, note in ([], ""), (["ground_state.estimate_error=false"], ", no error estimate"):
        run = runs.fastest(partial(runs.schwarzwave, "carbon", [f"accuracy={CARBON_ERROR}", *more]))
        error = _judged(run.energy - CARBON_ENERGY, CARBON_ERROR)
        yield _row("C", "Determinants", f"accuracy {CARBON_ERROR:g}{note}", error, run, other, CARBON_RATIO)


def _cheapest_pyscf() -> tuple[str, Run]:
    """Returns the first settings of the ladder that reach the error, or else the last, and their fastest run."""
    for rung in PYSCF_LADDER:
        timings = {count: runs.fastest(partial(runs.pyscf, rung | {"electrons": 6}, count)) for count in PYSCF_THREADS}
        threads, run = min(timings.items(), key=lambda timing: timing[1].seconds)
        if abs(run.energy - CARBON_ENERGY) <= CARBON_ERROR:
            break
    return ", ".join(f"{key} {value}" for key, value in (rung | {"threads": threads}).items()), run


@cache
def _lithium(*settings: str) -> Run:
    return runs.fastest(partial(runs.schwarzwave, "lithium-laser", list(settings)))


def _judged(error: float, target: float) -> str:
    return f"{abs(error):.1e}" + " MISSED" * (abs(error) > target)


def _row(
    work: str, contender: str, shown: str, error: str, run: Run, unit: Run | None = None, target: float | None = None
) -> list[str]:
    """Returns a row of the table. `target` is the most that the time over that of `unit` may be."""
    cells = [work, contender, shown, error, f"{run.seconds:.1f}", f"{run.memory / GIBIBYTE:.2f}"]
    if unit is None:
        return [*cells, "", "", ""]
    ratio = run.seconds / unit.seconds
    verdict = f"{target:g}" + " MISSED" * (ratio > target) if target else ""
    return [*cells, f"{ratio:.2f}", f"{run.memory / unit.memory:.2f}", verdict]
