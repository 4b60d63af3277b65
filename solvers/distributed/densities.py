"""Quantities measured on a distributed state. The functions are collective unless they say otherwise."""

from itertools import combinations, product

import numpy as np

from meshes.symmetry import Site
from meshes.tensors import Array, outer_product, squared
from solvers.distributed.space import Space


def densities_and_dipole(space: Space, state: Array) -> tuple[list[Array], list[float]]:
    """Returns the density on the grid and the dipole, the integral of sum_i x_i |state|^2, for each direction."""
    exact = space.densities(state, space.quadrature)
    dipole = [float((axis.weights * axis.nodes) @ part) for axis, part in zip(space.quadrature, exact, strict=True)]
    axes = space.decomposition.axes
    return exact if axes == space.quadrature else space.densities(state, axes), dipole


def one_electron(space: Space, values: Array) -> Array | None:
    """Returns the one-electron density of `values`, per unit volume, on the whole grid. Only the first rank gets it.

    For each electron it sums `values` over all the others, and it adds the results.
    """
    return whole_table(space, site_sums(space, values))


def whole_table(space: Space, parts: dict[Site, Array]) -> Array | None:
    """Adds up the ranks' parts of a table, and returns it per unit volume. No rank but the first holds it whole."""
    grid, is_first = space.decomposition, space.comm.rank == 0
    table = np.zeros([axis.size for axis in grid.axes]) if is_first else None
    for site in sorted({site for box in space.owners for site in box}):
        region = grid.region((site,))
        volumes = outer_product([axis.weights[part] for axis, part in zip(grid.axes, region, strict=True)])
        total = np.empty(volumes.shape)
        space.comm.Reduce(np.ascontiguousarray(parts[site]) if site in parts else np.zeros(volumes.shape), total)
        if table is not None:
            table[region] = total / volumes
    return table


def site_sums(space: Space, values: Array) -> dict[Site, Array]:
    """Returns this rank's part of the sums that `one_electron` takes, by site. It is not collective."""
    layout, sums = space.decomposition.layout, dict[Site, Array]()
    for box, block in zip(space.boxes, space.blocks(values), strict=True):
        for electron, site in enumerate(box):
            sums[site] = np.einsum(block, range(block.ndim), layout.axes_of(electron)) + sums.get(site, 0)
    return sums


def pair_densities(space: Space, state: Array) -> list[Array]:
    """Returns the ordered pairs of electrons per unit area for each direction.

    Each table integrates to N (N - 1) times the norm. Only the first rank gets them.
    """
    axes, layout = space.decomposition.axes, space.decomposition.layout
    parts: list[dict[tuple[int, int], Array]] = [{} for _ in axes]  # by the two cells
    for box, block in zip(space.boxes, map(squared, space.blocks(state)), strict=True):
        for (first, second), (direction, sums) in product(combinations(range(layout.particles), 2), enumerate(parts)):
            cells, kept = (box[first][direction], box[second][direction]), (first, second)
            marginal = np.einsum(block, range(block.ndim), [layout.axes_of(k)[direction] for k in kept])
            sums[cells] = marginal + sums.get(cells, 0)
    tables = []
    for axis, cut, own in zip(axes, space.decomposition.cuts, parts, strict=True):
        if (whole := space.comm.reduce(own, _merged)) is None:
            continue
        table = np.zeros((axis.size, axis.size))
        for (first, second), part in whole.items():
            rows, columns = cut[first].owned, cut[second].owned
            part /= np.outer(axis.weights[rows], axis.weights[columns])
            table[rows, columns] += part
            table[columns, rows] += part.T
        tables.append(table)
    return tables


def _merged(first: dict[tuple[int, int], Array], second: dict[tuple[int, int], Array]) -> dict[tuple[int, int], Array]:
    return first | {cells: part + first.get(cells, 0) for cells, part in second.items()}
