"""The product of one `CellStep` along every coordinate, applied box by box.

A box first takes the moments of its values along each set of axes. After one exchange, it sets those of its neighbours
around its own values, and multiplies by one matrix per axis. All electrons are treated alike, so mirror boxes serve.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from math import prod, sqrt
from typing import NamedTuple

import numpy as np

from meshes.axis import length
from meshes.layout import cell_indices, of_cells
from meshes.line_steps import CellStep
from meshes.mirror import Mirror, Region
from meshes.symmetry import Box
from meshes.tensors import Array, copy_scaled
from solvers.backend import profiling
from solvers.backend.scatter import Mailbox
from solvers.distributed.sleep import Leaks
from solvers.distributed.space import Space

Steps = Sequence[Sequence[CellStep]]  # by direction and cell


class _Request(NamedTuple):
    """A box's request for some moments of a neighbour, which is a mirror image of a stored box."""

    stored: Box
    mirror: Mirror
    rows: tuple[slice | None, ...]  # of the moments along each of the receiver's axes; None for the values themselves


class ProductStep:
    """A step along every coordinate at once. Creating, applying and destroying it are collective."""

    def __init__(self, space: Space, steps: Steps) -> None:
        """Plans the exchange for these steps. Those that `apply` gets must have the same shapes."""
        self._space, self._steps, grid = space, steps, space.decomposition
        self._cells = [list(zip(grid.layout.directions, cell_indices(box), strict=True)) for box in space.boxes]
        widths = [[steps[k][index].matrix.shape[1] for k, index in cells] for cells in self._cells]
        largest = max(map(prod, widths), default=0)
        self._scratch = np.empty((2, largest), complex)
        self._extended = [self._scratch[0, : prod(shape)].reshape(shape) for shape in widths]
        self._cores = [
            extended[tuple(steps[k][index].own for k, index in cells)]
            for extended, cells in zip(self._extended, self._cells, strict=True)
        ]
        self._moments = self._moment_arrays()
        self._moment_products = [list(self._plan_moments(number)) for number in range(len(space.boxes))]
        self._step_products = [list(self._plan_step(number)) for number in range(len(space.boxes))]

        requests, places, sleepers = [], [], set[Box]()
        self._zeros: list[list[Array]] = [[] for _ in space.boxes]
        for number, box in enumerate(space.boxes):
            for request, place in self._sources(box):
                if request.stored in space.owners:
                    requests.append((space.owners[request.stored], request, tuple(map(length, place))))
                    places.append((number, place))
                else:
                    self._zeros[number].append(self._extended[number][place])
            sleepers |= {stored for stored in self._reached(box) if stored not in space.owners}
        self._mailbox = Mailbox(requests, np.dtype(complex), space.comm)

        numbers = {box: number for number, box in enumerate(space.boxes)}
        self._incoming: list[list[tuple[Array, Array]]] = [[] for _ in space.boxes]
        for (number, place), message in zip(places, self._mailbox.incoming, strict=True):
            self._incoming[number].append((self._extended[number][place], message))
        self._outgoing: list[list[tuple[Array, float, Array]]] = [[] for _ in space.boxes]
        for request, message in self._mailbox.outgoing:
            self._outgoing[numbers[request.stored]].append(
                (self._sent(numbers[request.stored], request), request.mirror.factor, message)
            )

        subdomains = {box: number for number, box in enumerate(grid.subdomains.stored_boxes)}
        reached = sorted(set[Box]().union(*space.comm.allgather(sleepers)))
        self._sleepers = [subdomains[grid.subdomain_of(box)[0]] for box in reached]
        self._lost: list[list[tuple[Array, float, int]]] = [[] for _ in space.boxes]
        for sleeper, box in enumerate(reached):
            for request, _ in self._sources(box):
                if request.stored in numbers:
                    self._lost[numbers[request.stored]].append(
                        (self._sent(numbers[request.stored], request), abs(request.mirror.factor), sleeper)
                    )
        self._flops = (
            sum(_multiplications(shape, space.shape(box)) for shape, box in zip(widths, space.boxes, strict=True)) * 8
        )

    def apply(self, state: Array, steps: Steps, before: Array | None, after: Array | None, result: Array) -> Array:
        """Sets result = after * steps (before * state), and returns this rank's part of what `leaks` needs.

        `result` may be `state`.
        """
        space, lost = self._space, [0.0] * len(self._sleepers)
        values = [(state if before is None else result)[place] for place, _ in space.places]
        with profiling.timed(profiling.MOMENTS):
            for number, (own, (place, _)) in enumerate(zip(values, space.places, strict=True)):
                if before is not None:  # box by box, so that the values are still in the cache for their moments
                    np.multiply(before[place], state[place], out=own)
                for direction, index, source, target in self._moment_products[number]:
                    matrix = steps[direction][index].moments
                    rows = own.reshape(source) if isinstance(source, tuple) else source
                    if rows.ndim == 3:
                        np.matmul(matrix, rows, out=target)
                    else:
                        rows.dot(matrix.T, target)
                for moments, factor, message in self._outgoing[number]:
                    copy_scaled(moments, factor, message)
                for moments, factor, sleeper in self._lost[number]:
                    lost[sleeper] += factor * sqrt(np.vdot(moments, moments).real)
        with profiling.timed(profiling.EXCHANGE):
            self._mailbox.send()
            if values:  # meanwhile; the other boxes share this memory
                self._cores[0][...] = values[0].reshape(self._cores[0].shape)
            self._mailbox.wait()
        with profiling.timed(profiling.LOCAL_STEP, self._flops):
            for number, (own, (place, shape)) in enumerate(zip(values, space.places, strict=True)):
                if number:
                    self._cores[number][...] = own.reshape(shape)
                for margin, message in self._incoming[number]:
                    margin[...] = message
                for margin in self._zeros[number]:
                    margin[...] = 0
                new = result[place]
                for direction, index, rows, scratch in self._step_products[number]:
                    out = new.reshape(len(rows), -1) if scratch is None else scratch
                    np.matmul(rows, steps[direction][index].matrix.T, out=out)
                if after is not None:
                    new *= after[place]
        return np.array(lost)

    def leaks(self, lost: Array) -> Leaks:
        """Returns bounds of the norms that went to sleeping boxes, given the sum of what `apply` returned."""
        count = len(self._space.decomposition.subdomains.stored_boxes)
        return Leaks(np.bincount(np.array(self._sleepers, int), self._space.total(lost) ** 2, count))

    def destroy(self) -> None:
        self._mailbox.destroy()

    def _sources(self, box: Box) -> Iterator[tuple[_Request, Region]]:
        """Yields each request of a stored box, and the place of the answer around the box's own values."""
        grid, indices, scale = self._space.decomposition, cell_indices(box), self._space.orbit_scale(box)
        steps = of_cells(self._steps, box)
        choices: list[list[tuple[int, slice | None, slice]]] = [
            [(index, None, step.own), *step.sources] for index, step in zip(indices, steps, strict=True)
        ]
        for combination in product(*choices):
            cells, rows, place = zip(*combination, strict=True)
            if cells != indices:
                yield _Request(*grid.source_of(grid.box_of(cells), scale), rows), place

    def _reached(self, box: Box) -> Iterator[Box]:
        """Yields the stored boxes that receive from a box or from its mirror images."""
        grid = self._space.decomposition
        for cells in product(*of_cells(self._receivers, box)):
            yield grid.locate(grid.box_of(cells))[0]

    @cached_property
    def _receivers(self) -> list[list[list[int]]]:
        """The cells that receive each cell's moments, itself included, by direction and cell."""
        receivers = [[[index] for index in range(len(steps))] for steps in self._steps]
        for direction, steps in enumerate(self._steps):
            for index, step in enumerate(steps):
                for source, *_ in step.sources:
                    receivers[direction][source].append(index)
        return receivers

    def _moment_arrays(self) -> list[list[Array]]:
        """Allocates one array per box and set of axes, numbered by the set's bits. Boxes share memory."""
        shapes = []
        for cells in self._cells:
            sides = [self._steps[direction][index].moments.shape for direction, index in cells]
            shapes.append(
                [[side[not bits >> axis & 1] for axis, side in enumerate(sides)] for bits in range(1, 2 ** len(cells))]
            )
        memory = np.empty(max((sum(map(prod, of_box)) for of_box in shapes), default=0), complex)
        arrays = []
        for of_box in shapes:
            parts = np.split(memory, np.cumsum(list(map(prod, of_box))))
            arrays.append([memory[:0], *[part.reshape(shape) for part, shape in zip(parts, of_box, strict=False)]])
        return arrays

    def _plan_moments(self, number: int) -> Iterator[tuple[int, int, Array | tuple[int, ...], Array]]:
        """Yields the direction, the cell, the source and the target of each product that gives a box's moments.

        A source that is a shape stands for the box's own values. One with two axes is multiplied along the last, and
        one with three along the middle.
        """
        arrays = self._moments[number]
        for axis, (direction, index) in enumerate(self._cells[number]):
            for bits in range(2**axis):
                if (target := arrays[bits + 2**axis]).size:
                    ahead, behind = prod(target.shape[:axis]), prod(target.shape[axis + 1 :])
                    shape = (ahead, -1, behind) if behind > 1 else (ahead, -1)
                    yield direction, index, arrays[bits].reshape(shape) if bits else shape, target.reshape(shape)

    def _plan_step(self, number: int) -> Iterator[tuple[int, int, Array, Array | None]]:
        """Yields the direction, the cell, the source and the target of a box's product along each axis.

        Each product moves the first axis to the end. The last has no target, since it goes into the result.
        """
        values, cells = self._extended[number], self._cells[number]
        for axis, (direction, index) in enumerate(cells):
            owned, width = self._steps[direction][index].matrix.shape
            rows = values.reshape(width, -1).T
            values = self._scratch[1 - axis % 2, : len(rows) * owned].reshape(len(rows), owned)
            yield direction, index, rows, values if axis + 1 < len(cells) else None

    def _sent(self, number: int, request: _Request) -> Array:
        """Returns a view of the moments of this rank's box `number` that answer a request."""
        bits = sum(1 << axis for axis, rows in zip(request.mirror.axes, request.rows, strict=True) if rows)
        return request.mirror.view(self._moments[number][bits], tuple(rows or slice(None) for rows in request.rows))


def _multiplications(extended: Sequence[int], owned: Sequence[int]) -> int:
    return sum(prod(owned[: axis + 1]) * prod(extended[axis:]) for axis in range(len(owned)))
