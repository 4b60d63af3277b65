"""The density matrix of one coordinate, estimated before any N-body solve. Its eigenfunctions make a compact basis.

Along the coordinate an electron feels the mean field, plus a deviation that depends on all other coordinates. With K
the deviation's covariance and R the mean field's resolvent, each order of perturbation theory adds R (K * C) R to the
density matrix C, where * multiplies entry by entry.
"""

from collections.abc import Sequence
from math import prod

import numpy as np

from meshes.axis import Axis
from meshes.tensors import Array, outer_product
from solvers.model.system import System
from solvers.model.tables import PotentialTables
from solvers.resolution.basins import Basin, basins_of
from solvers.resolution.mean_field import Profile

# The numbers in this module are empirical. They shape the basis and the first counts, which the error estimate checks.
ORDERS = 6  # of perturbation theory
LARGEST_SHARE = 0.03  # to the power of the order, for any one function, since the series need not converge
FILLER = 1e-13  # the weight of smooth functions that make the basis complete
EXCITATION_SHARE = 0.7  # of the mean field's largest energy scale, for a virtual excitation
SECOND_AMPLITUDE = 0.3  # of a basin's second orbital, beside its first

SLAB_VALUES = 2**19  # of the potential, that are held at a time


def covariances(system: System, axes: Sequence[Axis], profiles: Sequence[Profile]) -> list[Array]:
    """Returns each direction's estimated density matrix, on the values at the nodes. Its trace is about one."""
    probabilities = [
        axis.weights * np.interp(axis.nodes, p.points, p.density) for axis, p in zip(axes, profiles, strict=True)
    ]
    probabilities = [probability / probability.sum() for probability in probabilities]
    basins = basins_of(system)
    if len(basins) == len(axes) == 1:  # with more directions the mean field blurs even a single core
        basins = []
    for k, axis in enumerate(axes if basins else []):
        probabilities[k] = (probabilities[k] + np.mean([basin.chance(k, axis) for basin in basins], axis=0)) / 2
    tables, results = PotentialTables(system, axes), list[Array]()
    chances = [[basin.chance(k, axis) for k, axis in enumerate(axes)] for basin in basins]
    for direction, (axis, profile) in enumerate(zip(axes, profiles, strict=True)):
        if twins := [k for k in range(direction) if _are_alike(system, axes, k, direction)]:
            results.append(results[twins[0]])
            continue
        others = [k for k in range(len(axes)) if k != direction]
        potential = np.interp(axis.nodes, profile.points, profile.potential)
        potential += (system.electrons - 1) * max(system.repulsion.spring, 0) / 2 * (axis.nodes - profile.centre) ** 2
        levels, orbitals = np.linalg.eigh(axis.kinetic(slice(0, axis.size), slice(0, axis.size)) + np.diag(potential))
        occupied = orbitals[:, : len(profile.levels)]
        excitations = np.maximum(levels - levels[len(profile.levels) - 1], 0) + energy_scale(profile)
        resolvent = orbitals / excitations @ orbitals.T

        kernel, mean, wells = _one_body_moments(tables, direction, probabilities, chances)
        if system.electrons > 1:
            transverse_variance = sum(profiles[k].spread ** 2 for k in others)
            pair_kernel, pair_mean = _pair_moments(system, axis, probabilities[direction], transverse_variance)
            kernel, mean = kernel + (system.electrons - 1) * pair_kernel, mean + (system.electrons - 1) * pair_mean
        bias = mean - potential + potential @ probabilities[direction]
        kernel += np.outer(bias, bias)

        occupied = np.hstack(
            [occupied, *[_basin_orbitals(system, axis, direction, *pair) for pair in zip(basins, wells, strict=True)]]
        )
        total = term = occupied @ occupied.T / occupied.shape[1]
        for order in range(1, ORDERS + 1):
            weights, functions = np.linalg.eigh(resolvent @ (kernel * term) @ resolvent)
            term = functions * np.clip(weights, 0, LARGEST_SHARE**order) @ functions.T
            total = total + term
        filler = np.linalg.matrix_power(resolvent * energy_scale(profile), 2)
        results.append((total + FILLER * filler) / np.sqrt(np.outer(axis.weights, axis.weights)))
    return results


