"""What a family of bases is to a case: when it is chosen, and what its keys mean. It imports no PETSc.

The solvers reach a family through four more classes: its `Basis`, `Design`, `Space` and `Subdomains`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from meshes.tensors import Array
from solvers.errors import InputError
from solvers.model.system import System
from solvers.resolution.design import Design
from solvers.settings.capabilities import Capability
from solvers.settings.request import Basis, MeshRequest
from solvers.settings.tolerances import DEFAULT_ACCURACY, UNPROMISED_ACCURACY

Keys = Mapping[str, Any]  # values by their dotted names in a case file; a key that is not given has None
Changes = dict[str, Any]  # new values by their dotted names; None takes a key out


class Need(NamedTuple):
    """A capability that a case cannot do without."""

    capability: Capability
    key: str  # that asks for it
    refusal: str = "needs {}"  # the braces stand for the way to a family that serves


class Wish(NamedTuple):
    """The facts about a case that decide which family serves it."""

    keys: Keys
    system: System
    needs: list[Need]
    needs_entries: bool  # a PETSc option asks for a preconditioner of assembled matrices


class Refinement(NamedTuple):
    """A change to a better basis in a convergence study, with the words that report it."""

    changes: Changes
    varied: str  # in words
    advice: str  # what to change in the case if the refinement matters


class Variations(ABC):
    """The ways in which a convergence study varies a family's keys, starting from a finished run."""

    def pinned(self, keys: Keys, edges: list[Array]) -> Changes:
        """Returns the keys that stop the rules from choosing a new mesh, given the edges in each direction."""
        return {}

    @abstractmethod
    def refined(self, keys: Keys, ran: Keys, given: Keys) -> Refinement:
        """Returns the change to a better basis.

        `keys` are the pinned keys, `ran` those that the run resolved, and `given` those that the user gave.
        """

    def widened(self, keys: Keys, least: float) -> tuple[float, Changes]:
        """Returns the room to add at each wall, `least` bohr or more, and the keys that change with the extent."""
        return least, {}

    def with_more_channels(self, keys: Keys) -> Refinement | None:
        """Returns the change to more channels, if the basis has any."""
        return None

    def opened(self, keys: Keys, least: float, layer: float) -> tuple[float, Changes]:
        """Returns the same as `widened`, with the room added before a layer of complex scaling of this width."""
        return self.widened(keys, least)


class Family(ABC):
    """A family of local bases as a case file sees it: its keys, its defaults, and the classes that build it."""

    name: str  # for messages
    kinds: tuple[str, ...]  # the values of basis.kind that may select it
    coupling: str | None = None  # the value of basis.coupling that does, where families share a kind
    storage = "tensors"  # and that of basis.storage, where they share the coupling too
    coordinates = "cartesian"  # the value of domain.coordinates that it needs
    selected_by = "basis.kind"  # the key that messages name as the cause of this choice
    keys: tuple[str, ...] = ()  # those that not every family uses
    chosen_keys: tuple[str, ...] = ()  # those of them that `resolved` may fill in
    basis: type[Basis]
    design: type[Design]
    variations: Variations

    @abstractmethod
    def basis_of(self, keys: Keys) -> Basis:
        """Returns the settings for the keys of a completed case."""

    @abstractmethod
    def resolved(self, request: MeshRequest) -> Changes:
        """Returns the keys that the rules have chosen for a design's request."""

    @abstractmethod
    def space_type(self) -> type:
        """Imports and returns the class of this family's spaces, which checkpoints name."""

    def serves(self, *capabilities: Capability) -> bool:
        """Tells whether this family has all of these capabilities."""
        return self.basis.capabilities.issuperset(capabilities)

    def volunteers(self, wish: Wish) -> bool:
        """Tells whether this family should serve a case without basis.kind, in place of the default family."""
        return False

    def prefers(self, wish: Wish) -> bool:
        """Tells whether this family, not a later one of the same kind, serves a case without basis.coupling."""
        return True

    def stores(self, wish: Wish) -> bool:
        """Tells whether this family, not a later one of the same kind and coupling, serves a case."""
        return True

    def completed(self, keys: Keys) -> Changes:
        """Returns the defaults that follow from the family's keys, and raises InputError if the keys conflict."""
        return {}

    def used_keys(self, keys: Keys) -> set[str]:
        """Returns those of the family's keys that have an effect in this case."""
        return set(self.keys)

    def default_accuracy(self, keys: Keys) -> float | None:
        """Returns the accuracy that is promised to a case that gives none, or None for no promise."""
        return DEFAULT_ACCURACY

    def refusal(self, need: Need, others: Sequence[str]) -> InputError:
        """Returns the error for a need that this family cannot serve, given the settings that select able ones."""
        return InputError(need.key, need.refusal.format(", or ".join(others)))


class ContractedFamily(Family):
    """A family whose cells each have a few functions, as many as basis.count says."""

    def completed(self, keys: Keys) -> Changes:
        cells = keys["domain.cells"]
        for key in ("basis.count", "basis.width"):
            if len(values := keys[key] or ()) > 1:
                cells = cells or len(values)
                if len(values) != cells:
                    raise InputError(key, f"should be one number, or one for each of the {cells} cells")
        return {"domain.cells": cells}

    def default_accuracy(self, keys: Keys) -> float | None:
        if keys["basis.count"]:
            return None
        return UNPROMISED_ACCURACY if keys["basis.kind"] else DEFAULT_ACCURACY
