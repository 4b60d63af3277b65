"""A stored wavefunction at any points. It reads one box at a time, with the faces of its neighbours."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from app.results.layout import DIRECTIONS
from app.results.reading import StoredResult, stored_determinants, stored_symmetry
from meshes.axis import Axis, length
from meshes.decomposition import Decomposition
from meshes.layout import cell_indices
from meshes.mirror import Region
from meshes.symmetry import Box
from meshes.tensors import Array, apply_kronecker
from solvers.errors import InputError

if TYPE_CHECKING:
    import h5py

CHUNK = 2**22  # values held at a time


def evaluate(result: StoredResult, points: Array, state: str) -> Array:
    dimension, electrons = result.case.system.dimension, result.case.system.electrons
    count = dimension * electrons
    if count == 1 and (points.ndim < 2 or points.shape[-1] != 1):
        points = points[..., None]
    if not points.ndim or points.shape[-1] != count or np.isnan(points).any():
        raise InputError("points", f"should be numbers with {count} coordinates on the last axis, not {points.shape}")
    with result.open() as file:
        state = state_name(file, state, "state")
        if result.is_spherical:
            return result.waves(file, state).at(points)
        if found := stored_determinants(file, state):
            return found.at(points)
        boxes = _Boxes(file, state, dimension)
        flat, factors = boxes.folded(points.reshape(-1, count))
        values = np.zeros(len(flat), file[f"states/{state}/0"].dtype)
        for box, chosen in boxes.holding(flat):
            block = boxes.coefficients(box)
            for part in np.array_split(chosen, min(1 + len(chosen) * prod(block.shape[1:]) // CHUNK, len(chosen))):
                values[part] = _contracted(block, boxes.functions(box, list(flat[part].T)))
    return (factors * values).reshape(points.shape[:-1])


def on_product(result: StoredResult, state: str, nodes: Sequence[Array]) -> Array:
    """Returns a stored state's values on the product of each coordinate's nodes, which ascend."""
    values = np.zeros(list(map(len, nodes)), complex)
    with result.open() as file:
        if result.is_spherical:
            return result.waves(file, state).at(np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)) + 0j
        if found := stored_determinants(file, state):
            return found.on_product(nodes) + 0j
        boxes = _Boxes(file, state, result.case.system.dimension)
        for box, place in boxes.covering(nodes):
            functions = boxes.functions(box, [x[part] for x, part in zip(nodes, place, strict=True)])
            values[place] = apply_kronecker(functions, boxes.coefficients(box))
    return values


def state_name(file: "h5py.File", wanted: str, key: str) -> str:
    name = "initial" if wanted == "0" and "initial" in file["states"] else wanted
    if name not in file["states"]:
        raise InputError(key, f"this result has the states {', '.join(file['states'])}, and not {name}")
    return name


class _Boxes:
    """The boxes of a stored state, in Lobatto functions, or in Galerkin orbitals if their coefficients are stored."""

    def __init__(self, file: "h5py.File", state: str, dimension: int) -> None:
        mesh, self._file, self._names = file["mesh"], file, DIRECTIONS[:dimension]
        degree, self._orbitals = int(mesh.attrs["degree"]), f"coefficients/{state}" in file
        blochs = [float(mesh[name]["bloch"][()]) if "bloch" in mesh[name] else None for name in self._names]
        axes = tuple(
            Axis(mesh[f"{name}/edges"][()], degree, bloch=k) for name, k in zip(self._names, blochs, strict=True)
        )
        starts = tuple(tuple(((mesh[f"{name}/cell_starts"][:-1] + 1) // degree).tolist()) for name in self._names)
        self._grid = Decomposition(axes, len(starts[0]), 0, stored_symmetry(mesh), None, starts)
        self._group = file[f"{'coefficients' if self._orbitals else 'states'}/{state}"]
        self._numbers = {tuple(row): str(number) for number, row in enumerate(mesh["boxes"][()].tolist())}

    def folded(self, points: Array) -> tuple[Array, Array | float]:
        """Returns the points moved by whole periods into a periodic box, and Bloch's factor for the way back."""
        axes = self._grid.layout.by_coordinate(self._grid.axes)
        if not axes[0].periodic:
            return points, 1.0
        lows, periods, factors = (
            np.array(column) for column in zip(*[(x.ends[0], x.period, x.bloch_factor) for x in axes], strict=True)
        )
        images = np.floor((points - lows) / periods)
        return np.clip(points - images * periods, lows, lows + periods), (factors**images).prod(1)

    def holding(self, points: Array) -> Iterator[tuple[Box, Array]]:
        """Yields each box that has any of the points, with their numbers."""
        grid = self._grid
        lows, highs = np.transpose(grid.layout.by_coordinate(grid.bounds))
        inside = np.flatnonzero((grid.axes[0].periodic | ((lows < points) & (points < highs))).all(1))
        borders = [axis.edges[list(starts[1:])] for axis, starts in zip(grid.axes, grid.cell_starts, strict=True)]
        cells = [
            np.searchsorted(borders[k], x, "right")
            for k, x in zip(grid.layout.directions, points[inside].T, strict=True)
        ]
        shape = (grid.cells_per_axis,) * len(cells)
        labels = np.ravel_multi_index(cells, shape)
        for label in np.unique(labels):
            yield grid.box_of(list(map(int, np.unravel_index(label, shape)))), inside[labels == label]

    def covering(self, nodes: Sequence[Array]) -> Iterator[tuple[Box, Region]]:
        """Yields each box that has a part of the product of the nodes, with the place of that part."""
        grid, parts = self._grid, []
        for k, x in zip(grid.layout.directions, nodes, strict=True):
            ends = np.searchsorted(x, grid.axes[k].edges[[*grid.cell_starts[k], -1]])
            parts.append([(cell, slice(*ends[cell : cell + 2])) for cell in np.flatnonzero(np.diff(ends)).tolist()])
        for combination in product(*parts):
            cells, place = zip(*combination, strict=True)
            yield grid.box_of(cells), place

    def coefficients(self, box: Box) -> Array:
        if self._orbitals:
            return self._whole(box)
        closed = tuple(cell.axis.unknowns(cell.elements) for cell in self._grid.cells(box))
        block = np.zeros(list(map(length, closed)), self._group["0"].dtype)
        for source, in_source, in_block in self._grid.pieces(closed):
            block[in_block] = self._grid.bloch_factor(closed, in_block) * self._whole(source)[in_source]
        return block

    def functions(self, box: Box, points: Sequence[Array]) -> list[Array]:
        """Returns, for each coordinate, the values of the box's functions at its points."""
        matrices = []
        for k, (index, cell) in enumerate(zip(cell_indices(box), self._grid.cells(box), strict=True)):
            if self._orbitals:
                group = self._file[f"basis/{self._names[self._grid.layout.directions[k]]}"]
                edges, orbitals = group["edges"][()], group[str(index)][()].T
                axis = Axis(edges, (len(orbitals) + 1) // (len(edges) - 1))
                nodes = axis.unknowns(axis.elements_between(*group["ends"][index]))
            else:
                axis, nodes = cell.axis, cell.axis.unknowns(cell.elements)
            lagrange = axis.values(points[k], nodes) * np.sqrt(axis.weights[axis.wrapped(nodes)])
            matrices.append(lagrange @ orbitals[nodes] if self._orbitals else lagrange)
        return matrices

    def _whole(self, box: Box) -> Array:
        stored, mirror = self._grid.locate(box)
        return mirror(self._group[self._numbers[cell_indices(stored)]][()])


def _contracted(block: Array, matrices: list[Array]) -> Array:
    values = matrices[0] @ block.reshape(len(block), -1)
    for matrix in matrices[1:]:
        values = (matrix[:, None] @ values.reshape(*matrix.shape, -1))[:, 0]
    return values[:, 0]
