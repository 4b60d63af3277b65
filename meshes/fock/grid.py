"""The boxes of determinants, and those of the electrons that have left the inner cell.

The inner cell has orbitals, which are grouped by energy into shells. The outer cells have Lobatto nodes. A box says
how many electrons of each spin are in each shell, or else in which outer cells one or two electrons are. Shells and
outer cells are numbered together, and the electrons that remain beside an outer one count as being in the first.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, pairwise
from math import comb, prod, sqrt

import numpy as np

from meshes.axis import length
from meshes.decomposition import Decomposition
from meshes.fock.sector import Sector
from meshes.fock.strings import strings
from meshes.mirror import Mirror
from meshes.symmetry import Box, Site
from meshes.tensors import Array

CHAIN = 5  # functions of the inner cell by which an outer cell overlaps it; empirical, they leave 1e-3 of a correction
DETERMINANT_WORK = 10  # per determinant, beside a product along each axis of an outer box; all ranks share their H


@dataclass(frozen=True, eq=False, kw_only=True)
class DeterminantGrid(Decomposition):
    """The boxes of determinants and of outer electrons.

    The outer nodes are numbered along the line, which has the left ones, a chain of inner functions for each side,
    and the right ones. A box has the axes (up string, down string), (node, ion state) or (node, ion state, node).
    """

    shells: tuple[int, ...]  # the first orbital of each, and then the number of all
    left: tuple[int, ...] = ()  # the first node of each outer cell on the left, and then that of the inner cell
    right: tuple[int, ...] = ()  # the first node of each on the right, and then the number of all
    channels: tuple[int, ...] = ()  # the ion states beside one outer electron, and beside two

    @property
    def sector(self) -> Sector:
        up, down = (*self.symmetry.block_sizes, 0)[:2]
        return Sector(self.shells[-1], up, down)

    @property
    def inner_nodes(self) -> slice:
        return slice(self.left[-1], self.right[0]) if self.left else slice(0, prod(axis.size for axis in self.axes))

    @property
    def inner_ends(self) -> Array:
        """The positions of the bridges, which are the two outer nodes that touch the inner cell."""
        return self.axes[0].nodes[[self.left[-1] - 1, self.right[0]]]

    @cached_property
    def outer_nodes(self) -> Array:
        """The nodes of the axis that lie in outer cells."""
        return np.r_[: self.left[-1], self.right[0] : self.right[-1]] if self.left else np.zeros(0, int)

    @cached_property
    def outer_places(self) -> Array:
        """The places of those nodes on the line."""
        return np.r_[: self.chains.start, self.chains.stop : self.line_size] if self.left else np.zeros(0, int)

    @property
    def chains(self) -> slice:
        """The places of both chains on the line. Each begins beside its outer cells."""
        return slice(self.left[-1], self.left[-1] + 2 * CHAIN)

    @property
    def bridges(self) -> list[int]:
        """The places of the bridges on the line."""
        return [self.chains.start - 1, self.chains.stop]

    @property
    def line_size(self) -> int:
        return len(self.outer_nodes) + 2 * CHAIN

    @cached_property
    def owned(self) -> dict[Site, slice]:
        """The places of each outer cell on the line."""
        borders = (self.left, [node - self.right[0] + self.chains.stop for node in self.right]) if self.left else ()
        runs = [slice(*ends) for side in borders for ends in pairwise(side)]
        return {(len(self.shells) - 1 + number,): run for number, run in enumerate(runs)}

    @cached_property
    def extended(self) -> dict[Site, slice]:
        """The places on which each outer cell solves: one more element on each side, or else the chain."""
        middle, reach = sum(self.left[-1:]) + CHAIN, self.axes[0].degree
        sides = {True: (0, middle), False: (middle, self.line_size)}
        return {
            site: slice(*np.clip([run.start - reach, run.stop + reach], *sides[run.start < middle]).tolist())
            for site, run in self.owned.items()
        }

    def outer_sites(self, box: Box) -> Box:
        """Returns the cells of a box's outer electrons."""
        return tuple(site for site in box if site[0] >= len(self.shells) - 1)

    def box_with(self, *sites: Site) -> Box:
        """Returns the stored box that has outer electrons in these cells."""
        return (*[(0,)] * (self.symmetry.electrons - len(sites)), *sorted(sites))

    @cached_property
    def stored_boxes(self) -> tuple[Box, ...]:
        shells = [(number,) for number in range(len(self.shells) - 1)]
        inner = [box for box in self.symmetry.representatives(shells) if prod(self.shape(box))]
        counts = range(1, len(self.channels) + 1)
        outer = [sites for count in counts for sites in combinations_with_replacement(self.owned, count)]
        return *inner, *[self.box_with(*sites) for sites in outer]

    @property
    def box_count(self) -> int:
        return sum(round(self.orbit_scale(box) ** 2) for box in self.stored_boxes)

    def strings_of(self, box: Box) -> list[Array]:
        """Returns the numbers of the up strings and of the down strings in a box of determinants."""
        return [self._strings[part] for part in self._by_spin(box)]

    def shape(self, box: Box) -> tuple[int, ...]:
        return self._shape(box, self.owned)

    def extended_shape(self, box: Box) -> tuple[int, ...]:
        return self._shape(box, self.extended)

    def work(self, box: Box) -> int:
        return super().work(box) if self.outer_sites(box) else DETERMINANT_WORK * prod(self.shape(box))

    def orbit_scale(self, box: Box) -> float:
        if outer := self.outer_sites(box):
            return sqrt(len(set(outer)))
        return sqrt(len(set(self._by_spin(box)))) if self.symmetry.swaps_blocks else 1.0

    def source_of(self, box: Box, scale: float) -> tuple[Box, Mirror]:
        """Returns the box itself and the map to its values times `scale`. Only stored boxes can be asked for."""
        return box, Mirror(tuple(range(len(self.shape(box)))), scale / self.orbit_scale(box))

    def _by_spin(self, box: Box) -> tuple[Box, Box]:
        return box[: self.sector.up], box[self.sector.up :]

    def _shape(self, box: Box, runs: dict[Site, slice]) -> tuple[int, ...]:
        if outer := self.outer_sites(box):
            first, *second = (length(runs[site]) for site in outer)
            return first, self.channels[len(second)], *second
        sizes = np.diff(self.shells).tolist()
        return tuple(prod(comb(size, part.count((k,))) for k, size in enumerate(sizes)) for part in self._by_spin(box))

    @cached_property
    def _strings(self) -> dict[Box, Array]:
        """The numbers of one spin's strings, by the shells of their electrons."""
        found: dict[Box, Array] = {}
        for count in {self.sector.up, self.sector.down}:
            shells = np.searchsorted(self.shells, strings(self.shells[-1], count), "right") - 1
            for row in np.unique(shells, axis=0) if count else shells:
                found[tuple((shell,) for shell in row.tolist())] = np.flatnonzero((shells == row).all(1))
        return found
