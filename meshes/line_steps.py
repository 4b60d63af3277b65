"""One electron's time step along one axis, cell by cell.

The step is a diagonal Padé approximant of exp(-i t h), with h = T + diag(potential), so it is unitary. Two cells touch
in one node, so each of its resolvents couples them with rank one. What a cell sends to either side is therefore a few
moments of its values, however far they reach.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb, perm
from typing import NamedTuple

import numpy as np

from meshes.axis import length, shifted
from meshes.cells import Cell
from meshes.tensors import Array

DEGREE = 4  # of the approximant: its order is twice this, and a cell sends this many moments to each side
ROOTS = np.roots([(-1) ** k * comb(DEGREE, k) / perm(2 * DEGREE, k) for k in range(DEGREE, -1, -1)])
LARGEST_DENSE = 160  # nodes; empirical: the cubic cost of a dense solve against the time to import SciPy


@dataclass(frozen=True, eq=False)
class CellStep:
    """One cell's rows of the step: its new values are `matrix` times its own and the moments that it receives."""

    matrix: Array
    own: slice  # the columns of its own values
    sources: list[tuple[int, slice, slice]]  # another cell, the rows of that cell's moments, and their columns here
    moments: Array  # times its values, they give what it sends

    def between(self, before: Array, after: Array | None) -> "CellStep":
        """Returns this step with the values multiplied by `before` ahead of it, and by `after` behind it."""
        columns = np.ones(self.matrix.shape[1], complex)
        columns[self.own] = before
        matrix = self.matrix * columns
        if after is not None:
            matrix *= after[:, None]
        return CellStep(matrix, self.own, self.sources, self.moments * before)


class Sent(NamedTuple):
    """A cell's columns of the step."""

    source: int
    moments: Array
    blocks: dict[int, tuple[slice, Array]]  # by the cell that receives: the rows of those moments, and their matrix


class LineSteps:
    """The step of h less its lowest level, for values that are zero outside the cells that it has been given."""

    def __init__(self, cut: Sequence[Cell], potential: Array, time: float, negligible: float) -> None:
        self._cut, self._negligible = cut, negligible
        self.level = cut[0].axis.lowest_level(potential)
        self._bands = time * cut[0].axis.kinetic_bands()
        self._bands[0] += time * (potential - self.level)
        self._received: list[dict[int, tuple[slice, Array]]] = [{} for _ in cut]
        self._moments: dict[int, Array] = {}

    def lacks(self, source: int) -> bool:
        return source not in self._moments

    def sent_by(self, source: int) -> Sent:
        """Computes a cell's columns of the step, and compresses those that reach other cells into moments."""
        cut, negligible = self._cut, self._negligible
        window, columns = _columns(cut, source, self._bands, negligible)
        blocks = {source: (slice(0), columns[shifted(cut[source].owned, -window.start)].copy())}
        rows = np.zeros((0, columns.shape[1]), complex)
        for side in (range(source), range(source + 1, len(cut))):
            targets = {
                k: shifted(cut[k].owned, -window.start)
                for k in side
                if window.start <= cut[k].owned.start < window.stop
            }
            if not (targets := {k: part for k, part in targets.items() if np.abs(columns[part]).max() > negligible}):
                continue
            _, sizes, directions = np.linalg.svd(np.vstack([columns[part] for part in targets.values()]), False)
            sizes, directions = sizes[sizes > negligible], directions[sizes > negligible]
            for target, part in targets.items():
                blocks[target] = slice(len(rows), len(rows) + len(sizes)), columns[part] @ directions.conj().T / sizes
            rows = np.vstack([rows, sizes[:, None] * directions])
        return Sent(source, rows, blocks)

    def give(self, sent: Sent) -> None:
        """Enters a cell's columns of the step, which another rank may have computed."""
        self._moments[sent.source] = sent.moments
        for target, block in sent.blocks.items():
            self._received[target][sent.source] = block

    def steps(self) -> list[CellStep]:
        return list(map(self._step, range(len(self._cut))))

    def _step(self, target: int) -> CellStep:
        size = length(self._cut[target].owned)
        nothing = {target: (slice(0), np.zeros((size, 0), complex))}
        parts = dict(sorted((nothing | self._received[target]).items()))
        ends = np.cumsum([0, *[block.shape[1] for _, block in parts.values()]]).tolist()
        places = {source: slice(*ends[k : k + 2]) for k, source in enumerate(parts)}
        sources = [(source, rows_sent, places[source]) for source, (rows_sent, _) in parts.items() if source != target]
        moments = self._moments.get(target, np.zeros((0, size), complex))
        return CellStep(np.hstack([block for _, block in parts.values()]), places[target], sources, moments)


def _columns(cut: Sequence[Cell], source: int, bands: Array, negligible: float) -> tuple[slice, Array]:
    """Returns a run of nodes around a cell that holds its columns of the step, and those columns on it."""
    owned, width, size = cut[source].owned, len(bands) - 1, bands.shape[1]
    margin = 3 * width
    while True:
        first, last = max(owned.start - margin, 0), min(owned.stop + margin, size)
        columns = np.eye(last - first, length(owned), first - owned.start, complex)
        for root in ROOTS:
            columns = 2 * root * _solve_shifted(1j * bands[:, first:last], root, columns) - columns
        left_decayed = first == 0 or np.abs(columns[:width]).max() < negligible
        right_decayed = last == size or np.abs(columns[-width:]).max() < negligible
        if left_decayed and right_decayed:
            break
        margin *= 2
    touched = [cell.owned for cell in cut if cell.owned.stop > first and cell.owned.start < last]
    window = slice(touched[0].start, touched[-1].stop)
    return window, np.pad(columns, [(first - window.start, window.stop - last), (0, 0)])


def _solve_shifted(lower: Array, shift: complex, loads: Array) -> Array:
    """Solves (A + shift) x = loads, where A is the symmetric matrix with these lower bands."""
    width, size = len(lower) - 1, len(loads)
    if size <= LARGEST_DENSE:
        half = np.zeros((size, size), complex)
        for k in range(1, min(width + 1, size)):
            np.fill_diagonal(half[k:], lower[k, : size - k])
        return np.linalg.solve(half + half.T + np.diag(lower[0] + shift), loads)
    from scipy.linalg import solve_banded

    bands = np.vstack([*[np.roll(lower[k], k) for k in range(width, 0, -1)], lower[0] + shift, lower[1:]])
    return solve_banded((width, width), bands, loads, check_finite=False)
