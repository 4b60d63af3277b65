"""What a run found."""

from dataclasses import dataclass, field

from app.case.schema import Case
from meshes.tensors import Array
from solvers.distributed.space import Space
from solvers.dynamics.clock import Clock
from solvers.dynamics.stepper import History
from solvers.estimates.errors import Errors
from solvers.estimates.verdicts import Yields, reported_yields
from solvers.ground_state.check import Check
from solvers.ground_state.solution import GroundState
from solvers.initial.state import InitialState
from solvers.ionisation.analysis import Ionisation
from solvers.model.strong_field import StrongField
from solvers.model.system import System
from solvers.prepared import Prepared
from solvers.schwarz.relaxation import Record


@dataclass(eq=False)
class Outcome:
    case: Case  # with every default filled in
    system: System
    start: Prepared
    check: Check | None = None
    clock: Clock | None = None
    history: History | None = None
    ionisation: Ionisation | None = None
    errors: Errors | None = None
    cut_short: bool = False  # the run ends before the last pulse does
    overlaps: Array | None = None  # of the first determinants of two boxes
    ionisation_potential: float | None = None
    pulses: list[StrongField] = field(default_factory=list)  # of those that have a carrier
    failures: list[str] = field(default_factory=list)  # reasons not to trust the result
    warnings: list[str] = field(default_factory=list)
    interrupted: bool = False

    @property
    def ground(self) -> GroundState | None:
        return self.start if isinstance(self.start, GroundState) else None

    @property
    def initial(self) -> InitialState | None:
        return self.start if isinstance(self.start, InitialState) else None

    @property
    def yields(self) -> Yields | None:
        """The probabilities of ionisation, as they are reported."""
        return reported_yields(self.ionisation, self.errors) if self.ionisation else None

    @property
    def record(self) -> Record | None:
        """The Schwarz iteration that a result reports."""
        return self.history.slowest if self.history and self.history.slowest.residuals else self.start.record

    @property
    def last_space(self) -> Space:
        """The one with most boxes awake."""
        return self.history.space if self.history else self.start.space

    @property
    def neglected_norm(self) -> float:
        """A bound of the squared distance from the state with every box awake, per unit norm at the start."""
        return (self.history or self.start).neglected ** 2

    @property
    def status(self) -> str:
        return "interrupted" if self.interrupted else "not-converged" if self.failures else "converged"
