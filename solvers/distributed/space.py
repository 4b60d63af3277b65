"""What the solvers ask of the functions in which a state is expanded. Each family of bases has a subclass."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from mpi4py import MPI

from meshes.axis import Axis
from meshes.decomposition import Decomposition
from meshes.mirror import impose
from meshes.symmetry import Box, Site
from meshes.tensors import Array
from solvers.distributed.exchange import Swap
from solvers.distributed.storage import BoxStorage
from solvers.settings.record import Record
from solvers.settings.schwarz import SchwarzSettings

if TYPE_CHECKING:
    from solvers.distributed.channel_space import ChannelSpace
    from solvers.distributed.determinant_space import DeterminantSpace
    from solvers.distributed.grid_space import GridSpace
    from solvers.distributed.pair_space import PairSpace

Function = Callable[[Sequence[Array]], Array]  # its values on the product of the nodes along each coordinate
S = TypeVar("S", bound="Space")


class Transfer(Protocol):
    """Carries states to a finer or coarser basis. Calling and destroying are collective."""

    def __call__(self, state: Array) -> Array: ...

    def destroy(self) -> None: ...


class SpinOperator(Protocol):
    """The operator S^2 for electrons whose S_z equals the wanted spin. Both methods are collective."""

    def squared(self, state: Array) -> Array: ...

    def project(self, state: Array) -> Array: ...


class Space(BoxStorage):
    """The functions in which a state is expanded, box by box. Creating a space is collective."""

    coarse_share = 1.0  # the most unknowns of a flow's second level, as a share of the space's; a limit of cost
    has_grid = True  # else no grid could hold its states, and it has its own densities, spin and reflections

    def __init__(self, decomposition: Decomposition, comm: MPI.Comm, owners: dict[Box, int] | None = None) -> None:
        super().__init__(decomposition, comm, owners)
        self._stabilisers = list(map(decomposition.stabiliser, self.boxes))
        self._swaps: list[list[Swap]] = []
        if pauli := decomposition.projected:
            factors = pauli.stabiliser(((0,),) * pauli.electrons)
            self._swaps = [[Swap(self, member) for member in factor] for factor in factors]

    @property
    def arguments(self) -> dict[str, Any]:
        """The further arguments of the space's constructor, which checkpoints store."""
        return {}

    @abstractmethod
    def nodes(self, box: Box) -> list[Array]:
        """Returns the diagonal of the matrix of each coordinate."""

    @abstractmethod
    def restrict(self, site: Site, functions: Sequence[Array]) -> list[Array]:
        """Returns a site's coefficients of functions of one direction each, given as columns on `quadrature`."""

    @property
    @abstractmethod
    def quadrature(self) -> tuple[Axis, ...]:
        """The Lobatto axes on which integrals are exact."""

    @property
    def grid(self) -> "GridSpace":
        """The Lobatto grid on which states are written, with the same boxes on the same ranks."""
        raise NotImplementedError

    def on_grid(self, state: Array) -> Array:
        """Returns the same state in the space `grid`. It is collective."""
        raise NotImplementedError

    @abstractmethod
    def densities(self, state: Array, axes: tuple[Axis, ...]) -> list[Array]:
        """Returns the electrons per unit length along each direction; each integrates to N times the norm.

        `axes` are those of the grid or of the quadrature. It is collective.
        """

    @abstractmethod
    def transfer_to(self: S, target: S) -> Transfer:
        """Returns the map to another basis of the same family. It is collective."""

    def project(self, function: Function, settings: SchwarzSettings, record: Record) -> Array:
        """Returns the complex state that stands for a function, and enters any iteration into `record`.

        A family that serves formulas has it. It is collective.
        """
        raise NotImplementedError

    @property
    def spherical(self) -> "ChannelSpace":
        """The same space with its channels. The partial waves of one electron have it."""
        raise NotImplementedError

    @property
    def coupled(self) -> "PairSpace":
        """The same space with its channels. The partial waves of two electrons have it."""
        raise NotImplementedError

    @property
    def reduced(self) -> "DeterminantSpace":
        """The same space with its orbitals and ions. One that has no grid has it."""
        raise NotImplementedError

    def dipole_densities(self, state: Array) -> list[Array]:
        """Returns the dipole's components per unit length of the one axis, or none if `densities` tell the dipole.

        It is collective.
        """
        return []

    def line_modes(
        self, direction: int, potential: Callable[[Array], Array], reach: tuple[float, float]
    ) -> tuple[Array, list[Array]]:
        """Returns the levels of T + potential along one direction, lowest first, and each cell's rows of the vectors.

        The vectors may end beyond `reach`. A Hermitian family has them, for the second level of its flows.
        """
        raise NotImplementedError

    def orthonormal_form(self, state: Array) -> tuple["Space", Array]:
        """Returns the same state in a space whose boxes have orthonormal functions and do not overlap.

        It is collective.
        """
        return self.grid, self.on_grid(state)

    def line_expansion(self, direction: int, axis: Axis) -> Array | None:
        """Returns the Lobatto coefficients on an axis of all cells' functions along a direction, as columns.

        `axis` is that of the grid or of the quadrature. None stands for the unit matrix. A family that is its own
        `orthonormal_form`, and is no grid, has this matrix.
        """
        return None

    def shared(self, state: Array) -> Array:
        """Weights a state so that an inner product with it counts every point of space once, where boxes overlap."""
        return state

    def overlap(self, left: Array, right: Array) -> complex:
        """Returns the integral of left* right over all space. It is collective."""
        return self.inner(self.shared(left), right).item()

    def expectation(self, state: Array, image: Array) -> float:
        """Returns the mean of an observable, given the state's image under it. It is collective."""
        return self.overlap(state, image).real

    def integral(self, state: Array) -> float:
        """Returns the integral of the squared modulus. It is collective."""
        return self.expectation(state, state)

    def with_owners(self: S, owners: dict[Box, int]) -> S:
        """Returns the same space with other boxes awake, or on other ranks. It is collective."""
        return type(self)(self.decomposition, self.comm, owners, **self.arguments)

    def symmetrise(self, state: Array) -> Array:
        """Imposes Pauli's principle, in place. With mirrored boxes, that concerns only electrons in one site.

        It is collective.
        """
        for swaps in self._swaps:
            before = state.copy()
            for swap in swaps:
                swap.add(before, state)
            state /= 1 + len(swaps)
        return self.symmetrise_boxes(state)

    def symmetrise_boxes(self, state: Array) -> Array:
        """Imposes the symmetry that maps each stored box to itself, in place. It is not collective."""
        for block, stabiliser in zip(self.blocks(state), self._stabilisers, strict=True):
            impose(stabiliser, block)
        return state

    def destroy(self) -> None:
        """Frees its scatters; a later use would build them again. It is collective."""
        for swaps in self._swaps:
            for swap in swaps:
                swap.destroy()


def transferred(states: list[Array], source: S, target: S) -> list[Array]:
    """Carries states to another basis of the same family. It is collective."""
    transfer = source.transfer_to(target)
    results = list(map(transfer, states))
    transfer.destroy()
    return results
