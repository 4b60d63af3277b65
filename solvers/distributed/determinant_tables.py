"""A state in determinants as three tables, which hold a rank's own boxes and what it needs of the others."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import sqrt
from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI

from meshes.axis import length, shifted
from meshes.fock.sector import as_real, from_real
from meshes.mirror import Region
from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.distributed.exchange import Exchange, Piece

if TYPE_CHECKING:
    from solvers.distributed.determinant_space import DeterminantSpace

# From so many ranks on, the tables that all need whole are summed. Else their few owners would send them to each rank.
SUMMING_RANKS = 4


class Tables:
    """The coefficients by the number of outer electrons: C(up, down), psi1(x, k) and psi2(x, c, y).

    Every rank gets the first two whole. Of the third it gets the surroundings of its boxes, or all if `whole`.
    """

    def __init__(self, space: "DeterminantSpace", dtype: np.dtype, whole: bool = False) -> None:
        self._space, self._grid = space, space.decomposition
        grid, size = self._grid, self._grid.line_size
        shapes = [grid.sector.shape, *[(size, count, *[size] * k) for k, count in enumerate(grid.channels)]]
        self.parts = [np.zeros(shape, dtype) for shape in shapes]
        self._summed = self.parts[:2] if space.comm.size >= SUMMING_RANKS else []
        self._pieces = [Piece(box, box, region) for box, region in self._wanted(whole)]
        self.exchange = Exchange(space, self._pieces) if space.comm.size > 1 else None

    def fill(self, state: Array) -> list[Array]:
        """Enters a state, and returns the tables. They are valid until the next call. It is collective."""
        for table in self._summed:
            table[...] = 0
        for box, block in zip(self._space.boxes, self._space.blocks(state), strict=True):
            self._write(box, block)
        for table in self._summed:
            self._space.comm.Allreduce(MPI.IN_PLACE, table)
        for piece, block in zip(self._pieces, self.exchange.fetch(state) if self.exchange else (), strict=True):
            self._write(piece.source, block, piece.region)
        return self.parts

    def continue_inwards(self, whole_chains: bool) -> None:
        """Enters the amplitudes of an electron in the chains or at their ends, as if it had left the inner cell."""
        space, (inner, single, *double) = self._space, self.parts
        outer, (start, stop) = space.outskirts, (self._grid.chains.start, self._grid.chains.stop)
        step, passage = (1, outer.through_chains) if whole_chains else (stop - start - 1, outer.through_ends)
        places = slice(start, stop, step)
        single[places] = passage.departures(inner)
        if space.has_pairs:
            values = np.moveaxis(single @ outer.chain_losses[::step].swapaxes(1, 2), 0, 2) / sqrt(2)
            double[0][:, :, places] = values
            double[0][places] = space.swapped(values)

    def destroy(self) -> None:
        if self.exchange:
            self.exchange.destroy()

    def _write(self, box: Box, block: Array, region: Region = ()) -> None:
        grid, outer, scale = self._grid, *self._space.layout_of(box)
        table = self.parts[len(outer)]
        if not outer and len(grid.shells) == 2:
            table[...] = block
        elif not outer:
            ups, downs = grid.strings_of(box)
            table[np.ix_(ups, downs)] = values = block / scale
            if scale != 1:
                table[np.ix_(downs, ups)] = values.T
        elif len(outer) == 1:
            table[grid.owned[outer[0]]] = block
        else:
            rows, columns = (grid.owned[site] for site in outer)
            if region:
                rows, columns = shifted(region[0], rows.start), shifted(region[2], columns.start)
            np.multiply(block, 1 / scale, out=table[rows, :, columns])
            if scale != 1:
                np.multiply(block.T, self._space.signs / scale, out=table[columns, :, rows])

    def _wanted(self, whole: bool) -> Iterator[tuple[Box, Region]]:
        """Yields the regions of other ranks' boxes that this rank needs."""
        space, grid = self._space, self._grid
        surroundings = [part for box in space.boxes for part in self._surroundings(grid.outer_sites(box))]
        for box, owner in space.owners.items():
            outer, everything = grid.outer_sites(box), tuple(slice(0, size) for size in grid.shape(box))
            if owner == space.comm.rank or len(outer) < len(self._summed):
                continue
            if whole or len(outer) < 2:
                yield box, everything
                continue
            runs = [grid.owned[site] for site in outer]
            shared = {tuple(map(_shared, runs, order)) for part in surroundings for order in (part, part[::-1])}
            for rows, columns in sorted(shared):
                if length(slice(*rows)) > 0 and length(slice(*columns)) > 0:
                    yield box, (slice(*rows), everything[1], slice(*columns))

    def _surroundings(self, outer: Box) -> Sequence[tuple[slice, ...]]:
        """Returns the rectangles of psi2 that a box with these outer electrons reads."""
        runs = [self._grid.extended[site] for site in outer]
        if len(outer) == 1:
            return list(product(runs, [slice(place, place + 1) for place in self._grid.bridges]))
        return [tuple(runs)] if outer else []


def _shared(run: slice, wanted: slice) -> tuple[int, int]:
    """Returns the ends of the wanted part of a run, counted from its start."""
    return max(wanted.start - run.start, 0), min(wanted.stop, run.stop) - run.start


def times_real(matrix: Array, values: Array) -> Array:
    """Returns the product of real matrices with the last axis but one of real or complex values."""
    parts = as_real(values)
    product = matrix @ parts.reshape(*values.shape[:-1], -1)
    return from_real(product.reshape(*product.shape[:-1], -1, parts.shape[-1]))
