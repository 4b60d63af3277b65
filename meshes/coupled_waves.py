"""The channels of two electrons around a centre: psi = sum of u_c(r1, r2) Y_c / (r1 r2).

A channel c couples l1 and l2 to the total L, with the parity (-1)^L. Its harmonic Y_c turns into that of (l2, l1, L),
with no sign, when the electrons change places. Fields lie along the frame's z, and need M = 0 about it.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from meshes.harmonics import cosine_step, harmonics
from meshes.tensors import Array

if TYPE_CHECKING:
    from scipy import sparse

ROUNDING = 1e-13  # a smaller angular matrix element is zero by a selection rule


@cache
def clebsch_gordan(first: int, second: int, magnetic: int = 0) -> Array:
    """Returns <l1 m, l2 M - m|L M>, with one row for each m from -l1 to l1, and one column for each L from zero.

    The columns are the eigenvectors of L^2, with the signs of Condon and Shortley.
    """
    m = np.arange(max(-first, magnetic - second), min(first, magnetic + second) + 1)
    squares, other = (first * (first + 1), second * (second + 1)), magnetic - m
    ladder = np.sqrt((squares[0] - m * (m + 1.0)) * (squares[1] - other * (other - 1.0)))[:-1]
    vectors = np.linalg.eigh(np.diag(sum(squares) + 2.0 * m * other) + np.diag(ladder, -1))[1]
    table = np.zeros((2 * first + 1, first + second + 1))
    table[m + first, -len(m) :] = vectors * np.sign(vectors[-1])
    return table


def coupled_harmonics(labels: Array, magnetic: int, first: Array, second: Array) -> Array:
    """Returns Y_c at pairs of unit vectors, with one row per pair and one column per label (l1, l2, L)."""
    values = np.zeros((len(first), len(labels)), complex)
    for m in range(-(most := int(labels[:, 0].max())), most + 1):
        if len(own := np.flatnonzero((labels[:, 0] >= abs(m)) & (labels[:, 1] >= abs(magnetic - m)))):
            product = np.array([clebsch_gordan(a, b, magnetic)[m + a, total] for a, b, total in labels[own].tolist()])
            for degrees, order, directions in ((labels[own, 0], m, first), (labels[own, 1], magnetic - m, second)):
                distinct, places = np.unique(degrees, return_inverse=True)
                product = product * harmonics(np.c_[distinct, np.full(len(distinct), order)], directions)[:, places]
            values[:, own] += product
    return values


@dataclass(frozen=True, eq=False)
class CoupledWaves:
    """The channels within some limits, in the order of L, then of l1, then of l2."""

    highest: int  # of l1 and l2
    inner: int  # of the lesser of the two
    totals: range  # of L
    magnetic: int
    frame: Array  # its axes, as rows

    @cached_property
    def labels(self) -> Array:
        """The l1, l2 and L of each channel."""
        return np.array(
            [
                (first, second, total)
                for total in self.totals
                for first in range(self.highest + 1)
                for second in range(abs(first - total), min(first + total, self.highest) + 1, 2)
                if min(first, second) <= self.inner
            ]
        )

    @property
    def count(self) -> int:
        return len(self.labels)

    @property
    def plane(self) -> Array:
        """Two axes that span a plane, with the fields along the first."""
        return self.frame[[2, 0]]

    def along(self, vector: "tuple[float, ...] | Array") -> float:
        """Returns a vector's component along the fields. An empty one has none."""
        return float(self.frame[2] @ vector) if len(vector) else 0.0

    def of_total(self, total: int) -> slice:
        """Returns the channels of one L."""
        return slice(*np.searchsorted(self.labels[:, 2], [total, total + 1]).tolist())

    def numbers(self, labels: Array) -> Array:
        """Returns the number of the channel with each label, or -1 where there is none."""
        known = {label: number for number, label in enumerate(map(tuple, self.labels.tolist()))}
        return np.array([known.get(label, -1) for label in map(tuple, labels.tolist())], int)

    @cached_property
    def swapped(self) -> Array:
        """The number of each channel's image, in which the electrons have changed places."""
        return self.numbers(self.labels[:, [1, 0, 2]])

    def permuted(self, particles: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (tuple(self.swapped.tolist()), (1,) * self.count) if particles[0] else ((), ())

    @cached_property
    def uncoupled(self) -> Array:
        """Each channel's amplitudes of m1 = -m2 = 0, 1, ... at M = 0. Those of negative m1 are the same."""
        table = np.zeros((self.count, self.inner + 1))
        for row, (first, second, total) in zip(table, self.labels.tolist(), strict=True):
            part = clebsch_gordan(first, second)[first : first + self.inner + 1, total]
            row[: len(part)] = part
        return table

    @cached_property
    def cosines(self) -> "tuple[sparse.csr_matrix, sparse.csr_matrix]":
        """The matrices of cos(theta) of each electron, at M = 0."""
        from scipy import sparse  # slow to import

        (first, second, _), m = self.labels.T, np.arange(self.inner + 1)
        raised = self.uncoupled @ (np.where(m, 2, 1) * cosine_step(first[:, None], m) * self.uncoupled).T
        raised *= (first[:, None] == first + 1) & (second[:, None] == second) & (np.abs(raised) > ROUNDING)
        matrix = sparse.csr_matrix(raised + raised.T)
        return matrix, matrix[self.swapped][:, self.swapped]

    def leaned(self, values: Array, vector: "tuple[float, ...]") -> Array:
        """Returns vector . r2 / |r2| times values whose last axis holds the channels."""
        return self.along(vector) * (self.cosines[1] @ values.reshape(-1, self.count).T).T.reshape(values.shape)

    def multipoles(self, channels: Array) -> Array:
        """Returns the matrices of P_k(cos(theta_12)) among channels of one L, for every k that couples them.

        They are integrals over that angle, in the frame that has the first electron on its axis.
        """
        labels = self.labels[channels]
        most, total = int(labels[:, :2].max(0).min()), int(labels[0, 2])
        cosines, weights = np.polynomial.legendre.leggauss(most + int(labels[:, 1].max()) + 1)
        directions = np.c_[np.sqrt(1 - cosines**2), 0 * cosines, cosines]
        products = np.zeros((len(cosines), len(labels), len(labels)))
        for m in range(min(total, labels[:, 1].max()) + 1):
            own = np.flatnonzero(labels[:, 1] >= m)
            factors = np.array([(-1) ** b * clebsch_gordan(b, total)[b - m, a] for a, b, _ in labels[own].tolist()])
            distinct, places = np.unique(labels[own, 1], return_inverse=True)
            values = factors * harmonics(np.c_[distinct, np.full(len(distinct), m)], directions).real[:, places]
            products[:, own[:, None], own] += (2 if m else 1) * values[:, :, None] * values[:, None]
        matrices = np.tensordot(
            2 * np.pi * weights * np.polynomial.legendre.legvander(cosines, 2 * most).T, products, 1
        )
        return np.where(np.abs(matrices) > ROUNDING, matrices, 0.0)
