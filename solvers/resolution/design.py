"""A request worked out into boxes and functions, with nothing allocated. It never depends on the number of ranks.

Each family of bases has a subclass. It builds the family's solvers, and imports them only then, since they start PETSc.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import inf
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from meshes.bounds import described, farthest_wall
from meshes.decomposition import Decomposition
from meshes.symmetry import Box, Symmetry
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.model.absorber import Absorber
from solvers.model.experiment import Experiment
from solvers.model.reflections import Reflection, centred_box, is_mirrored
from solvers.model.system import System
from solvers.resolution.agitation import chosen_extent
from solvers.resolution.awake import likely_boxes
from solvers.resolution.costs import Costs
from solvers.resolution.mean_field import Profile, mean_field
from solvers.resolution.tunnelling import may_tunnel
from solvers.settings.capabilities import Capability
from solvers.settings.request import B, MeshRequest
from solvers.settings.task import Task

if TYPE_CHECKING:
    from mpi4py import MPI

    from solvers.distributed.operator import SplitStep
    from solvers.distributed.space import Space
    from solvers.schwarz.subdomains import LocalSetUp, Subdomains

S = TypeVar("S", bound="Space")
# The share of the functions along an axis that the coarser level keeps. It is empirical: in two coordinates it leaves
# about a third of the unknowns. docs/experiments.md, Acceleration, measures what the coarser level saves.
COARSE_SHARE = 0.6


class Restriction(NamedTuple):
    """What keeps a search to the wanted states, where a space also holds lower ones."""

    project: Callable[[Array], Array]  # onto them; it is collective
    start: Array
    floor: float  # a level below the lowest of them, at which a flow's matrices can be solved
    room: float  # by which a shift may lie below that floor
    gap: float  # from the highest of them to the next level
    parity: int | None  # if it is known beforehand
    stiffness: float = 1.0  # the factor on the chosen Robin parameter


@dataclass(frozen=True, eq=False)
class Known(Generic[S]):
    """The lowest states in another space of the same family."""

    space: S
    states: list[Array]
    energies: list[float]


@dataclass(frozen=True, eq=False)
class Design(ABC, Generic[B, S]):
    """A discretisation with every choice made: its boxes, and the functions in them."""

    request: MeshRequest[B]  # with every choice made; asking for it again gives this design
    decomposition: Decomposition  # the boxes, and the Lobatto grid on which states are written
    profiles: list[Profile]
    awake: tuple[Box, ...] = ()  # the stored boxes that a ground state starts on; empty for all
    reflections: tuple[Reflection, ...] = ()  # that leave the system as it is, with that of its parity first

    # The power of the functions per length with which an error estimate trusts the error to fall.
    trusted_order: ClassVar[float] = inf
    # Whether results store the coefficients too, since the grid may be too coarse to give them back.
    keeps_coefficients: ClassVar[bool] = False

    @classmethod
    def for_request(cls, system: System, experiment: Experiment | None, request: MeshRequest[B]) -> "Design[B, S]":
        """Chooses the box, and leaves the rest to `of`. This is the way of Cartesian coordinates."""
        extent = request.extent or chosen_extent(system, experiment, request)
        bounds = system.box(extent)
        system = system.within(bounds)
        profiles, wider = mean_field(system, bounds, request.held_states), centred_box(bounds, system.reflections)
        may_grow = request.centred and request.serves(Capability.BOUNDS) and not request.fixed_by
        if may_grow and wider != bounds and (request.parity or may_tunnel(system, profiles)):
            bounds, system = wider, system.within(wider)
            profiles = mean_field(system, bounds, request.held_states)
        design = cls.of(system, experiment, replace(request, extent=farthest_wall(bounds)), profiles)
        reflections = system.reflections
        if request.parity and not (reflections and is_mirrored(design.decomposition.axes, reflections[0])):
            what = (request.fixed_by or "the box") if reflections else "this system"
            raise InputError("ground_state.parity", f"needs a mirror symmetry, which {what} does not have")
        return replace(design, reflections=reflections)

    @classmethod
    def check_request(cls, system: System, request: MeshRequest[B]) -> None:
        """Raises InputError for a request that no job could serve, where its design would take long to show that."""
        return

    @classmethod
    @abstractmethod
    def of(
        cls, system: System, experiment: Experiment | None, request: MeshRequest[B], profiles: list[Profile]
    ) -> "Design[B, S]":
        """Returns the design for a request that has its extent, and makes every choice that is still open."""

    @abstractmethod
    def finer(self, system: System) -> "Design[B, S]":
        """Returns a clearly better basis on the same boxes, for the error estimate."""

    @abstractmethod
    def coarser(self, system: System) -> "Design[B, S]":
        """Returns a cheaper basis on the same boxes, for a first guess."""

    @abstractmethod
    def space(self, comm: "MPI.Comm", owners: dict[Box, int] | None = None) -> S:
        """Builds the space, and deals the boxes that are awake unless their owners are given. It is collective."""

    def space_for(
        self, system: System, comm: "MPI.Comm", known: Known[S] | None = None, owners: dict[Box, int] | None = None
    ) -> S:
        """Builds the space for a search. A family may fit its functions to the `known` states. It is collective."""
        return self.space(comm, owners)

    def likely_boxes(self, neglected: float, ionised: bool = False) -> list[Box]:
        """Returns the stored boxes that hold more than can be neglected, at rest or once an electron has left."""
        return likely_boxes(self.decomposition, self.profiles, neglected, ionised)

    def smaller(self) -> "Iterator[tuple[Design[B, S], str]]":
        """Yields ever smaller designs, each with the keys that give it, for a message on what would fit."""
        return iter(())

    @abstractmethod
    def subdomains(self, space: S, system: System, set_up: "LocalSetUp") -> "Subdomains":
        """Builds the operator, and each box's Mat and KSP. It is collective."""

    @abstractmethod
    def describe(self) -> str:
        """Returns a few words on the functions and their number."""

    @property
    @abstractmethod
    def costs(self) -> Costs:
        """The sizes from which memory and exchange are predicted."""

    @property
    @abstractmethod
    def order(self) -> float:
        """The power of the functions per length with which an energy's error is expected to fall."""

    @property
    def extent(self) -> float:
        return self.decomposition.extent

    def describe_mesh(self) -> str:
        """Returns a few words on the box and on the functions in it."""
        periodic = "periodic, " if self.decomposition.axes[0].periodic else ""
        return f"{periodic}{described(self.decomposition.bounds)}, {self.describe()}"

    @property
    def hermitian(self) -> bool:
        return self.request.basis.hermitian

    def restriction(self, space: S, system: System) -> Restriction | None:
        """Returns what keeps a search to the wanted states, unless those are the space's lowest. It is collective."""
        return None

    def ladder(self, system: System) -> "list[list[Design]]":
        """Returns designs of rising l on two meshes, if the energies need their limit. They have `highest_l`."""
        return []

    @property
    def highest_l(self) -> int:
        raise NotImplementedError

    def of_total(self, total: int, states: int) -> "Design[B, S]":
        """Returns the same boxes with the channels of one L, for so many states. Two electrons' waves have it."""
        raise NotImplementedError

    def stored_arrays(self, space: S, state: Array) -> dict[str, tuple[Any, str]]:
        """Returns what a result holds of the basis, by path and with units, given the first state. It is collective."""
        return {}

    def check_surface(self, nodes: Array) -> None:
        """Raises ValueError if no flux can be read off these nodes of the first axis."""
        return

    def determinant_overlaps(self, electrons: int) -> Array | None:
        """Returns the overlaps of the first determinants of two neighbouring boxes, if the basis has such."""
        return None

    # A family that serves formulas or propagations has the next four members.

    def oversampled(self, system: System) -> "Design[B, S]":
        """Returns a design whose grid has more nodes than this basis has functions."""
        raise NotImplementedError

    @property
    def degree(self) -> int:
        """The degree of the Lobatto elements that resolve as much as this basis does."""
        raise NotImplementedError

    @property
    def widest_element(self) -> float:
        """The size in bohr of the widest Lobatto element that resolves as much as this basis does."""
        raise NotImplementedError

    def widest_spacing(self, reach: float) -> float:
        """Returns the largest length per function within a distance from the origin."""
        raise NotImplementedError

    # These belong to the capabilities SPLITTING and COMPANIONS.

    def split_step(self, task: Task, space: S, known: tuple[Array, float] | None, time_step: float) -> "SplitStep":
        """Builds the explicit step, exact for the `known` eigenstate and its energy. It is collective."""
        raise NotImplementedError

    def with_degree(self, degree: int) -> "Design[B, S]":
        """Returns the same cells with a basis of another degree."""
        raise NotImplementedError

    def widened(self, clear: float, absorber: Absorber) -> "Design[B, S]":
        """Returns the same basis in a box that has room for this absorber beyond the distance `clear`."""
        raise NotImplementedError


def symmetries_of(system: System, request: MeshRequest) -> tuple[Symmetry, Symmetry | None]:
    """Returns the symmetry of the stored boxes, and the one that is imposed by projection."""
    if request.mirrored:
        return system.symmetry, None
    return Symmetry.distinguishable(system.electrons), system.symmetry
