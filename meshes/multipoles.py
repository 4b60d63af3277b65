"""The radial factors r<^k / r>^(k + 1) of the Coulomb repulsion, on the nodes of a radial axis.

Their values at the nodes would miss the kink at r1 = r2. They come from Poisson's equation in the basis instead
(McCurdy, Baertschy and Rescigno, J. Phys. B 37, R137, 2004), which also holds on a complex contour.
"""

from functools import cache

import numpy as np

from meshes.contour import Contour
from meshes.tensors import Array


class Multipoles:
    """The tables of each k, which are worked out when they are first needed."""

    def __init__(self, contour: Contour) -> None:
        self._contour, self._curvature = contour, 2 * contour.kinetic.toarray()
        self.table = cache(self._table)

    def _table(self, order: int) -> Array:
        radii, wall = self._contour.nodes, self._contour.edges[-1]
        scale, outer = radii * np.sqrt(self._contour.weights), (radii / wall) ** order
        inverse = np.linalg.inv(self._curvature + np.diag(order * (order + 1) / radii**2))
        return (2 * order + 1) * (inverse + inverse.T) / (2 * np.outer(scale, scale)) + np.outer(outer, outer) / wall
