"""A stored state in determinants of the inner cell's orbitals, with up to two electrons outside that cell.

With U up and D down electrons, and the inner states as sums of products of two determinants,

    sqrt(U! D!) psi = C(all) + sum_i (-1)^i psi1(x_i, k) k(all but i)
                             - sqrt(2) sum_(i<j) (-1)^(i+j) psi2(x_i, c, x_j) c(all but i and j),

where i and j count from zero. Each ion state has a part for every sequence of the outer electrons' spins.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from math import comb, factorial, prod, sqrt
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from app.results.layout import DIRECTIONS
from app.results.waves import CHUNK
from meshes.axis import Axis
from meshes.fock.grid import DeterminantGrid
from meshes.fock.remainder import Remainder
from meshes.fock.sector import DOWN, UP, Sector
from meshes.fock.values import at_points, on_product
from meshes.symmetry import Symmetry
from meshes.tensors import Array, outer_product

if TYPE_CHECKING:
    import h5py

GROUP = "determinants"


class _Term(NamedTuple):
    """The part of psi in which certain electrons are outside the inner cell."""

    outer: tuple[int, ...]  # those electrons
    inner: list[int]  # the others
    factor: float
    sector: Sector
    states: Array  # of the inner electrons, with the axes: up string, down string, state
    waves: Array  # with an axis for each outer electron's nodes, walls included, and a last one for those states


class _Stencil(NamedTuple):
    """For each of some points, the nodes of its element, counted from the wall, and their polynomials' values."""

    nodes: Array
    weights: Array

    def of(self, chosen: Array) -> "_Stencil":
        return _Stencil(self.nodes[chosen], self.weights[chosen])

    def __call__(self, values: Array) -> Array:
        """Interpolates along the first axis."""
        return np.einsum("pn,pn...->p...", self.weights, values[self.nodes])


