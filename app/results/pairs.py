"""A stored state of two electrons in coupled partial waves: psi = sum of u_c(r1, r2) Y_c / (r1 r2).

It is read one box at a time, with the faces of its neighbours, so the file must stay open.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise, product
from typing import TYPE_CHECKING

import numpy as np

from app.results.waves import CHUNK, NEAREST, stored_reach
from meshes.axis import Axis, length
from meshes.coupled_waves import coupled_harmonics
from meshes.symmetry import Symmetry
from meshes.tensors import Array, apply_along, squared

if TYPE_CHECKING:
    import h5py


class StoredPairs:
    """The radial functions u_c of one state. `labels` holds the l1, l2 and L of each channel."""

    def __init__(self, file: "h5py.File", state: str, symmetry: Symmetry) -> None:
        mesh, self._boxes, self._symmetry = file["mesh"], file[f"states/{state}"], symmetry
        self.radial = Axis(mesh["r/edges"][()], int(mesh.attrs["degree"]))
        self.labels, self.frame, self.magnetic = mesh["channels"][()], mesh["frame"][()], int(mesh["magnetic"][()])
        self._cells = [slice(*ends) for ends in pairwise(mesh["r/cell_starts"][()].tolist())]
        self._names = {tuple(row): str(number) for number, row in enumerate(mesh["boxes"][()].tolist())}
        self._inner, self._dtype = mesh["inner_channels"][()], self._boxes["0"].dtype
        numbers = {tuple(label): number for number, label in enumerate(self.labels.tolist())}
        self._swapped = np.array([numbers[second, first, total] for first, second, total in self.labels.tolist()])

    @property
    def values(self) -> Array:
        """All of u, by the node of r1, the node of r2 and the channel. It is zero in the channels that a box lacks."""
        return self._on_nodes(*[slice(0, self.radial.size)] * 2)

    @property
    def density(self) -> Array:
        """The electrons per unit radius, at the nodes."""
        return 2 * self._sums[0] @ self.radial.weights

    @property
    def reach(self) -> float:
        """The radius beyond which the state is zero: the wall, or the start of a scaled layer."""
        return stored_reach(self.radial, self.density > 0)

    @property
    def weights(self) -> Array:
        """The probability of each channel."""
        return self._sums[1]

    def density_at(self, radii: Array) -> Array:
        """Returns the electrons per unit radius at any radii."""
        return self.pair_density_at(radii, self.radial.nodes) @ self.radial.weights

    def pair_density_at(self, first: Array, second: Array) -> Array:
        """Returns the ordered pairs of electrons per unit area, 2 sum |u_c|^2, on the product of two sets of radii."""
        table = np.zeros((len(first), len(second)))
        for (rows, across), (columns, up) in product(self._by_cell(first), self._by_cell(second)):
            if (block := self._on_nodes(rows, columns)).any():
                block = apply_along(self._lagrange(first[across], rows), block[..., block.any((0, 1))], 0)
                table[np.ix_(across, up)] = squared(apply_along(self._lagrange(second[up], columns), block, 1)).sum(2)
        return 2 * table

    def at(self, points: Array) -> Array:
        """Returns psi at points whose last axis holds x1, y1, z1, x2, y2, z2. It is real if the state is."""
        places = points.reshape(-1, 2, 3)
        radii, values = np.linalg.norm(places, axis=2), np.zeros(len(places), complex)
        for (rows, first), (columns, second) in product(*map(self._by_cell, radii.T)):
            inside = np.intersect1d(first, second, assume_unique=True)
            if not (len(inside) and (block := self._on_nodes(rows, columns)).any()):
                continue
            used = block.any((0, 1))
            block, count = np.ascontiguousarray(block[..., used]), max(CHUNK // block[0].size, 1)
            for part in np.split(inside, range(count, len(inside), count)):
                near, far = np.maximum(radii[part], NEAREST * self.radial.edges[1]).T
                along_second = np.tensordot(self._lagrange(near, rows) / near[:, None], block, 1)
                radial = np.einsum("pj,pjc->pc", self._lagrange(far, columns) / far[:, None], along_second)
                values[part] = (radial * self._harmonics(places[part], used)).sum(1)
        is_real = self._dtype.kind == "f" and not self.magnetic
        return (values.real if is_real else values).reshape(points.shape[:-1])

    def _harmonics(self, places: Array, channels: Array) -> Array:
        """Returns Y_c in the directions of pairs of places. At the centre, any direction serves."""
        directions = np.where(np.linalg.norm(places, axis=2, keepdims=True) > 0, places, 1.0) @ self.frame.T
        directions /= np.linalg.norm(directions, axis=2, keepdims=True)
        return coupled_harmonics(self.labels[channels], self.magnetic, directions[:, 0], directions[:, 1])

    @cached_property
    def _sums(self) -> tuple[Array, Array]:
        """The sum of |u_c|^2 over the channels at each pair of nodes, and its integral for each channel."""
        table, chances, weights = np.zeros((self.radial.size,) * 2), np.zeros(len(self.labels)), self.radial.weights
        for rows, columns in product(self._cells, repeat=2):
            squares = squared(self._on_nodes(rows, columns))
            table[rows, columns] = squares.sum(2)
            chances += np.tensordot(np.outer(weights[rows], weights[columns]), squares, 2)
        return table, chances

    def _by_cell(self, radii: Array) -> Iterator[tuple[slice, Array]]:
        """Yields the nodes of each cell, with both its ends, and the numbers of the radii in it, if it has any."""
        cells = np.searchsorted([self.radial.nodes[cell.start] for cell in self._cells[1:]], radii, "right")
        inside = radii <= self.reach
        for number, cell in enumerate(self._cells):
            if len(own := np.flatnonzero(inside & (cells == number))):
                yield slice(cell.start, min(cell.stop + 1, self.radial.size)), own

    def _lagrange(self, radii: Array, nodes: slice) -> Array:
        """Returns the matrix that interpolates from these nodes to the radii."""
        return self.radial.values(radii, nodes) * np.sqrt(self.radial.weights[nodes])

    def _on_nodes(self, rows: slice, columns: slice) -> Array:
        """Returns u on a region of the nodes, in all channels, from the boxes that own it or their mirror images."""
        values = np.zeros((length(rows), length(columns), len(self.labels)), self._dtype)
        for (first, in_first, across), (second, in_second, up) in product(self._parts(rows), self._parts(columns)):
            stored, permutation = self._symmetry.locate(((first,), (second,)))
            cells = stored[0][0], stored[1][0]
            if not (box := self._boxes[self._names[cells]]).id.get_storage_size():  # it sleeps
                continue
            if cells == (first, second):
                block = box[in_first, in_second]
            else:
                block = permutation.sign * box[in_second, in_first].swapaxes(0, 1)
            values[across, up, self._channels(first, second)] = block
        return values

    def _parts(self, nodes: slice) -> Iterator[tuple[int, slice, slice]]:
        """Yields each cell that owns some of the nodes, with their place in it and among the nodes."""
        for number, cell in enumerate(self._cells):
            if (low := max(cell.start, nodes.start)) < (high := min(cell.stop, nodes.stop)):
                yield number, slice(low - cell.start, high - cell.start), slice(low - nodes.start, high - nodes.start)

    def _channels(self, first: int, second: int) -> Array | slice:
        """Returns the channels of the box with these cells. Its mirror image has their partners, in the same order."""
        if first == second:
            return slice(None)
        return self._inner if first < second else self._swapped[self._inner]
