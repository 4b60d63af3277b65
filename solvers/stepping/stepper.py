"""What a propagation asks of a time scheme."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.distributed.operator import Operator
from solvers.distributed.space import Space
from solvers.keeper import Journal
from solvers.observables.samples import Samples
from solvers.observables.spectra import Spectrum
from solvers.settings.record import Record


@dataclass(eq=False)
class History:
    state: Array  # at the last sample
    space: Space  # of that state
    samples: Samples = field(default_factory=Samples)
    sweeps: list[int] = field(default_factory=list)  # per window; none with the explicit scheme
    slowest: Record = field(default_factory=Record)  # the window that took most
    spectra: dict[str, Spectrum] = field(default_factory=dict)
    coarse_sweeps: int = 0
    neglected: float = 0.0  # a bound of the distance from the state with every box awake, per unit norm at the start
    wakings: int = 0
    failure: str = ""

    @property
    def mean_sweeps(self) -> float:
        return sum(self.sweeps) / max(len(self.sweeps), 1)


@dataclass(frozen=True, eq=False)
class PulseEnd:
    """The state when the last pulse is over, or at the end of a run that cuts it short."""

    step: int
    space: Space
    state: Array  # in the length gauge, with its own norm and phase
    yields: Array  # the tallies of `Yields`


@dataclass(eq=False)
class Position:
    """All that the next window needs of the past."""

    space: Space
    state: Array  # of norm one at the start, and in the scheme's frame
    frame: Array
    history: History
    step: int = 0
    phase: float = 0.0  # that the state lacks
    changes: list[list[Array]] = field(default_factory=list)  # of the last steps, newest first; one array per stage
    tallies: dict[str, Array] = field(default_factory=dict)  # the recorder's
    follows_ionisation: bool = False  # the tallies have what the ionisation probability needs, from the start on
    pulse_end: PulseEnd | None = None
    peaks: Array | None = None  # the greatest weight that each subdomain has had since it woke
    series: Journal = field(default_factory=Journal)  # the rows of the recorder's tallies that grow


class Reached(NamedTuple):
    """The end of a step."""

    state: Array
    frame: Array  # the scheme's b
    phase: float  # that the step has left out


class Stepper(Protocol):
    """A time scheme, which advances a state by one window of steps at a time. All methods are collective."""

    @property
    def hamiltonian(self) -> Operator:
        """The Hamiltonian on the boxes that are awake. A step may replace it."""

    def settle(self, space: Space) -> None:
        """Builds what the boxes that are awake need. Call it first, and again after `destroy` when boxes have woken."""

    def window(self, at: Position, steps: range, allowed_leak: float) -> tuple[list[Reached], list[Box]]:
        """Takes the steps, enters them into the history, and returns their ends and no boxes.

        If probability flows towards sleeping boxes faster than allowed, it returns no steps and the boxes to wake.
        """

    def destroy(self) -> None: ...
