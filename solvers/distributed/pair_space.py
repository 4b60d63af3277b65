"""States of two electrons in coupled partial waves: the Lobatto coefficients of each u_c(r1, r2)."""

import numpy as np

from meshes.axis import Axis, length
from meshes.mirror import Region
from meshes.pair_grid import PairGrid
from meshes.symmetry import Box
from meshes.tensors import Array, apply_along, squared
from solvers.distributed.grid_space import GridSpace
from solvers.distributed.space import Transfer


class PairSpace(GridSpace):
    """The space of two radial Lobatto functions times a coupled spherical harmonic."""

    decomposition: PairGrid

    @property
    def coupled(self) -> "PairSpace":
        return self

    @property
    def full_unknowns(self) -> int:
        return self.decomposition.radial.size**2 * self.decomposition.waves.count

    def densities(self, state: Array, axes: tuple[Axis, ...]) -> list[Array]:
        """Returns the electrons per unit radius. It is collective."""
        tables = [squared(block).sum(2) for block in self.blocks(state)]
        return [self._along_radius([(table.sum(1), table.sum(0)) for table in tables]) / axes[0].weights]

    def dipole_densities(self, state: Array) -> list[Array]:
        radial = self.decomposition.radial
        return list(np.outer(self.decomposition.waves.frame[2], self.leanings(state) * radial.nodes / radial.weights))

    def leanings(self, state: Array) -> Array:
        """Returns each radial node's part of the mean of cos(theta_1) + cos(theta_2). It is collective."""
        parts = []
        for box, block in zip(self.boxes, self.blocks(np.asarray(state, complex)), strict=True):
            values = np.ascontiguousarray(block.transpose(2, 0, 1)).view(float)
            first, second = (
                np.einsum("cij,cij->ij", values, (matrix @ values.reshape(len(values), -1)).reshape(values.shape))
                for matrix in self.decomposition.raisings(box)
            )
            parts.append((2 * first.sum(1), 2 * second.sum(0).reshape(-1, 2).sum(1)))
        return self._along_radius(parts)

    def gathered(self, state: Array, region: Region, channels: slice = slice(None)) -> Array:
        """Returns the coefficients on a region of the two radii, without any orbit's scale, on every rank.

        It is collective.
        """
        grid, blocks = self.decomposition, dict(zip(self.boxes, self.blocks(state), strict=True))
        wanted = range(grid.waves.count)[channels]
        values = np.zeros((*map(length, region), len(wanted)), state.dtype)
        for box, in_box, place in grid.pieces(region):
            stored, mirror = grid.source_of(box, 1.0)
            if stored in blocks:
                numbers = grid.channels(box)
                own = slice(*np.flatnonzero((numbers >= wanted.start) & (numbers < wanted.stop))[[0, -1]] + [0, 1])
                values[(*place, numbers[own] - wanted.start)] = mirror(blocks[stored], (*in_box[:2], own))
        return self.total(values)

    def transfer_to(self, target: "PairSpace") -> Transfer:  # type: ignore[override]
        return _PairTransfer(self, target)

    def _along_radius(self, parts: list[tuple[Array, Array]]) -> Array:
        """Returns the sum over the boxes of one array along each of their radii. It is collective."""
        whole = np.zeros(self.decomposition.radial.size)
        for box, pair in zip(self.boxes, parts, strict=True):
            for rows, part in zip(self.decomposition.region(box), pair, strict=True):
                whole[rows] += part
        return self.total(whole)


class _PairTransfer:
    """Interpolates a state onto another radial mesh and other channels, one L at a time, as zero beyond its own."""

    def __init__(self, source: PairSpace, target: PairSpace) -> None:
        self._source, self._target = source, target
        old, new = source.decomposition.radial, target.decomposition.radial
        self._whole = slice(0, old.size)
        self._matrix = np.sqrt(new.weights[:, None]) * old.values(np.minimum(new.nodes, old.extent), self._whole)

    def __call__(self, state: Array) -> Array:
        target, waves = self._target, self._source.decomposition.waves
        result, numbers = np.zeros(target.size, state.dtype), waves.numbers(target.decomposition.waves.labels)
        for total in sorted(set(waves.totals) & set(target.decomposition.waves.totals)):
            values = self._source.gathered(state, (self._whole, self._whole), shell := waves.of_total(total))
            for box, block in zip(target.boxes, target.blocks(result), strict=True) if values.any() else ():
                sources = numbers[target.decomposition.channels(box)]
                own = np.flatnonzero((sources >= shell.start) & (sources < shell.stop))
                block[..., own] = self._on_box(values[..., sources[own] - shell.start], box)
        return result

    def _on_box(self, values: Array, box: Box) -> Array:
        rows, columns = self._target.decomposition.region(box)
        values = apply_along(self._matrix[columns], apply_along(self._matrix[rows], values, 0), 1)
        return self._target.orbit_scale(box) * values

    def destroy(self) -> None:
        """Does nothing, since it holds no PETSc object."""
