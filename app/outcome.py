"""What a run found."""

from dataclasses import dataclass, field

from app.case.schema import Case
from solvers.dynamics.clock import Clock
from solvers.dynamics.propagation import History
from solvers.ground_state.check import Check
from solvers.ground_state.search import GroundState
from solvers.model.system import System


@dataclass(eq=False)
class Outcome:
    case: Case  # with every default filled in
    system: System
    ground: GroundState
    check: Check | None = None
    clock: Clock | None = None
    history: History | None = None
    failures: list[str] = field(default_factory=list)  # reasons not to trust the result
    warnings: list[str] = field(default_factory=list)

    @property
    def status(self) -> str:
        return "not-converged" if self.failures else "converged"
