"""Radial cells that carry channels. A box has one row per node of its cell, and one column per channel.

Where there are more ranks than cells can keep busy, the channels are cut into groups too. The boxes are then numbered
cell by cell, and within a cell group by group.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import gcd

import numpy as np

from meshes.axis import length, shifted
from meshes.cells import Cell
from meshes.mirror import Mirror, Region
from meshes.partial_waves import PartialWaves
from meshes.radial_grid import RadialGrid
from meshes.symmetry import Box, Site
from meshes.tensors import Array

LEAST_GROUP = 2  # channels; a box of fewer would exchange more than it holds


@dataclass(frozen=True, eq=False, kw_only=True)
class ChannelGrid(RadialGrid):
    """The boxes of one electron in spherical coordinates."""

    waves: PartialWaves
    groups: int = 1

    def cut_for(self, ranks: int, team: int) -> "ChannelGrid":
        """Returns the grid with as many groups of channels as give every rank equally many boxes."""
        groups = min(ranks // gcd(ranks, self.cells_per_axis), max(self.waves.count // LEAST_GROUP, 1))
        return self if groups == self.groups else replace(self, groups=groups)

    @property
    def box_count(self) -> int:
        return self.cells_per_axis * self.groups

    @cached_property
    def stored_boxes(self) -> tuple[Box, ...]:
        return tuple(((number,),) for number in range(self.box_count))

    @cached_property
    def group_starts(self) -> list[int]:
        """The first channel of each group, and at last the number of channels."""
        return [group * self.waves.count // self.groups for group in range(self.groups + 1)]

    def cells(self, box: Sequence[Site]) -> list[Cell]:
        return [self.cuts[0][box[0][0] // self.groups]]

    def channels(self, box: Box) -> slice:
        group = box[0][0] % self.groups
        return slice(*self.group_starts[group : group + 2])

    def coupled(self, box: Box) -> slice:
        """Returns the channels that a field joins to those of a box, with its own."""
        degrees = self.waves.degrees[self.channels(box)]
        return self.waves.shells(degrees[0] - 1, degrees[-1] + 1)

    def shape(self, box: Box) -> tuple[int, ...]:
        return tuple(map(length, self.region(box)))

    def extended_shape(self, box: Box) -> tuple[int, ...]:
        return *super().extended_shape(box), length(self.channels(box))

    def region(self, box: Box) -> Region:
        return *super().region(box), self.channels(box)

    def root_weights(self, box: Box) -> list[Array]:
        return [*super().root_weights(box), np.ones(length(self.channels(box)))]

    def subdomain_of(self, box: Box) -> tuple[Box, Mirror]:
        return self.locate(box)

    def locate(self, box: Box) -> tuple[Box, Mirror]:
        return box, Mirror((0, 1))

    def pieces(self, wanted: Region) -> Iterator[tuple[Box, Region, Region]]:
        rows, columns = wanted
        for ((cell,),), (in_box,), (in_region,) in super().pieces((rows,)):
            for group, (first, last) in enumerate(pairwise(self.group_starts)):
                if length(shared := slice(max(first, columns.start), min(last, columns.stop))) > 0:
                    places = shifted(shared, -first), shifted(shared, -columns.start)
                    yield ((cell * self.groups + group,),), (in_box, places[0]), (in_region, places[1])
