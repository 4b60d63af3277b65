"""Resonances to a given accuracy: solve on one rung after another, until two agree well enough."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from mpi4py import MPI

from solvers.backend.agreement import on_first_rank
from solvers.errors import ConvergenceError, InputError
from solvers.ground_state.solution import GroundState
from solvers.ground_state.threshold import may_be_unbound
from solvers.progress import Progress
from solvers.resolution.census import census_of
from solvers.resolution.memory import Room, check_size
from solvers.resonances.eigenvalues import ScaledProblem
from solvers.resonances.ladder import RUNGS, Rung, phase_of, rung_of
from solvers.resonances.verdicts import NO_BOUND_STATE, Resonance, judged, resonances_among
from solvers.settings.task import Task
from solvers.states.prepared import Prepared

# These are limits of cost.
WIDENING, MOST_SPARE = 4, 30  # the factor on the eigenvalues while too few are resonances, and the most beyond those
LAST_TRY = 2  # the rung on which a search gives up if it has found none
CHEAP = 20_000  # unknowns, up to which one more rung is spent on bringing the energy's error down to the width's


@dataclass(eq=False)
class FoundResonances:
    resonances: list[Resonance]  # nearest first
    failures: list[str] = field(default_factory=list)  # reasons not to trust the result
    warnings: list[str] = field(default_factory=list)


class _Solves:
    """The eigenvalues on each rung. Checkpoints keep them as plain lists. All methods are collective."""

    def __init__(self, task: Task, comm: MPI.Comm, room: Room, progress: Progress) -> None:
        self._task, self._comm, self._room, self._progress = task, comm, room, progress
        self._rungs: dict[int, Rung] = {}
        self._kept: dict[str, list[complex]] = progress.keeper.find("resonances") or {}

    def rung(self, number: int, count: int) -> Rung:
        """Returns a rung, and raises InputError if so many eigenvalues on it do not fit."""
        task = self._task
        if number not in self._rungs:  # each rank has the system, which may hold Python functions, and rank 0's mesh
            self._rungs[number] = rung_of(task, number, lambda make: on_first_rank(self._comm, make))
        design = self._rungs[number].design
        on_first_rank(self._comm, lambda: check_size(design, phase_of(task, design, count), self._room))
        return self._rungs[number]

    def eigenvalues(self, number: int, count: int) -> list[complex]:
        """Returns at least `count` eigenvalues of a rung."""
        progress, name = self._progress, f"{count} on rung {number}"
        if name not in self._kept:
            rung = self.rung(number, count)
            progress.note(f"resonances, at the angle {rung.absorber.angle:.2f}: {rung.design.describe_mesh()}")
            progress.begin("resonances")
            problem = ScaledProblem(self._task, rung, self._comm)
            try:
                self._kept[name] = problem.nearest(count, progress)
            except ConvergenceError:
                problem.destroy()
                progress.end()
                raise
            problem.destroy()
            progress.end()
            progress.keeper.keep("resonances", self._kept)
            progress.keeper.offer()
        return self._kept[name]


def find_resonances(task: Task, comm: MPI.Comm, room: Room, progress: Progress) -> FoundResonances:
    """Returns the resonances nearest to the wanted energy, with what speaks against them. It is collective.

    Raises InputError if not even the first two solves fit.
    """
    wanted, tolerances, solves = task.resonances, task.tolerances, _Solves(task, comm, room, progress)
    assert wanted
    found: list[Resonance] = []
    count, number, obstacle = wanted.count, 1, ", on the finest mesh that is tried"
    solves.rung(number, count)
    while number < RUNGS:
        try:
            earlier, values = (solves.eigenvalues(k, count) for k in (number - 1, number))
        except (ConvergenceError, InputError) as error:
            obstacle = f"; in the next solve, {error}"
            break
        found = resonances_among(values, earlier, wanted.near, tolerances)[: wanted.count]
        if len(found) < wanted.count and count < wanted.count + MOST_SPARE:
            count = min(WIDENING * count, wanted.count + MOST_SPARE)
            continue
        if len(found) < wanted.count and number >= LAST_TRY and all(one.meets(tolerances) for one in found):
            obstacle = f"; the others of the {count} nearest eigenvalues move with the contour, as the continuum does"
            break
        if len(found) == wanted.count and all(one.meets(tolerances) for one in found):
            decaying = [one for one in found if one.width > one.rounding]
            is_sharp = all(one.error_estimate <= one.allowed_width_error(tolerances) for one in decaying)
            if is_sharp or census_of(solves.rung(number, count).design).unknowns > CHEAP:
                break
        number += 1
    failures, warnings = judged(found, tolerances, obstacle)
    if len(found) < wanted.count:
        failures.append(f"{len(found)} of {wanted.count} resonances were found near {wanted.near:g} hartree{obstacle}")
    return FoundResonances(found, failures, warnings)


def messages_of_the_start(task: Task, start: Prepared) -> tuple[Sequence[str], Sequence[str]]:
    """Returns the start's failures and warnings. Resonances alone need no bound state. It is collective."""
    if task.resonances and not task.experiment and isinstance(start, GroundState):
        lowest = replace(start, spectrum=replace(start.spectrum, energies=start.spectrum.energies[:1]))
        if may_be_unbound(task, lowest, start.space.comm):
            return [], [NO_BOUND_STATE]
    return start.failures, start.warnings
