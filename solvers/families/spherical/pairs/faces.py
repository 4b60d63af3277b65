"""The terms that couple a box of two electrons to its neighbours, whose channels may differ.

Only the element below a cut couples across it, and only to the node on the cut. So each term has the rank one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from meshes.axis import shifted
from meshes.contour import Contour
from meshes.pair_grid import PairGrid
from meshes.symmetry import Box
from meshes.tensors import Array, slab, squared
from solvers.distributed.exchange import Piece


@dataclass(frozen=True, eq=False)
class Face:
    """The side of a box at which one electron passes into the next cell."""

    grid: PairGrid
    contour: Contour
    piece: Piece  # of the neighbour
    axis: int
    own: slice  # the nodes of the axis that it couples, in the box and in the neighbour
    other: slice

    @classmethod
    def around(cls, grid: PairGrid, contour: Contour, box: Box) -> Iterator["Face"]:
        region, radial = grid.region(box), grid.radial
        for axis, rows in enumerate(region):
            for own, other in (
                (slice(rows.start, rows.start + 1), radial.clipped(slice(rows.start - radial.degree, rows.start))),
                (radial.clipped(slice(rows.stop - radial.degree, rows.stop)), slice(rows.stop, rows.stop + 1)),
            ):
                if other.start == radial.size or not other.stop:  # a wall
                    continue
                for source, in_box, _ in grid.pieces((other, region[1]) if axis == 0 else (region[0], other)):
                    yield cls(grid, contour, Piece(box, source, in_box), axis, own, other)

    def add(self, values: Array, result: Array, kinetic: bool, gradient: complex) -> None:
        """Adds the kinetic energy, and `gradient` times d/dz, of the neighbour's values to the box's result."""
        target = np.moveaxis(result, 1 + self.axis, 1)[:, self._place]
        for factor, number in ((float(kinetic), 0), (gradient, 1)):
            if factor:
                spread, gather = self._factors[number]
                layer = (self._leaning if number else self._shared) @ np.tensordot(gather, values, (0, self.axis)).T
                target += (factor * spread)[:, None] * layer[:, None]

    def leak(self, block: Array, potential: float) -> float:
        """Returns a bound of the squared norm of what H takes from the box's own values into the neighbour."""
        near = block[slab(self.axis, self._place)]
        kinetic, gradient = (
            np.sqrt(squared(np.tensordot(spread, near, (0, self.axis))).sum() * squared(gather).sum())
            for spread, gather in self._factors
        )
        return float(kinetic + abs(potential) * gradient) ** 2

    @property
    def _place(self) -> slice:
        return shifted(self.own, -self.grid.region(self.piece.receiver)[self.axis].start)

    @cached_property
    def _factors(self) -> list[tuple[Array, Array]]:
        """The blocks of the kinetic energy and of d/dr, each as a column times a row."""
        blocks = [matrix[self.own, self.other].toarray() for matrix in (self.contour.kinetic, self.contour.derivative)]
        return [(np.ones(1), block[0]) if len(block) == 1 else (block[:, 0], np.ones(1)) for block in blocks]

    @cached_property
    def _shared(self) -> sparse.csr_matrix:
        return self._between(sparse.identity(self.grid.waves.count, format="csr"))

    @cached_property
    def _leaning(self) -> sparse.csr_matrix:
        return self._between(self.grid.waves.cosines[self.axis])

    def _between(self, matrix: sparse.csr_matrix) -> sparse.csr_matrix:
        return matrix[self.grid.channels(self.piece.receiver)][:, self.grid.channels(self.piece.source)]
