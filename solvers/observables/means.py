"""The integrals that every step needs, from one pass over the squared moduli.

Each electron has a few weights on its nodes. One product per box gives the integrals of all their combinations.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from meshes.axis import shifted
from meshes.mirror import Region
from meshes.symmetry import Site
from meshes.tensors import Array, apply_along, outer_sum
from solvers.distributed.space import Space
from solvers.model.absorber import Absorber
from solvers.model.tables import PotentialTables

INSIDE, OUTSIDE, INSIDE_LOSS, OUTSIDE_LOSS, VECTORS = range(5)  # the weights; the last begins x, then -grad v


class Measured(NamedTuple):
    dipole: Array
    force: Array  # of the one-body potential
    present: Array  # the probabilities of no, one, and two or more free electrons
    losses: Array  # the rates at which the absorber takes those


class Means:
    """The dipole, the force, and the probabilities of free electrons, as integrals of the squared modulus."""

    def __init__(self, space: Space, tables: PotentialTables, absorber: Absorber | None, radius: float) -> None:
        """Prepares the sums for any space on this grid. An electron is free once a coordinate lies beyond `radius`."""
        self._grid, self._tables, self._absorber, self._radius = space.decomposition, tables, absorber, radius
        self._weights = self._own_weights = cache(self._weights_of)
        self._slopes = cache(self._slopes_of)
        electrons, count = self._grid.symmetry.electrons, 2 * self._grid.dimension
        # Each quantity is a sum of the integrals in which at most one electron has more than INSIDE or OUTSIDE.
        sums = np.zeros((count + 6, *[VECTORS + count] * electrons))
        for sides in product((INSIDE, OUTSIDE), repeat=electrons):
            sums[(count + min(sum(sides), 2), *sides)] = 1
            for k, side in enumerate(sides):
                sums[(count + 3 + min(sum(sides), 2), *sides[:k], INSIDE_LOSS + side, *sides[k + 1 :])] = 1
                for row in range(count):
                    sums[(row, *sides[:k], VECTORS + row, *sides[k + 1 :])] = 1
        self._sums = sums.reshape(len(sums), -1)

    def add_potential(self, change: Callable[[Region], Array]) -> None:
        """Lets the force include a change of the potential, in place of any earlier one."""

        def weights(site: Site) -> Array:
            rows = self._own_weights(site).copy()
            rows[-len(site) :] += [force.ravel() for force in self._forces(site, change)]
            return rows

        self._weights = cache(weights)

    def of(self, space: Space, state: Array, outflow: Array | None = None) -> Measured:
        """Returns the integrals for a state, with the losses from any `Operator.outflow`. It is collective."""
        measured = self._integrals(space, lambda place: np.square(state[place].view(float)))
        if outflow is None:
            return measured
        none, one, more = self._integrals(space, lambda place: outflow[place].astype(complex).view(float)).present
        return measured._replace(losses=np.array([0.0, none + one, more]))  # an electron that leaves is free

    def _integrals(self, space: Space, parts_at: Callable[[slice], Array]) -> Measured:
        """Returns the integrals of a density that has a real and an imaginary part's share, as a spare last axis."""
        integrals = np.zeros((2, self._sums.shape[1]))
        for box, (place, _) in zip(space.boxes, space.places, strict=True):
            parts = parts_at(place)
            for weights in map(self._weights, box):  # each product moves the first axis to the end
                parts = parts.reshape(weights.shape[1], -1).T.dot(weights.T)
            integrals += parts.reshape(2, -1)
        sums, dimension = space.total(self._sums @ (integrals[0] + integrals[1])), self._grid.dimension
        return Measured(sums[:dimension], sums[dimension:-6], sums[-6:-3], sums[-3:])

    def _weights_of(self, site: Site) -> Array:
        """Returns an electron's weights on the nodes of a site."""
        nodes = self._grid.nodes((site,))
        outside = outer_sum([1.0 * (np.abs(x) >= self._radius * (1 - 1e-12)) for x in nodes]) > 0
        loss = -2 * self._absorber.term(nodes, self._grid.axes).imag if self._absorber else 0.0
        rows = [~outside, outside, ~outside * loss, outside * loss, *np.broadcast_arrays(*np.ix_(*nodes))]
        return np.array([row.ravel() for row in rows + self._forces(site, self._tables.one_body)], float)

    def _forces(self, site: Site, potential: Callable[[Region], Array]) -> list[Array]:
        """Returns a potential's force along each direction. The gradient is taken weakly, so it may be rough."""
        return [-apply_along(slopes, potential(region), k) for k, (region, slopes) in enumerate(self._slopes(site))]

    def _slopes_of(self, site: Site) -> list[tuple[Region, Array]]:
        """Returns, for each direction, the nodes that the derivative on a site reads, and its matrix."""
        cells, found = self._grid.cells([site]), []
        for cell in cells:
            axis, owned = cell.axis, cell.owned
            wider = axis.clipped(slice(owned.start - axis.degree, owned.stop + 1))
            region = tuple(wider if other is cell else other.owned for other in cells)
            roots = np.sqrt(axis.weights[axis.wrapped(wider)])
            slopes = axis.derivative(owned, wider) * roots / roots[shifted(owned, -wider.start), None]
            found.append((region, slopes))
        return found
