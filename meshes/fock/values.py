"""States in determinants at given places of their electrons, of which the up ones come first.

The value of a pair of strings is the product of their two determinants, with no normalising factor. States have the
axes: up string, down string, state. `orbitals` has a table for each electron, with a row of values for each place.
"""

from collections.abc import Sequence

import numpy as np

from meshes.fock.sector import DOWN, UP, Sector
from meshes.fock.strings import ladder
from meshes.tensors import Array


def at_points(sector: Sector, states: Array, orbitals: Sequence[Array]) -> Array:
    """Returns the values by point and state, where the rows of one number in all tables make a point."""
    ups, downs = _determinants(orbitals[: sector.up]), _determinants(orbitals[sector.up :])
    half = (ups.T @ states.reshape(len(states), -1)).reshape(-1, *states.shape[1:])
    return (downs.T[:, None] @ half)[:, 0]


def on_product(sector: Sector, states: Array, orbitals: Sequence[Array]) -> Array:
    """Returns the values with an axis for the states, and then one for each electron's places."""
    shape = states.shape[2], *map(len, orbitals)
    for table in orbitals:
        spin = UP if sector.up else DOWN
        lowered, sector = sector.lowered(states, spin, table.T), sector.changed(spin, -1)
        states = np.moveaxis(lowered, 0, -1).reshape(*sector.shape, -1)
    return states.reshape(shape)


def _determinants(orbitals: Sequence[Array]) -> Array:
    """Returns the determinant of each string at each point, by Laplace's rule."""
    minors = np.ones((1, 1))
    for length, table in enumerate(reversed(orbitals), start=1):
        entries, terms = np.ascontiguousarray(table.T), ladder(table.shape[1], length, 1).terms
        minors = np.asarray(sum((sign * entries)[groups] * minors[rests] for sign, groups, rests in terms))
    return minors
