"""The terms of the Hamiltonian of two electrons on one block of radii. Its arrays have the channel as their first axis.

The derivative along z takes u_l to the channel l' as cos(theta)_l'l (d/dr + [l (l + 1) - l' (l' + 1)] / (2 r)) u_l.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from meshes.contour import Contour
from meshes.coupled_waves import CoupledWaves
from meshes.mirror import Region
from meshes.multipoles import Multipoles
from meshes.tensors import Array, apply_along
from solvers.model.absorber import Absorber
from solvers.model.pair import Core


class RadialTables:
    """All that the terms of any block are cut from, on one contour."""

    def __init__(self, contour: Contour, waves: CoupledWaves, core: Core, absorber: Absorber | None = None) -> None:
        self.contour, self.waves, self.core, self._multipoles = contour, waves, core, Multipoles(contour)
        self.one_body = core.potential.table(contour, np.arange(waves.highest + 1)).T  # by l and node
        if absorber and not absorber.scales:
            self.one_body = self.one_body - 1j * absorber.rate(contour.axis.nodes, contour.axis)
        self.mixers = cache(self._mixers)

    def repulsion(self, order: int, region: Region) -> Array:
        """Returns the radial factor of a multipole. Outside the scaled layers it is real, but for rounding errors."""
        values = self.core.repulsion * self._multipoles.table(order)[region]
        return values.real if self.is_real(region) else values

    def is_real(self, region: Region) -> bool:
        return not any(self.contour.weights[part].imag.any() for part in region)

    def _mixers(self, channels: tuple[int, ...]) -> tuple[Array, Array]:
        """Returns the k above zero that couple some channels of one L, and their matrices side by side."""
        matrices = self.waves.multipoles(np.array(channels))
        orders = np.flatnonzero(matrices.any((1, 2)))[1:]
        return orders, matrices[orders].transpose(1, 0, 2).reshape(len(channels), -1)


class Terms:
    """The products of the terms with values on a block, which is taken to be surrounded by zeros.

    On a block that is its own mirror image, `halved` terms give a result whose sum with its image is the product.
    """

    def __init__(
        self, tables: RadialTables, region: Region, channels: Array, halved: bool, kinetic: Sequence[Array] = ()
    ) -> None:
        """Cuts the terms from the tables. `kinetic` takes the place of the two blocks of the axis's own matrix."""
        contour, self._tables, self._channels = tables.contour, tables, channels
        self._parts, self._share = region[: 1 if halved else 2], 0.5 if halved else 1.0
        self._kinetic = kinetic or [plain(contour.kinetic[part, part].toarray()) for part in self._parts]
        self._radii = np.ix_(*[plain(contour.nodes[part]) for part in region])[: len(self._parts)]
        first, second, totals = tables.waves.labels[channels].T
        rows, columns = plain(tables.one_body[first, region[0]]), plain(tables.one_body[second, region[1]])
        self._diagonal = self._share * (rows[:, :, None] + columns[:, None, :] + tables.repulsion(0, region))
        self._shells: list[tuple[slice, Array, slice | Array, Array]] = []  # sources, factors, targets, matrix
        factors = cache(lambda orders: np.array([tables.repulsion(order, region)[None] for order in orders]))
        for total in np.unique(totals) if tables.core.repulsion else ():
            shell = slice(*np.searchsorted(totals, [total, total + 1]))
            orders, matrix = tables.mixers(tuple(channels[shell].tolist()))
            targets: slice | Array = shell
            if halved:
                weights = (1 + np.sign(second[shell] - first[shell])) / 2
                targets, matrix = shell.start + np.flatnonzero(weights), (weights[:, None] * matrix)[weights > 0]
            if len(orders):
                self._shells.append((shell, factors(tuple(orders.tolist())), targets, matrix))

    def apply(self, values: Array, shift: complex, field: float, potential: float) -> Array:
        """Returns the product with H + field Z + shift, with p + potential in place of each p along z."""
        result = self._diagonal * values
        result += self._share * (shift + potential**2) * values
        for axis, matrix in enumerate(self._kinetic, start=1):
            result += apply_along(matrix, values, axis)
        self.add_higher_multipoles(values, result)
        if field:
            result += self.position(values, field)
        if potential:
            result += self.gradient(values, -1j * potential)
        return result

    def add_higher_multipoles(self, values: Array, result: Array) -> None:
        for shell, factors, targets, matrix in self._shells:
            result[targets] += apply_along(matrix, (factors * values[shell]).reshape(-1, *values.shape[1:]), 0)

    def position(self, values: Array, factor: float) -> Array:
        """Returns the product with z1 + z2, times a factor."""
        parts = np.empty((len(self._radii), *values.shape), complex)
        for part, radii in zip(parts, self._radii, strict=True):
            np.multiply(values, factor * radii, out=part)
        return mixed(self._leanings, parts, values.shape)

    def gradient(self, values: Array, factor: complex) -> Array:
        """Returns the product of complex values with d/dz1 + d/dz2, times a factor."""
        parts, (first, *others) = np.empty((2, len(self._radii), *values.shape), complex), self._derivatives
        kind = float if first.dtype.kind == "f" else complex  # a real matrix takes half the work
        np.matmul(first, values.view(kind), out=parts[0, 0].view(kind))
        for second in others:
            np.matmul(values.reshape(-1, len(second)), second.T, out=parts[0, 1].reshape(-1, len(second)))
        for part, radii in zip(parts[1], self._radii, strict=True):
            np.multiply(values, 1 / radii, out=part)
        result = mixed(self._gradients, parts, values.shape)
        result *= factor
        return result

    @cached_property
    def _derivatives(self) -> list[Array]:
        return [plain(self._tables.contour.derivative[part, part].toarray()) for part in self._parts]

    @cached_property
    def _leanings(self) -> sparse.csr_matrix:
        cosines = self._tables.waves.cosines[: len(self._parts)]
        return sparse.hstack([matrix[self._channels][:, self._channels] for matrix in cosines], "csr")

    @cached_property
    def _gradients(self) -> sparse.csr_matrix:
        degrees, entries = self._tables.waves.labels[self._channels, :2].T, self._leanings.tocoo()
        barriers, count = degrees * (degrees + 1) / 2, len(self._channels)
        bending = entries.data * (barriers.ravel()[entries.col] - barriers[entries.col // count, entries.row])
        return sparse.hstack([entries, sparse.coo_matrix((bending, (entries.row, entries.col)), entries.shape)], "csr")


def mixed(matrix: sparse.csr_matrix, values: Array, shape: tuple[int, ...]) -> Array:
    """Returns the product of a real sparse matrix with the leading axes of contiguous complex values."""
    return (matrix @ values.reshape(matrix.shape[1], -1).view(float)).view(complex).reshape(shape)


def plain(values: Array) -> Array:
    """Returns an array as a real one, if it has no imaginary part."""
    return values if values.imag.any() else np.ascontiguousarray(values.real)


def channels_first(block: Array) -> Array:
    return np.ascontiguousarray(block.transpose(2, 0, 1))
