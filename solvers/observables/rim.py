"""The sphere through which partial waves leave.

The inside is every node before one edge. Only the element just inside couples it to the node on that edge.
"""

import numpy as np

from meshes.axis import length
from meshes.contour import Contour
from meshes.coupled_waves import CoupledWaves
from meshes.layout import Vector
from meshes.partial_waves import PartialWaves
from meshes.radial_grid import RadialGrid
from meshes.tensors import Array
from solvers.distributed.channel_space import ChannelSpace
from solvers.distributed.pair_space import PairSpace
from solvers.model.absorber import Absorber


class Rim:
    """The outermost edge within a radius, and the flux through it."""

    def __init__(self, grid: RadialGrid, radius: float, absorber: Absorber | None) -> None:
        radial, self.edge = grid.radial, grid.outer_edge(radius)
        self.radius, self.node = float(radial.edges[self.edge]), radial.unknown_at(self.edge)
        self.rows = radial.clipped(slice(self.node - radial.degree, self.node + 1))
        inner, outer = slice(self.rows.start, self.node), slice(self.node, self.node + 1)
        self._kinetic, self._derivative = radial.kinetic(inner, outer)[:, 0], radial.derivative(inner, outer)[:, 0]
        contour = absorber.contour(radial) if absorber else Contour(radial)
        self._to_real = np.ones(length(self.rows), complex)  # where scaling begins, the weight is complex
        self._to_real[-1] = np.sqrt(radial.weights[self.node] / contour.weights[self.node])

    def values(self, space: ChannelSpace, state: Array) -> Array:
        """Returns the coefficients on the element inside the rim, as on a real axis. It is collective."""
        return self._to_real[:, None] * space.gathered(state, self.rows)

    def pair_values(self, space: PairSpace, state: Array) -> Array:
        """Returns the same for the second of two electrons, with the first one's inner nodes as the middle axis."""
        return self._to_real[:, None, None] * space.gathered(state, (slice(0, self.node), self.rows)).swapaxes(0, 1)

    def sources(self, values: Array, waves: PartialWaves | CoupledWaves, vector_potential: Vector) -> Array:
        """Returns i [H, outside] times these values. Its overlap with a wave is the rate at which that wave leaves."""
        sources = np.empty(values.shape, complex)
        sources[:-1] = np.multiply.outer(self._kinetic, values[-1])
        sources[-1] = -np.tensordot(self._kinetic, values[:-1], 1)
        if any(vector_potential):
            both = np.array([values[-1], np.tensordot(self._derivative, values[:-1], 1)])
            on_edge, inside = waves.leaned(both, vector_potential)
            sources[:-1] -= 1j * np.multiply.outer(self._derivative, on_edge)
            sources[-1] -= 1j * inside
        return 1j * sources