def energy_scale(profile: Profile) -> float:
    """Returns the typical energy of a virtual excitation in this mean field, in hartree."""
    return EXCITATION_SHARE * max(
        profile.gap, float(profile.levels[-1] - profile.potential.min()), 0.5 / profile.spread**2
    )


def _are_alike(system: System, axes: Sequence[Axis], first: int, second: int) -> bool:
    """Tells whether exchanging two directions leaves the system and the axes as they are, as in an atom."""
    if system.potential or system.masses or system.magnetic_field or system.bloch:
        return False
    edges = axes[first].edges, axes[second].edges
    same_axes = len(edges[0]) == len(edges[1]) and np.allclose(*edges, rtol=0, atol=1e-9)
    return same_axes and all(nucleus.position[first] == nucleus.position[second] for nucleus in system.nuclei)


def _one_body_moments(
    tables: PotentialTables, direction: int, probabilities: list[Array], chances: list[list[Array]]
) -> tuple[Array, Array, Array]:
    """Returns the covariance and the mean of the one-electron potential along a direction, over the other directions.

    The third result has its mean under each basin's `chances`. The whole table may not fit, so it is taken in slabs.
    """
    sizes = [axis.size for axis in tables.axes]
    others = [k for k in range(len(sizes)) if k != direction]
    regions = [[slice(0, size) for size in sizes]]
    for k in others[:1]:
        step = max(SLAB_VALUES * sizes[k] // prod(sizes), 1)
        parts = [slice(start, min(start + step, sizes[k])) for start in range(0, sizes[k], step)]
        regions = [[*regions[0][:k], part, *regions[0][k + 1 :]] for part in parts]

    size, shares, means = sizes[direction], [], []
    within, wells = np.zeros((size, size)), np.zeros((len(chances), size))
    for region in regions:
        fields = np.moveaxis(tables.one_body(tuple(region)), direction, -1).reshape(-1, size)
        weights, *in_basins = (
            outer_product([factors[k][region[k]] for k in others] or [np.ones(1)]).ravel()
            for factors in (probabilities, *chances)
        )
        wells += np.reshape(in_basins, (-1, len(fields))) @ fields
        if share := weights.sum():
            covariance, mean = _moments(fields, weights / share, probabilities[direction])
            within += share * covariance
            shares.append(share)
            means.append(mean)
    between, mean = _moments(np.array(means), np.array(shares), probabilities[direction])
    return within + between, mean, wells


def _basin_orbitals(system: System, axis: Axis, direction: int, basin: Basin, potential: Array) -> Array:
    """Returns the lowest orbital of one electron that is kept near a basin, and with less weight the next."""
    distances = basin.distance(direction, axis.nodes)
    bottom = potential[distances <= distances.min() + 1].min()
    potential = np.maximum(potential, bottom) + np.minimum(distances / 4, 10) ** 4 / basin.radius**2
    orbitals = np.linalg.eigh(axis.kinetic(slice(0, axis.size), slice(0, axis.size)) + np.diag(potential))[1]
    count = min(max(system.symmetry.exclusion.block_sizes), 2)
    return orbitals[:, :count] * SECOND_AMPLITUDE ** np.arange(count)


def _moments(fields: Array, weights: Array, probability: Array) -> tuple[Array, Array]:
    """Returns the weighted covariance and mean of the rows of `fields`, each row without its constant part."""
    fields = fields - (fields @ probability)[:, None]
    mean = weights @ fields
    fields -= mean
    fields *= np.sqrt(weights)[:, None]
    return fields.T @ fields, mean


def _pair_moments(system: System, axis: Axis, probability: Array, variance: float) -> tuple[Array, Array]:
    """Returns the covariance and the mean of the pair term, over the position of one other electron.

    That position varies along the axis, and across it, where each electron has this variance.
    """
    offsets, shares = np.zeros(1), np.ones(1)
    if variance:
        offsets = np.sqrt(variance) * np.geomspace(0.02, 5, 16)
        shares = offsets ** (system.dimension - 1) * np.exp(-(system.dimension - 1) * offsets**2 / (4 * variance))
    squares = (axis.nodes[:, None] - axis.nodes) ** 2 + offsets[:, None, None] ** 2
    return _moments(
        system.repulsion.pair(squares).reshape(-1, axis.size),
        np.outer(shares / shares.sum(), probability).ravel(),
        probability,
    )
