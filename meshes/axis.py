"""One direction of space, cut into Gauss-Lobatto elements.

The basis functions are the continuous Lagrange polynomials on the nodes, scaled to unit norm. The coefficient of a
function f at a node is therefore sqrt(weight) f(node), and potentials are diagonal. The two walls carry no unknown.

A periodic axis has no walls, and its first node lies on its first edge. Elements and unknowns with numbers beyond its
ends are their periodic images, and its matrices are those of the endless line that these make.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from meshes.bounds import Ends, open_walls
from meshes.quadrature import lobatto_rule
from meshes.tensors import Array


@dataclass(frozen=True, eq=False)
class Axis:
    """A line with elements of one polynomial degree between the `edges`."""

    edges: Array
    degree: int
    mass: float = 1.0  # of a particle that moves along it
    bloch: float | None = None  # the wave number k in f(x + period) = exp(i k period) f(x); None if there are walls

    @property
    def periodic(self) -> bool:
        return self.bloch is not None

    @property
    def elements(self) -> range:
        return range(len(self.edges) - 1)

    @property
    def size(self) -> int:
        return self.unknown_at(len(self.elements))

    @property
    def ends(self) -> Ends:
        return float(self.edges[0]), float(self.edges[-1])

    @property
    def open_walls(self) -> list[float]:
        """The positions of the walls that only stand in for the space beyond them."""
        return [] if self.periodic else open_walls(self.ends)

    @property
    def extent(self) -> float:
        """The distance from the origin to the farther end."""
        return max(map(abs, self.ends))

    @property
    def period(self) -> float:
        return float(self.edges[-1] - self.edges[0])

    @cached_property
    def bloch_factor(self) -> complex:
        """The factor that a function gains over one period. It is a float where it can be."""
        factor = complex(np.exp(1j * (self.bloch or 0.0) * self.period))
        return float(round(factor.real)) if abs(factor.imag) < 1e-14 else factor

    @cached_property
    def nodes(self) -> Array:
        fractions = (lobatto_rule(self.degree).nodes[:-1] + 1) / 2
        return (self.edges[:-1, None] + np.diff(self.edges)[:, None] * fractions).ravel()[-self.size :]

    @cached_property
    def weights(self) -> Array:
        if self.periodic:
            return self.weights_on(range(-1, len(self.elements)))[self.degree : -1]
        return self.weights_on(self.elements)

    def widest_spacing(self, reach: float) -> float:
        """Returns the largest length per node within a distance from the origin."""
        inner = 0.999 * reach  # an element that only touches the rim does not count
        return float(np.diff(self.edges)[(self.edges[:-1] < inner) & (self.edges[1:] > -inner)].max()) / self.degree

    def unknown_at(self, edge: int) -> int:
        """Returns the number of the unknown on an edge. For a wall it lies just outside their range."""
        return edge * self.degree - (not self.periodic)

    def wrapped(self, part: slice) -> slice | Array:
        """Returns the index of a run of unknowns in the axis's arrays, where periodic images are folded back."""
        return part if part.start >= 0 and part.stop <= self.size else np.arange(part.start, part.stop) % self.size

    def clipped(self, part: slice) -> slice:
        """Returns a run of unknowns without those beyond the walls."""
        return part if self.periodic else slice(max(part.start, 0), min(part.stop, self.size))

    def elements_between(self, left: float, right: float) -> range:
        """Returns the elements from the edge nearest to `left` to the one nearest to `right`."""
        return range(*[int(np.abs(self.edges - end).argmin()) for end in (left, right)])

    def elements_holding(self, left: float, right: float) -> range:
        """Returns the elements from the one that holds `left` to the one that holds `right`.

        A point beyond a wall belongs to the element at that wall.
        """
        first, last = np.clip(np.searchsorted(self.edges, [left, right], side="right") - 1, 0, len(self.elements) - 1)
        return range(first, last + 1)

    def unknowns(self, elements: range) -> slice:
        """Returns the unknowns on a run of elements, with both ends."""
        return self.clipped(slice(self.unknown_at(elements.start), self.unknown_at(elements.stop) + 1))

    def weights_on(self, elements: range, factors: Array | None = None) -> Array:
        """Returns the quadrature weights that a run of elements gives to its unknowns.

        `factors` scales the contribution of each element of the axis.
        """
        weights = np.zeros(len(elements) * self.degree + 1)
        for element, (place, width) in zip(elements, self._places(elements), strict=True):
            weights[place] += (
                lobatto_rule(self.degree).weights * width / 2 * (1 if factors is None else factors[element])
            )
        return weights[self._off_walls(elements)]

    def stiffness(self, elements: range, coefficient: Callable[[Array], Array] | None = None) -> Array:
        """Returns the integrals of coefficient l_i' l_j' / (2 mass) over a run of elements.

        The l_i are the unscaled Lagrange polynomials.
        """
        rule, count = lobatto_rule(self.degree), len(elements) * self.degree + 1
        stiffness = np.zeros((count, count))
        for element, (place, width) in zip(elements, self._places(elements), strict=True):
            block = rule.stiffness
            if coefficient:
                weights = rule.weights * coefficient(self.edges[element] + (rule.nodes + 1) * width / 2)
                block = (rule.derivative.T * weights) @ rule.derivative
            stiffness[place, place] += block / (width * self.mass)
        kept = self._off_walls(elements)
        return stiffness[kept, kept]

    def end_slope(self, element: int, at_start: bool) -> Array:
        """Returns the slopes of an element's unscaled Lagrange polynomials at one of its ends."""
        slopes = lobatto_rule(self.degree).derivative[0 if at_start else -1]
        return slopes[self._off_walls(range(element, element + 1))] * 2 / np.diff(self.edges)[element]

    def kinetic(self, rows: slice, columns: slice) -> Array:
        """Returns a block of the Galerkin matrix of -1 / (2 mass) d^2/dx^2 on the whole axis."""
        return self._block(self.stiffness, rows, columns)

    def derivative(self, rows: slice, columns: slice) -> Array:
        """Returns a block of the Galerkin matrix of d/dx, which is antisymmetric."""
        return self._block(self._slopes, rows, columns)

    def commutator(self, rows: slice, columns: slice) -> Array:
        """Returns a block of the matrix [x, T], which is d/dx over the mass as the equation of motion has it."""
        return (self._positions(rows)[:, None] - self._positions(columns)) * self.kinetic(rows, columns)

    def kinetic_matrix(self) -> Array:
        """Returns the whole kinetic matrix. That of a periodic axis is for the wave number zero."""
        whole = slice(0, self.size)
        if not self.periodic:
            return self.kinetic(whole, whole)
        reached = slice(-self.degree, self.size + 1)
        return self.kinetic(whole, reached) @ np.eye(self.size)[self.wrapped(reached)]

    def kinetic_bands(self) -> Array:
        """Returns the kinetic matrix between walls as bands: entry [k, j] is the matrix's [j + k, j]."""
        bands = np.zeros((self.degree + 1, self.size + 2))
        for place, width in self._places(self.elements):
            for k in range(self.degree + 1):
                bands[k, place.start : place.stop - k] += lobatto_rule(self.degree).stiffness.diagonal(k) / width
        scale = np.concatenate([(self.mass * self.weights) ** -0.5, np.zeros(self.degree)])
        return np.array([bands[k, 1:-1] * scale[: self.size] * scale[k : k + self.size] for k in range(len(bands))])

    def lowest_level(self, potential: Array) -> float:
        """Returns the lowest eigenvalue of the kinetic matrix plus a potential, which is given at the nodes."""
        if self.periodic:  # no wave number has a lower one than zero
            return float(np.linalg.eigvalsh(self.kinetic_matrix() + np.diag(potential))[0])
        return _lowest_level(self, np.asarray(potential, float).tobytes())

    def polynomials_at(self, points: Array) -> tuple[Array, Array]:
        """Returns the unknowns of each point's element, and the values there of their unscaled polynomials."""
        element = np.clip(np.searchsorted(self.edges, points, side="right") - 1, 0, len(self.elements) - 1)
        local = 2 * (points - self.edges[element]) / np.diff(self.edges)[element] - 1
        unknown = element[:, None] * self.degree + self.unknown_at(0) + np.arange(self.degree + 1)
        return unknown, lobatto_rule(self.degree).lagrange(local)

    def values(self, points: Array, columns: slice) -> Array:
        """Returns the matrix of the basis functions `columns` at `points`, which lie between the walls."""
        unknown, lagrange = self.polynomials_at(points)
        point, node = np.nonzero((unknown >= columns.start) & (unknown < columns.stop))
        matrix = np.zeros((len(points), columns.stop - columns.start))
        matrix[point, unknown[point, node] - columns.start] = lagrange[point, node]
        return matrix / np.sqrt(self.weights[self.wrapped(columns)])

    def _positions(self, part: slice) -> Array:
        return self.nodes[self.wrapped(part)] + self.period * (np.arange(part.start, part.stop) // self.size)

    def _block(self, assemble: Callable[[range], Array], rows: slice, columns: slice) -> Array:
        first, last = min(rows.start, columns.start), max(rows.stop, columns.stop)
        elements = range(first // self.degree - self.periodic, last // self.degree + 1)
        elements = elements if self.periodic else self.elements[elements.start : elements.stop]
        offset = self.unknowns(elements).start
        block = assemble(elements)[shifted(rows, -offset), shifted(columns, -offset)]
        return block / np.sqrt(np.outer(self.weights[self.wrapped(rows)], self.weights[self.wrapped(columns)]))

    def _slopes(self, elements: range) -> Array:
        """Returns the integrals of l_i l_j' over a run of elements."""
        rule, count = lobatto_rule(self.degree), len(elements) * self.degree + 1
        slopes = np.zeros((count, count))
        for place, _ in self._places(elements):
            slopes[place, place] += rule.weights[:, None] * rule.derivative
        return slopes[self._off_walls(elements), self._off_walls(elements)]

    def _places(self, elements: range) -> list[tuple[slice, float]]:
        """Returns, for each element of a run, the place of its nodes in that run and its width."""
        widths = np.diff(self.edges).take(elements, mode="wrap")
        return [(slice(k * self.degree, (k + 1) * self.degree + 1), width) for k, width in enumerate(widths)]

    def _off_walls(self, elements: range) -> slice:
        """Returns the slice of a run's nodes that leaves out those on the walls."""
        if self.periodic:
            return slice(None)
        return slice(int(elements.start == 0), -1 if elements.stop == len(self.elements) else None)


@lru_cache(8)
def _lowest_level(axis: Axis, potential: bytes) -> float:
    """Finds the lowest eigenvalue of T + potential by bisection, in a time proportional to the number of nodes.

    With the elements' inner nodes eliminated, the matrix less a level is tridiagonal. Its pivots are all positive just
    if the level lies below the spectrum.
    """
    degree, widths, diagonal = axis.degree, np.diff(axis.edges), np.frombuffer(potential)
    places = degree * np.arange(len(widths))[:, None] + np.arange(degree + 1)
    scale = np.pad((axis.mass * axis.weights) ** -0.5, 1)[places]
    blocks = lobatto_rule(degree).stiffness * scale[:, :, None] * scale[:, None] / widths[:, None, None]
    inner = blocks[:, 1:-1, 1:-1] + diagonal[places[:, 1:-1] - 1, None] * np.eye(degree - 1)
    levels, vectors = np.linalg.eigh(inner)
    ends = blocks[:, ::degree, 1:-1] @ vectors
    shared = diagonal[degree - 1 :: degree]

    def lies_below(level: float) -> bool:
        reduced = blocks[:, ::degree, ::degree] - ends / (levels - level)[:, None] @ ends.transpose(0, 2, 1)
        entries, pivot = reduced[:-1, 1, 1] + reduced[1:, 0, 0] + shared - level, 1.0
        for entry, coupling in zip(entries.tolist(), reduced[:-1, 0, 1].tolist(), strict=True):
            if (pivot := entry - coupling**2 / pivot) <= 0:
                return False
        return True

    below, above = float(diagonal.min()), float(levels.min())
    while above - below > 1e-14 * max(abs(below), abs(above), 1e-6):
        middle = (below + above) / 2
        below, above = (middle, above) if lies_below(middle) else (below, middle)
    return below


def shifted(part: slice, offset: int) -> slice:
    return slice(part.start + offset, part.stop + offset)


def length(part: slice) -> int:
    return part.stop - part.start
