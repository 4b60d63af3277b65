"""What the solvers ask of the Hamiltonian in any basis. No matrix of it is ever formed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from meshes.layout import Vector, per_coordinate
from meshes.mirror import Region
from meshes.symmetry import Box
from meshes.tensors import Array, outer_product, outer_sum
from solvers.distributed.sleep import Leaks
from solvers.distributed.space import Space
from solvers.settings.driving import Frame


class Coupling(NamedTuple):
    """Turns H into H + absorber + field . X + shift, with p + vector_potential in place of each p."""

    shift: complex
    field: Vector = ()
    vector_potential: Vector = ()


class Operator(ABC):
    """The Hamiltonian of a space, as its action on states.

    All methods are collective. Those that raise NotImplementedError here belong to a `Capability`.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._last_field: tuple[Vector, Array] | None = None

    @abstractmethod
    def apply(self, state: Array, coupling: Coupling | None = None) -> Array:
        """Returns H state. Without a coupling, H has no field and no absorber."""

    @abstractmethod
    def energy_parts(self, state: Array, energy: float) -> dict[str, float]:
        """Returns the mean kinetic, external and repulsion energies by name, given their sum."""

    @abstractmethod
    def rounding_level(self) -> float:
        """Returns the size of the rounding error in H u for a normalised u."""

    @abstractmethod
    def destroy(self) -> None:
        """Frees the scatters."""

    def mismatch(self, state: Array) -> float | None:
        """Returns the L2 distance between neighbours over all interfaces, or None if they cannot differ."""
        return None

    def unscaled_part(self, state: Array) -> Array:
        """Returns the part of a state that observables see, which leaves out any layer of complex scaling."""
        return state

    def stored_part(self, state: Array) -> Array:
        """Returns the part of a state that a result holds."""
        return self.unscaled_part(state)

    def outflow(self, state: Array) -> Array | None:
        """Returns the probability per unit time that leaves `unscaled_part` at each node, or None if none can."""
        return None

    def kicked(self, state: Array, kick: Vector, translation: Vector = ()) -> Array:
        """Returns exp(i translation . P) exp(i kick . X) state."""
        if any(kick):
            state = state * self._space.tabulate(lambda box: kick_phase(kick, self._space.nodes(box)), complex)
        return self.translated(state, translation) if any(translation) else state

    def unframed(self, state: Array, frame: Frame, with_phases: bool) -> tuple[Array, Vector]:
        """Returns a stepped state as observables read it, and the vector potential of the gauge that it is then in.

        That is the length gauge here. Without phases, only the state's moduli are right.
        """
        state = self.kicked(state, (), tuple(-frame.offset))
        return self.kicked(state, tuple(-frame.momentum)) if with_phases else state, ()

    def times_position(self, state: Array) -> Array:
        """Returns X state. A family of determinants has it."""
        raise NotImplementedError

    def times_absorber(self, state: Array) -> Array:
        """Returns the state times the rate at which the absorber damps it. A family of determinants has it."""
        raise NotImplementedError

    def mean_momentum(self, state: Array) -> Array:
        """Returns the mean of P. A family of partial waves has it."""
        raise NotImplementedError

    def translated(self, state: Array, translation: Vector) -> Array:
        """Returns exp(i translation . P) state, for a translation that is small beside the basis's resolution."""
        raise NotImplementedError

    def add_potential(self, table: Callable[[Region], Array]) -> None:
        """Adds a one-body potential to H, in place of any earlier one. `table` gives it on one particle's nodes."""
        raise NotImplementedError

    def leaks(self, state: Array, vector_potential: Vector = ()) -> Leaks:
        """Returns bounds of the part of H state that falls into sleeping boxes."""
        raise NotImplementedError

    def commutators(self, state: Array) -> Iterator[tuple[int, int, Array]]:
        """Yields (box number, coordinate, [x, T] state) for each box of this rank and each coordinate."""
        raise NotImplementedError

    def _with_field(self, diagonal: Array, field: Vector) -> Array:
        """Adds field . X to the operator's own diagonal. The sum is kept, since many sweeps share one field."""
        if not any(field):
            return diagonal
        if not self._last_field or field != self._last_field[0]:
            nodes = self._nodes
            kind = np.result_type(float, *[x for along in nodes.values() for x in along]).type  # complex on a contour
            coupling = self._space.tabulate(lambda box: outer_sum(per_coordinate(field, nodes[box])), kind)
            self._last_field = field, diagonal + coupling
        return self._last_field[1]

    @cached_property
    def _nodes(self) -> dict[Box, list[Array]]:
        return {box: self._space.nodes(box) for box in self._space.boxes}


class SplitStep(Protocol):
    """An explicit time step of one length. All methods are collective."""

    def settle(self, space: Any) -> None:
        """Builds what the boxes that are awake need. It comes first, and again after `destroy`."""

    def hamiltonian(self) -> Operator:
        """Builds the Hamiltonian of the boxes that are awake, which the caller destroys."""

    def step(self, state: Array, fields: Array, impulse: Array) -> tuple[Array, float, Array]:
        """Kicks the state, and steps it under the fields at the start, the middle and the end.

        It returns the new state, the phase that this lacks, and what `leaks` needs.
        """

    def leaks(self, lost: Array) -> Leaks:
        """Returns bounds of the norms that a step has sent to sleeping boxes."""

    def destroy(self) -> None: ...


def named_parts(kinetic: float, external: float, repulsion: float) -> dict[str, float]:
    return {"kinetic_energy": kinetic, "external_energy": external, "repulsion_energy": repulsion}


def kick_phase(kick: Vector, nodes: Sequence[Array]) -> Array:
    """Returns exp(i kick . X) on the product of a box's nodes."""
    return outer_product([np.exp(1j * term) for term in per_coordinate(kick, nodes)])
