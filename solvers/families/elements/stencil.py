"""The terms that act along one coordinate and couple face neighbours: T = -1/2 d^2/dx^2, and D = d/dx."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from meshes.axis import length, shifted
from meshes.cells import Cell
from meshes.layout import component
from meshes.tensors import Array, apply_along, slab
from solvers.distributed.exchange import Exchange, Piece
from solvers.distributed.sleep import Leaks
from solvers.distributed.space import Space

LARGEST_EXPONENT = 4  # the norm in one Taylor series; no term then exceeds 11, so rounding costs about one digit
LAST_TERM = 1e-12  # the norm at which a series ends; it is the floor of the default Schwarz tolerance


class _Face(NamedTuple):
    """The blocks of the matrices that couple a cell to its neighbour on one side."""

    rows: slice  # within the cell
    columns: slice  # on the whole axis
    kinetic: Array
    derivative: Array
    commutator: Array


class Stencil:
    """The kinetic energy and the derivative, applied box by box. All methods are collective."""

    def __init__(self, space: Space, adapted: Callable[[Cell], Cell] = lambda cell: cell) -> None:
        """Prepares the exchange. `adapted` may replace each cell by one with other matrices."""
        self._space, decomposition = space, space.decomposition
        self._cells = [list(map(adapted, decomposition.cells(box))) for box in space.boxes]
        self._couplings: list[list[list[tuple[_Face, int]]]] = []  # by box and axis, with the number of the piece
        self._walls: list[tuple[int, int, _Face, int]] = []  # box, axis, face, and the number of the sleeping box
        numbers = {box: number for number, box in enumerate(decomposition.subdomains.stored_boxes)}
        pieces: list[Piece] = []
        for number, (box, cells) in enumerate(zip(space.boxes, self._cells, strict=True)):
            self._couplings.append([[] for _ in cells])
            for axis, cell in enumerate(cells):
                for face in _faces(cell):
                    wanted = tuple(face.columns if k == axis else other.owned for k, other in enumerate(cells))
                    ((neighbour, region, place),) = decomposition.pieces(wanted)
                    if space.sleeps(neighbour):
                        self._walls.append((number, axis, face, numbers[decomposition.subdomain_of(neighbour)[0]]))
                    else:
                        self._couplings[-1][axis].append((face, len(pieces)))
                        pieces.append(Piece(box, neighbour, region, decomposition.bloch_factor(wanted, place)))
        self._exchange = Exchange(space, pieces)

    def add_kinetic(self, state: Array, result: Array, vector_potential: Sequence[float] = ()) -> None:
        """Adds (T - i A . D) state to `result`, where A is the vector potential. The faces travel meanwhile."""
        arrival, targets = self._exchange.start(state), self._space.blocks(result)
        for block, target, cells in zip(self._space.blocks(state), targets, self._cells, strict=True):
            for axis, cell in enumerate(cells):
                target += apply_along(_with_vector_potential(vector_potential, cell, axis), block, axis)
        pieces = arrival()
        for target, couplings in zip(targets, self._couplings, strict=True):
            for axis, faces in enumerate(couplings):
                for face, piece in faces:
                    matrix = _with_vector_potential(vector_potential, face, axis)
                    target[slab(axis, face.rows)] += apply_along(matrix, pieces[piece], axis)

    def commutators(self, state: Array) -> Iterator[tuple[int, int, Array]]:
        """Yields a box's number, a coordinate x, and [x, T] state on that box, for all boxes and coordinates."""
        return self._terms(state, lambda part, _: part.commutator)

    def derivatives(self, state: Array) -> Iterator[tuple[int, int, Array]]:
        """Yields a box's number, a coordinate, and the state's derivative along it, for all boxes and coordinates."""
        return self._terms(state, lambda part, _: part.derivative)

    def translated(self, state: Array, offset: Sequence[float]) -> Array:
        """Returns exp(offset . D) state by Taylor's series, for an offset that is small beside the elements."""
        cuts = self._space.decomposition.cuts
        steepest = max(np.abs(cell.derivative).sum(1).max() for cut in cuts for cell in cut)
        exponent = steepest * np.abs(offset).sum() * self._space.decomposition.symmetry.electrons
        parts = 1 + int(exponent / LARGEST_EXPONENT)
        for _ in range(parts):
            term, state, order = state, state.copy(), 0
            while not order or self._space.norm(term) > LAST_TERM:
                order, previous, term = order + 1, term, np.zeros_like(state)
                targets = self._space.blocks(term)
                for number, _, part in self._terms(
                    previous, partial(_translation_generator, [x / (parts * order) for x in offset])
                ):
                    targets[number] += part
                state += term
        return state

    def leaks(self, state: Array, vector_potential: Sequence[float] = ()) -> Leaks:
        """Returns bounds of the squared norms that the kinetic term sends into each sleeping box.

        A node is fed through at most one face per coordinate, or two if its cell is a single element.
        """
        decomposition, blocks = self._space.decomposition.subdomains, self._space.blocks(state)
        squares = np.zeros(len(decomposition.stored_boxes))
        for number, axis, face, sleeper in self._walls:
            matrix = _with_vector_potential(vector_potential, face, axis).conj()
            leak = apply_along(matrix.T, blocks[number][slab(axis, face.rows)], axis)
            squares[sleeper] += np.vdot(leak, leak).real
        thin = any(len(cell.elements) == 1 for cut in decomposition.cuts for cell in cut)
        return Leaks((2 if thin else 1) * decomposition.coordinate_count * self._space.total(squares))

    def destroy(self) -> None:
        self._exchange.destroy()

    def _terms(self, state: Array, matrix_of: Callable[[Cell | _Face, int], Array]) -> Iterator[tuple[int, int, Array]]:
        """Yields a box's number, a coordinate, and the product of that coordinate's matrix with the state."""
        pieces = self._exchange.fetch(state)
        for number, block in enumerate(self._space.blocks(state)):
            for axis, cell in enumerate(self._cells[number]):
                term = apply_along(matrix_of(cell, axis), block, axis)
                for face, piece in self._couplings[number][axis]:
                    term[slab(axis, face.rows)] += apply_along(matrix_of(face, axis), pieces[piece], axis)
                yield number, axis, term


def _with_vector_potential(vector_potential: Sequence[float], part: Cell | _Face, axis: int) -> Array:
    """Returns the matrix T - i A D of a cell or a face, along one coordinate."""
    if not vector_potential or not component(vector_potential, axis):
        return part.kinetic
    return part.kinetic - 1j * component(vector_potential, axis) * part.derivative


def _translation_generator(offset: Sequence[float], part: Cell | _Face, axis: int) -> Array:
    return component(offset, axis) * part.derivative


@lru_cache(512)
def _faces(cell: Cell) -> list[_Face]:
    owned, axis = cell.owned, cell.axis
    left = slice(owned.start, owned.start + 1), axis.clipped(slice(owned.start - axis.degree, owned.start))
    right = axis.clipped(slice(owned.stop - axis.degree, owned.stop)), axis.clipped(slice(owned.stop, owned.stop + 1))
    return [
        _Face(
            shifted(rows, -owned.start),
            columns,
            axis.kinetic(rows, columns),
            axis.derivative(rows, columns),
            axis.commutator(rows, columns),
        )
        for rows, columns in (left, right)
        if length(columns)
    ]
