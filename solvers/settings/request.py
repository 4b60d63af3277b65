"""What the user asks of the discretisation. None leaves a choice to the rules."""

from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from solvers.settings.capabilities import Capability
from solvers.settings.schwarz import SchwarzSettings
from solvers.settings.tolerances import Tolerances


@dataclass(frozen=True)
class Basis:
    """The settings that only one family of bases has. Each family has a subclass, which checkpoints store."""

    capabilities: ClassVar[frozenset[Capability]] = frozenset()
    laxity: ClassVar[float] = 1.0  # the factor on the accuracy for the steps, the dipole and the harmonics
    step_share: ClassVar[float] = 1.0  # the factor on the accuracy for the steps alone
    looseness: ClassVar[float] = 1.0  # the most by which the Schwarz tolerance grows in a strong field
    drowsiness: ClassVar[float] = 1.0  # the factor on the norm which sleeping boxes may neglect where a pulse ionises
    hermitian: ClassVar[bool] = True  # then energies are upper bounds, and the steps keep the norm

    @property
    def fixed_by(self) -> str:
        """The case key that rules out refinement of this basis, or else an empty string."""
        return ""

    def suspects(self, schwarz: SchwarzSettings) -> list[str]:
        """Returns the given keys that can spoil a result however far the basis is refined."""
        return []


B = TypeVar("B", bound=Basis)


@dataclass(frozen=True)
class MeshRequest(Generic[B]):
    basis: B
    accuracy: float = 1e-6
    extent: float | None = None
    cells: int | None = None
    refinement: int = 0
    element_size: float | None = None  # the largest allowed
    states: int = 1  # the lowest ones that the mesh must hold
    neglected: float = 0.0  # the norm that sleeping boxes may hold; with zero none sleeps
    mirrored: bool = True  # else all boxes are stored, and Pauli's principle is imposed by projection
    team: int = 1  # ranks per subdomain
    roomy: bool = True  # a chosen extent has room for the Rydberg states that a pulse excites
    parity: int | None = None  # +1 or -1, of the states that are wanted
    centred: bool = False  # the box is a chosen one, and may grow until a mirror plane of the system is its middle

    @property
    def tolerances(self) -> Tolerances:
        return Tolerances(self.accuracy)

    @property
    def held_states(self) -> int:
        """The number of lowest states that the mesh must hold, among which the parities about alternate."""
        return 2 * self.states if self.parity else self.states

    @property
    def fixed_by(self) -> str:
        """The case key that rules out refinement of the mesh, or else an empty string."""
        return self.basis.fixed_by

    def serves(self, capability: Capability) -> bool:
        """Tells whether the family of this basis has a capability."""
        return capability in self.basis.capabilities
