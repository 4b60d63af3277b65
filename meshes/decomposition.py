"""The dN-dimensional space as overlapping boxes.

Where a team of ranks shares each subdomain, states are stored on tiles: the boxes of a finer cut.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, product
from math import ceil, prod, sqrt
from typing import TypeVar

import numpy as np

from meshes.axis import Axis, length, shifted
from meshes.bounds import Bounds, farthest_wall, nearest_open_wall
from meshes.cells import Cell, cut_axis
from meshes.layout import Layout, of_cells
from meshes.mirror import Mirror, Region
from meshes.symmetry import Box, Permutation, Site, Symmetry
from meshes.tensors import Array

Grid = TypeVar("Grid", bound="Decomposition")

TILES_PER_RANK = 3  # of a team; empirical: more tiles are dealt more evenly, but need more messages


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The grid of boxes, each of which is a product of one cell per coordinate."""

    axes: tuple[Axis, ...]  # one per direction, shared by all electrons
    cells_per_axis: int
    overlap: int  # in elements
    symmetry: Symmetry  # one box of each of its orbits is stored
    projected: Symmetry | None = None  # a symmetry that is imposed on the stored boxes instead
    cell_starts: tuple[tuple[int, ...], ...] = ()  # for each direction, the first element of each cell
    untiled: "Decomposition | None" = None  # the subdomains, if these boxes are their tiles
    team: int = 1  # ranks per subdomain

    axis_names = "xyz"

    @property
    def subdomains(self) -> "Decomposition":
        return self.untiled or self

    def cut_for(self, ranks: int, team: int) -> "Decomposition":
        """Returns the boxes on which so many ranks store a state, in teams of this size."""
        return self.subdomains.tiled(team)

    def tiled(self, team: int) -> "Decomposition":
        """Returns the finer cut whose boxes are the tiles for teams of this many ranks."""
        if team == 1:
            return self
        wanted = ceil((TILES_PER_RANK * team) ** (1 / self.coordinate_count) - 1e-9)
        parts = min(wanted, *[len(cell.elements) for cell in chain(*self.cuts)])
        starts = tuple(
            tuple(cell.elements[k * len(cell.elements) // parts] for cell in cut for k in range(parts))
            for cut in self.cuts
        )
        return replace(self, cells_per_axis=self.cells_per_axis * parts, cell_starts=starts, untiled=self, team=team)

    def subdomain_of(self, box: Box) -> tuple[Box, Mirror]:
        """Returns the stored subdomain that holds a box or its mirror image, and the map to the box's own one."""
        parts = self.cells_per_axis // self.subdomains.cells_per_axis
        return self.locate(tuple(tuple(index // parts for index in site) for site in box))

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.symmetry.electrons, self.dimension)

    def locate(self, box: Box) -> tuple[Box, Mirror]:
        """Returns the stored box of a box's orbit, and the map from the values on it to those on the box."""
        return self.layout.locate(self.symmetry, box)

    def mirror(self, permutation: Permutation, box: Box) -> Mirror:
        """Returns what a permutation of the particles does to the values on a box."""
        return self.layout.mirror(permutation)

    def stabiliser(self, box: Box) -> list[list[Mirror]]:
        """Returns the factors of `Symmetry.stabiliser` as mirrors, for `impose`."""
        return [[self.mirror(member, box) for member in factor] for factor in self.symmetry.stabiliser(box)]

    def orbit_scale(self, box: Box) -> float:
        """Returns the factor on a stored box's values that makes it count for its whole orbit in a dot product."""
        return sqrt(self.symmetry.orbit_size(box))

    def source_of(self, box: Box, scale: float) -> tuple[Box, Mirror]:
        """Returns the stored box of a box's orbit, and the map to the box's values times `scale`.

        Unlike that of `locate`, the map takes stored values that carry their orbit's scale.
        """
        stored, mirror = self.locate(box)
        return stored, mirror.scaled(scale / self.orbit_scale(stored))

    @property
    def pauli(self) -> Symmetry:
        """The symmetry of the wavefunction."""
        return self.projected or self.symmetry

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @property
    def coordinate_count(self) -> int:
        return self.layout.coordinate_count

    @property
    def bounds(self) -> Bounds:
        return tuple(axis.ends for axis in self.axes)

    @property
    def extent(self) -> float:
        return farthest_wall(self.bounds)

    @property
    def nearest_wall(self) -> float:
        """The distance from the origin to the nearest open wall."""
        return nearest_open_wall(self.bounds)

    @property
    def box_count(self) -> int:
        return self.cells_per_axis**self.coordinate_count

    @cached_property
    def cuts(self) -> tuple[tuple[Cell, ...], ...]:
        starts = self.cell_starts or [()] * self.dimension
        return tuple(cut_axis(axis, self.cells_per_axis, self.overlap, starts[k]) for k, axis in enumerate(self.axes))

    @cached_property
    def stored_boxes(self) -> tuple[Box, ...]:
        sites = list(product(range(self.cells_per_axis), repeat=self.dimension))
        return tuple(self.symmetry.representatives(sites))

    @property
    def thinnest_overlap(self) -> float:
        """The shortest distance by which a cell reaches into its neighbour."""
        reaches = [
            np.diff(cell.axis.edges).take(range(first, last), mode="wrap").sum()
            for cell in chain(*self.cuts)
            for first, last in (
                (cell.extended_elements.start, cell.elements.start),
                (cell.elements.stop, cell.extended_elements.stop),
            )
        ]
        return float(min(filter(None, reaches), default=np.inf))

    def cells(self, box: Sequence[Site]) -> list[Cell]:
        return of_cells(self.cuts, box)

    def shape(self, box: Box) -> tuple[int, ...]:
        return tuple(length(cell.owned) for cell in self.cells(box))

    def extended_shape(self, box: Box) -> tuple[int, ...]:
        return tuple(length(cell.extended) for cell in self.cells(box))

    def work(self, box: Box) -> int:
        """Returns a measure of a local solve's work: one dense matrix product along each axis of the extended box."""
        shape = self.extended_shape(box)
        return prod(shape) * sum(shape)

    def region(self, box: Box) -> Region:
        """Returns the part of the whole grid that a box owns."""
        return tuple(cell.owned for cell in self.cells(box))

    def nodes(self, box: Box) -> list[Array]:
        """Returns the nodes that a box owns along each coordinate."""
        return [cell.axis.nodes[cell.owned] for cell in self.cells(box)]

    def root_weights(self, box: Box) -> list[Array]:
        return [np.sqrt(cell.axis.weights[cell.owned]) for cell in self.cells(box)]

    def pieces(self, wanted: Region) -> Iterator[tuple[Box, Region, Region]]:
        """Splits a region of the whole grid by owner, and yields (box, place in that box, place in the region).

        The region may reach into periodic images. The values there are the box's times `bloch_factor`.
        """
        parts = []
        for cut, part in zip(self.layout.by_coordinate(self.cuts), wanted, strict=True):
            shares, size = [], cut[0].axis.size
            for image in range(part.start // size * size, part.stop, size):
                for index, cell in enumerate(cut):
                    first = image + cell.owned.start
                    shared = slice(max(part.start, first), min(part.stop, image + cell.owned.stop))
                    if length(shared) > 0:
                        shares.append((index, shifted(shared, -first), shifted(shared, -part.start)))
            parts.append(shares)
        for combination in product(*parts):
            indices, in_box, in_region = zip(*combination, strict=True)
            yield self.box_of(indices), in_box, in_region

    def bloch_factor(self, wanted: Region, place: Region) -> complex:
        """Returns the factor on the piece that has this place in a region, which is 1 outside periodic images."""
        if not self.axes[0].periodic:
            return 1
        along = zip(self.layout.by_coordinate(self.axes), wanted, place, strict=True)
        return prod(axis.bloch_factor ** ((whole.start + part.start) // axis.size) for axis, whole, part in along)

    def box_of(self, cell_indices: Sequence[int]) -> Box:
        return self.layout.by_particle(cell_indices)

    def with_partners(self, boxes: Iterable[Box], all_orders: bool) -> list[Box]:
        """Adds the boxes that a projection mixes with these: on Pauli's principle, or on the spin if `all_orders`."""

        def orbit(box: Box) -> Box:
            return tuple(sorted(box)) if all_orders else self.pauli.locate(box)[0]

        orbits = set(map(orbit, boxes))
        return [box for box in self.stored_boxes if orbit(box) in orbits]

    def with_degree(self: Grid, degree: int) -> Grid:
        return replace(self, axes=tuple(replace(axis, degree=degree) for axis in self.axes))
