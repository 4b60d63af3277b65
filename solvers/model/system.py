"""The field-free Hamiltonian, H = sum_i [-1/2 Lap_i + v(x_i)] + sum_{i<j} w(x_i - x_j), and the spin."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from meshes.symmetry import Symmetry
from meshes.tensors import Array, outer_sum
from solvers.model.interactions import Interaction


@dataclass(frozen=True)
class Nucleus:
    charge: float
    position: tuple[float, ...]


@dataclass(frozen=True)
class System:
    dimension: int
    electrons: int
    multiplicity: int | None  # 2S + 1, or None for distinguishable particles
    nuclei: tuple[Nucleus, ...] = ()
    attraction: Interaction = field(default_factory=Interaction)
    repulsion: Interaction = field(default_factory=Interaction)
    trap: float = 0.0

    @property
    def symmetry(self) -> Symmetry:
        if self.multiplicity is None:
            return Symmetry.distinguishable(self.electrons)
        down = (self.electrons - self.multiplicity + 1) // 2
        return Symmetry.of_spins(self.electrons - down, down)

    @property
    def spring(self) -> float:
        """K of the part K r^2 / 2 of the one-electron potential, from the trap and from harmonic nuclei."""
        return self.trap**2 + self.attraction.spring * sum(nucleus.charge for nucleus in self.nuclei)

    @property
    def pair_spring(self) -> float:
        """K such that the pair terms are nowhere below sum_i K x_i^2 / 2."""
        return self.electrons * min(self.repulsion.spring, 0.0) if self.electrons > 1 else 0.0

    @property
    def nuclear_repulsion(self) -> float:
        total = 0.0
        for first, second in combinations(self.nuclei, 2):
            squared_distance = np.sum(np.subtract(first.position, second.position) ** 2)
            total += first.charge * second.charge * float(self.repulsion.pair(squared_distance))
        return total

    def one_body(self, nodes: Sequence[Array]) -> Array:
        """v on the product of one electron's nodes in each direction."""
        potential = self.trap**2 / 2 * outer_sum([x**2 for x in nodes])
        for nucleus in self.nuclei:
            offsets = [(x - centre) ** 2 for x, centre in zip(nodes, nucleus.position, strict=True)]
            potential += nucleus.charge * self.attraction.well(outer_sum(offsets))
        return potential

    def potential(self, nodes: Sequence[Array]) -> Array:
        """The whole potential energy on the product of the nodes along each of the dN coordinates."""
        grid = np.ix_(*nodes)
        groups = [slice(first, first + self.dimension) for first in range(0, len(nodes), self.dimension)]
        total = np.zeros([len(x) for x in nodes])
        for group in groups:
            total += self.one_body(nodes[group]).reshape(np.broadcast_shapes(*[x.shape for x in grid[group]]))
        for first, second in combinations(groups, 2):
            total += self._repulsion_between(grid[first], grid[second])
        return total

    def pair(self, nodes: Sequence[Array]) -> Array:
        """w on the product of two electrons' nodes."""
        grid = np.ix_(*nodes)
        return self._repulsion_between(grid[: self.dimension], grid[self.dimension :])

    def _repulsion_between(self, first: Sequence[Array], second: Sequence[Array]) -> Array:
        squares = [(x - y) ** 2 for x, y in zip(first, second, strict=True)]
        return self.repulsion.pair(sum(squares[1:], squares[0]))
