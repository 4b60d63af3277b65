"""Starting states."""

from itertools import permutations, product
from math import prod

import numpy as np

from meshes.axis import Axis
from meshes.decomposition import cell_indices
from meshes.symmetry import Box, Site, Symmetry
from meshes.tensors import Array, apply_kronecker
from solvers.distributed.space import Space
from solvers.resolution.mean_field import Profile

MIXING = 0.05


def determinant_start(space: Space, profiles: list[Profile]) -> Array:
    """A determinant for each spin block, of polynomials times the root of the mean-field density.

    The down orbitals are the first of the up orbitals, so the total spin is exact. On a line this has the ground
    state's sign everywhere. With more directions the ground state may have any spatial symmetry, so the orbitals are
    mixed a little with higher ones, in the same way for every cut and rank count.
    """
    decomposition = space.decomposition
    dimension, sizes = decomposition.dimension, decomposition.symmetry.block_sizes
    count = min(max(sizes) + 1, *[axis.size for axis in decomposition.axes])
    factors = [_polynomials(axis, profile, count) for axis, profile in zip(decomposition.axes, profiles, strict=True)]
    generator = np.random.default_rng(0)
    orbitals = []
    for powers in sorted(product(range(count), repeat=dimension), key=sum)[: max(sizes)]:
        coefficients = MIXING * (dimension > 1) * (max(sizes) > 1) * generator.standard_normal([count] * dimension)
        coefficients[powers] = 1.0
        orbitals.append(coefficients)

    def orbital(number: int, site: Site) -> Array:
        cells = decomposition.cells([site])
        return apply_kronecker(
            [f[cell.owned] for f, cell in zip(factors, cells, strict=True)], orbitals[number]
        ).ravel()

    def on_box(box: Box) -> Array:
        determinants = [
            _determinant([[orbital(number, box[electron]) for number in range(len(block))] for electron in block])
            for block in decomposition.symmetry.blocks
        ]
        return space.orbit_scale(box) * prod(np.ix_(*determinants)).reshape(decomposition.shape(box))  # type: ignore

    return space.tabulate(on_box)


def random_start(space: Space) -> Array:
    """Noise that knows nothing of the system, and is the same for every rank count."""
    decomposition = space.decomposition
    noise = space.tabulate(
        lambda box: np.random.default_rng([1, *cell_indices(box)]).standard_normal(decomposition.shape(box))
    )
    return space.symmetrise(noise)


def _polynomials(axis: Axis, profile: Profile, count: int) -> Array:
    """Orthonormal columns: the root of the density times polynomials of rising degree."""
    root = np.sqrt(axis.weights * np.interp(axis.nodes, profile.points, profile.density))
    vectors, triangle = np.linalg.qr(root[:, None] * np.vander(axis.nodes - profile.centre, count, increasing=True))
    return vectors * np.where(triangle.diagonal() < 0, -1, 1)


def _determinant(values: list[list[Array]]) -> Array:
    """det values[electron][orbital] on the product of the electrons' nodes, flattened."""
    antisymmetric = Symmetry((len(values),))
    total = np.zeros([len(row[0]) for row in values])
    for order in permutations(range(len(values))):
        sign = antisymmetric.locate(tuple((number,) for number in order))[1].sign
        total += sign * prod(np.ix_(*[row[number] for row, number in zip(values, order, strict=True)]))
    return total.ravel()
