"""What a case will take on any number of ranks."""

from dataclasses import dataclass, replace
from math import inf

from app import machine
from app.case.central import spherical_hint
from app.case.scaling import scale_of
from app.case.schema import Case
from app.case.translation import task_of
from app.cluster.budget import Budget
from app.report import describe_system
from solvers.errors import InputError
from solvers.resolution.census import busiest_share, census_of, crossing_share
from solvers.resolution.costs import Census
from solvers.resolution.design import Design
from solvers.resolution.memory import Room, busiest_bytes, check_size, needs_of
from solvers.resolution.time_step import advised_step, clock_of
from solvers.resonances.ladder import second_solve
from solvers.runs.fitting import LARGEST_INDEX, check_teams, phases_of, size_check
from solvers.settings.capabilities import Capability
from solvers.states.meshing import unchecked_designs

RUNNING = 20 * 2**20  # bytes that a run's libraries and buffers add to those of a plan


@dataclass(frozen=True)
class Prediction:
    """The predicted size, memory and exchange of a run on one number of ranks."""

    ranks: int
    census: Census
    memory: float  # the peak, in bytes, of the busiest rank
    imbalance: float  # its unknowns over the mean
    crossing: float  # bytes per sweep between ranks


class Planner:
    def __init__(self, case: Case) -> None:
        self._case, self._task, self._propagates = case, task_of(case), bool(case.propagation)
        self._scale = scale_of(case)
        try:
            self._design, self._finest = unchecked_designs(self._task, self._task.mesh)
            self._scaled = [second_solve(self._task)] if self._task.resonances else []
        except InputError as error:
            raise self._scale.error(error) from None
        self._idle = machine.resident_memory() + RUNNING
        self.team = self._task.mesh.team
        self._reached = self._design
        if self._propagates and self._design.awake:
            boxes = self._design.likely_boxes(self._task.mesh.neglected, ionised=True)
            self._reached = replace(self._design, awake=tuple(boxes))
        clock = clock_of(self._task, self._design, advised_step(self._task, self._design)) if self._propagates else None
        self._budget = Budget(self._task, self._design, self._finest, self._reached, clock)

    def layout(self, ranks: int, reached: Design | None = None) -> Prediction:
        """Returns the prediction for so many ranks.

        A propagation is taken to wake the boxes of `reached`, or else those where one electron has left.
        """
        check_teams(self._task, ranks)
        design = reached or self._reached
        share = busiest_share(design, ranks)
        phases = phases_of(self._task, self._design, self._finest, self._propagates)
        start_share = share if design.awake == self._design.awake else busiest_share(self._design, ranks)
        peak = max(
            busiest_bytes(needs_of(design, phase), share) + self._budget.recording_bytes
            if phase.stages
            else busiest_bytes(needs_of(part, phase), start_share)
            for part, phase in phases
        )
        for part, phase in self._scaled:
            peak = max(peak, busiest_bytes(needs_of(part, phase), busiest_share(part, ranks)))
        last = phases[-1][1]
        census, value = census_of(design, last.explicit), 16 if last.explicit else 16 * last.stages or 8
        return Prediction(
            ranks, census, self._idle + peak, share * ranks, value * census.exchanged * crossing_share(design, ranks)
        )

    def fullest_layout(self, ranks: int) -> Prediction:
        """Returns the prediction for the most boxes that may wake, which in a propagation are all."""
        return self.layout(ranks, replace(self._design, awake=()) if self._propagates else None)

    def obstacle(self, ranks: int, memory: float = inf) -> InputError | None:
        """Returns the error with which `run` would refuse the case, given so many bytes in all, or else None."""
        try:
            room = Room(ranks, memory / ranks, memory, LARGEST_INDEX)
            size_check(self._task, room, self._propagates)(self._design, self._finest)
            for part, phase in self._scaled:
                check_size(part, phase, room)
        except InputError as error:
            return self._scale.error(error)
        return None

    def lines(self, name: str, ranks: int, memory: float) -> list[str]:
        """Returns the lines that `plan` prints. `memory` is the number of bytes that are free here."""
        design, layout, budget = self._design, self.layout(ranks), self._budget
        grid, census = design.decomposition, layout.census
        explicit = self._case.propagation and self._case.propagation.scheme == "split"
        sweep = "half step" if explicit else "sweep"
        rows = {
            "mesh": self._scale.text(design.describe_mesh()),
            "boxes": f"{grid.box_count:,}, of which {census_of(replace(design, awake=())).boxes:,} are stored",
            "unknowns": f"{census_of(design).unknowns:,}",
            "memory per rank": f"{in_bytes(layout.memory)} at the peak, on the busiest",
            "balance": f"the busiest rank has {layout.imbalance:.2f} times the mean",
            "exchange": f"{census.exchanged:,} values per {sweep}; {in_bytes(layout.crossing)} between ranks",
            "work": f"{census.work:.2e} multiplications per product with every box's matrices",
        }
        if design.awake:
            rows["boxes"] += f" and {len(design.awake):,} start awake"
        if self._reached is not design:
            most = self.fullest_layout(ranks)
            rows["unknowns"] += f" at the start; {census.unknowns:,} once one electron has left"
            rows["all boxes awake"] = f"{most.census.unknowns:,} unknowns, and {in_bytes(most.memory)} per rank"
        if clock := budget.clock:
            rows["time steps"] = self._scale.text(
                f"{clock.steps:,} of {clock.time_step:.3g} au" + ", unless a trial asks for more" * bool(explicit)
            )
        rows["disk"] = (
            f"{in_bytes(budget.result_bytes)} for the result, and {in_bytes(budget.checkpoint_bytes)} for checkpoints"
        )
        rows["time"] = (
            f"roughly {in_time(budget.seconds(layout.imbalance / ranks))}"
            + ", without the resonances" * bool(self._scaled)
        )
        for part, _ in self._scaled:
            rows["resonances"] = self._scale.text(
                f"two solves or more; the second has {census_of(part).unknowns:,} unknowns ({part.describe_mesh()}), "
                "and any later one needs more memory"
            )
        busy = census.boxes * (self.team if self.team > 1 else grid.cut_for(ranks, 1).box_count // grid.box_count)
        if ranks > busy:
            teams = " or parallel.ranks_per_subdomain" if design.request.serves(Capability.TEAMS) else ""
            rows["idle ranks"] = f"{ranks - busy:,}; raise domain.cells{teams}"
        if obstacle := self.obstacle(ranks):
            rows["refused"] = str(obstacle)
        elif obstacle := self.obstacle(ranks, memory):
            rows["on this machine"] = f"it does not fit into the {in_bytes(memory)} that are free"
        title = f"{name}: {describe_system(self._case.system)}, on {ranks:,} rank{'s' * (ranks > 1)}"
        if hint := spherical_hint(self._case, self._task.system):
            rows["hint"] = hint
        return [title, *[f"  {label:17}{text}" for label, text in rows.items()]]


def in_bytes(size: float) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB", "TiB"):
        if size < 999.5:  # it would round to 1e+03
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:.3g} PiB"


def in_time(seconds: float) -> str:
    """Returns a duration to one significant digit."""
    units = ("years", 365 * 86400), ("days", 86400), ("h", 3600), ("min", 60)
    unit, size = next((pair for pair in units if seconds >= 1.5 * pair[1]), ("s", 1))
    return f"{float(f'{seconds / size:.1g}'):g} {unit}"
