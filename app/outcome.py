"""What a run found."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from app.case.scaling import scale_of
from app.case.schema import Case
from app.scale import Scale
from meshes.tensors import Array
from solvers.distributed.space import Space
from solvers.ground_state.check import Check
from solvers.ground_state.solution import GroundState
from solvers.model.system import System
from solvers.one_body.density_matrices import DensityMatrices
from solvers.one_body.kohn_sham import KohnSham
from solvers.resonances.verdicts import Resonance
from solvers.runs.propagation import Propagation
from solvers.settings.record import Record
from solvers.states.initial import InitialState
from solvers.states.prepared import Prepared
from solvers.stepping.stepper import History


@dataclass(eq=False)
class Outcome:
    case: Case  # with every default filled in
    system: System
    start: Prepared
    check: Check | None = None
    propagation: Propagation = field(default_factory=Propagation)  # empty if there is none
    overlaps: Array | None = None  # of the first determinants of two boxes
    density_matrices: DensityMatrices = field(default_factory=DensityMatrices)  # empty unless they are wanted
    kohn_sham: KohnSham | None = None
    resonances: list[Resonance] | None = None
    failures: list[str] = field(default_factory=list)  # reasons not to trust the result
    warnings: list[str] = field(default_factory=list)
    interrupted: bool = False

    @property
    def scale(self) -> Scale:
        """The units of everything here but the case and the messages."""
        return scale_of(self.case)

    @property
    def ground(self) -> GroundState | None:
        return self.start if isinstance(self.start, GroundState) else None

    @property
    def initial(self) -> InitialState | None:
        return self.start if isinstance(self.start, InitialState) else None

    @property
    def energies(self) -> list[float]:
        """The energies of the states at time zero, as they are reported."""
        return self.ground.energies if self.ground else [self.start.energy]

    @property
    def first_states(self) -> dict[str, Array]:
        """The states at time zero, by their names in a result."""
        if not self.ground:
            return {"initial": self.start.state}
        return {str(number): state for number, state in enumerate(self.ground.spectrum.states)}

    @property
    def history(self) -> History | None:
        return self.propagation.history

    def add(self, failures: Sequence[str], warnings: Sequence[str]) -> None:
        """Enters a solver's messages."""
        self.failures += map(self.scale.text, failures)
        self.warnings += map(self.scale.text, warnings)

    @property
    def record(self) -> Record | None:
        """The Schwarz iteration that a result reports."""
        return self.history.slowest if self.history and self.history.slowest.residuals else self.start.record

    @property
    def last_space(self) -> Space:
        """The space of the last state, which has most boxes awake."""
        return self.history.space if self.history else self.start.space

    @property
    def neglected_norm(self) -> float:
        """A bound of the squared distance from the state with every box awake, per unit norm at the start."""
        return (self.history or self.start).neglected ** 2

    @property
    def status(self) -> str:
        return "interrupted" if self.interrupted else "not-converged" if self.failures else "converged"