class StoredDeterminants:
    """One state, read whole. It needs the file no longer."""

    def __init__(self, file: "h5py.File", state: str, symmetry: Symmetry) -> None:
        basis, group, boxes = file["basis"], file[GROUP], file[f"states/{state}"]
        orbitals = np.moveaxis(group["orbitals"][()], 0, -1)
        names, shells = DIRECTIONS[: orbitals.ndim - 1], tuple(group["shell_starts"][()].tolist())
        self.axes = tuple(_axis(basis[name]) for name in names)
        self.dtype: np.dtype = boxes["0"].dtype
        self._grid = DeterminantGrid(self.axes, 1, 0, symmetry, shells=shells)
        self._orbitals = _with_walls(orbitals)
        self._terms = list(self._terms_of(self._coefficients(group, boxes).reshape(-1, 1), np.ones(1)))
        for count, waves in self._outer_waves(file, boxes).items():
            self._terms += self._terms_of(group[f"ions/{count}/states"][()].T, waves)

    def at(self, points: Array) -> Array:
        """Returns psi at points whose last axis holds x1, y1, ..., x2, .... It is zero outside the box."""
        places = points.reshape(-1, self._grid.symmetry.electrons, len(self.axes))
        widths = [max(term.sector.shape) * term.states.shape[2] for term in self._terms]
        count = max(CHUNK // max(*widths, (self.axes[0].degree + 1) ** 2 * self._orbitals.shape[-1]), 1)
        parts = np.split(places, range(count, len(places), count))
        return np.concatenate([self._at(part.swapaxes(0, 1)) for part in parts]).reshape(points.shape[:-1])

    def on_product(self, nodes: Sequence[Array]) -> Array:
        """Returns psi on the product of each coordinate's nodes."""
        places = [
            np.stack(np.meshgrid(*own, indexing="ij"), -1).reshape(-1, len(own))
            for own in self._grid.layout.by_particle(nodes)
        ]
        values = np.zeros(list(map(len, places)), self.dtype)
        count = max(CHUNK // max(prod(values.shape[1:]), 1), 1)
        for first in range(0, len(values), count):
            self._add_product([places[0][first : first + count], *places[1:]], values[first : first + count])
        return values.reshape(list(map(len, nodes)))

    def _add_product(self, places: Sequence[Array], values: Array) -> None:
        """Adds psi on the product of each electron's places to values that have one axis per electron."""
        orbitals = list(map(self._orbitals_at, places))
        stencils = [_stencil(self.axes[0], own[:, 0]) for own in places]
        for term in self._terms:
            reached = [np.flatnonzero(found) for found in _reached(term, orbitals, stencils)]
            if not all(map(len, reached)):
                continue
            waves = term.waves
            for axis, k in enumerate(term.outer):
                waves = stencils[k].of(reached[k])(waves.swapaxes(0, axis)).swapaxes(0, axis)
            inner = on_product(term.sector, term.states, [orbitals[k][reached[k]] for k in term.inner])
            order, part = (*term.outer, *term.inner), np.tensordot(term.factor * waves, inner, 1)
            values.transpose(order)[_region([reached[k] for k in order])] += part

    def _at(self, places: Array) -> Array:
        """Returns psi, given the places with the axes: electron, point, direction."""
        values, orbitals = np.zeros(places.shape[1], self.dtype), list(map(self._orbitals_at, places))
        stencils = [_stencil(self.axes[0], own[:, 0]) for own in places]
        for term in self._terms:
            if len(chosen := np.flatnonzero(np.all(_reached(term, orbitals, stencils), 0))):
                waves = _interpolated(term.waves, [stencils[k].of(chosen) for k in term.outer])
                inner = at_points(term.sector, term.states, [orbitals[k][chosen] for k in term.inner])
                values[chosen] += term.factor * np.sum(waves * inner, -1)
        return values

    def _orbitals_at(self, places: Array) -> Array:
        return _interpolated(self._orbitals, list(map(_stencil, self.axes, places.T)))

    def _terms_of(self, states: Array, waves: Array) -> Iterator[_Term]:
        """Yields the term of each choice of outer electrons, given the inner cell's states as columns."""
        whole, count = self._grid.sector, waves.ndim - 1
        split = Remainder(whole, count).split(np.ascontiguousarray(states))
        parts = {spins: (sector, part) for spins, sector, part in split}
        factor = sqrt(factorial(count) / (factorial(whole.up) * factorial(whole.down)))
        for outer in combinations(electrons := range(whole.up + whole.down), count):
            sector, part = parts[tuple(UP if k < whole.up else DOWN for k in outer)]
            sign = (-1) ** (sum(outer) - comb(count, 2))
            yield _Term(outer, [k for k in electrons if k not in outer], sign * factor, sector, part, waves)

    def _coefficients(self, group: "h5py.Group", boxes: "h5py.Group") -> Array:
        """Returns C, by up string and down string."""
        table = np.zeros(self._grid.sector.shape, self.dtype)
        for number, shells in enumerate(group["shells"][()].tolist()):
            if min(shells) >= 0:
                ups, downs = self._grid.strings_of(tuple((shell,) for shell in shells))
                table[np.ix_(ups, downs)] = block = boxes[str(number)][()]
                if self._grid.symmetry.swaps_blocks:
                    table[np.ix_(downs, ups)] = block.T
        return table

    def _outer_waves(self, file: "h5py.File", boxes: "h5py.Group") -> dict[int, Array]:
        """Returns the values of psi1 and psi2 by the number of outer electrons, unless all their boxes sleep."""
        starts, roots, tables = file["mesh/x/cell_starts"][()], np.sqrt(self.axes[0].weights), dict[int, Array]()
        rows = file["mesh/boxes"][()]
        for number, cells in enumerate(rows):
            outer = [slice(*starts[cell : cell + 2]) for cell in cells if cell != rows[0, 0]]  # the first box is inner
            if not outer or not (box := boxes[str(number)]).id.get_storage_size():
                continue
            if len(outer) not in tables:
                tables[len(outer)] = np.zeros((*[len(roots)] * len(outer), box.shape[1]), self.dtype)
            block = np.moveaxis(box[()], 1, -1) / outer_product([roots[nodes] for nodes in outer])[..., None]
            tables[len(outer)][tuple(outer)] = block
            if outer[1:]:
                tables[2][outer[1], outer[0]] = block.swapaxes(0, 1) * file[f"{GROUP}/ions/2/signs"][()]
        return {count: _with_walls(table) for count, table in tables.items()}


def _axis(group: "h5py.Group") -> Axis:
    edges = group["edges"][()]
    return Axis(edges, (len(group["nodes"]) + 1) // (len(edges) - 1))


def _with_walls(values: Array) -> Array:
    """Adds the zeros on both walls to all axes but the last."""
    return np.pad(values, [*[(1, 1)] * (values.ndim - 1), (0, 0)])


def _stencil(axis: Axis, points: Array) -> _Stencil:
    unknowns, weights = axis.polynomials_at(np.clip(points, *axis.ends))
    return _Stencil(unknowns + 1, weights * ((axis.ends[0] < points) & (points < axis.ends[1]))[:, None])


def _interpolated(values: Array, stencils: Sequence[_Stencil]) -> Array:
    """Returns functions at points, given up to two stencils: one for each of their axes but the last."""
    if len(stencils) < 2:
        return stencils[0](values) if stencils else values
    first, second = stencils
    patches = values[first.nodes[:, :, None], second.nodes[:, None]]
    return np.einsum("pn,pnk->pk", first.weights, (second.weights[:, None, None] @ patches)[:, :, 0])


def _reached(term: _Term, orbitals: Sequence[Array], stencils: Sequence[_Stencil]) -> list[Array]:
    """Tells for each electron at which of its places a term need not vanish."""
    nodes = term.waves.reshape(len(term.waves), -1).any(1)
    return [nodes[stencils[k].nodes].any(1) if k in term.outer else own.any(1) for k, own in enumerate(orbitals)]


def _region(indices: Sequence[Array]) -> tuple[slice | Array, ...]:
    """Returns the index of a product of sets. Slices are much faster, and serve if no set has a gap."""
    if all(own[-1] - own[0] < len(own) for own in indices):
        return tuple(slice(own[0], own[-1] + 1) for own in indices)
    return np.ix_(*indices)
