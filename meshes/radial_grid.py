"""Boxes whose coordinates are distances from one centre."""

import numpy as np

from meshes.axis import Axis
from meshes.decomposition import Decomposition


class RadialGrid(Decomposition):
    """A grid in spherical coordinates. Its one axis is the radius, and its boxes end in an axis of channels."""

    axis_names = "r"

    @property
    def radial(self) -> Axis:
        return self.axes[0]

    def outer_edge(self, radius: float) -> int:
        """Returns the number of the outermost inner edge within a radius."""
        edges = self.radial.edges
        return int(np.clip(np.searchsorted(edges, radius * (1 + 1e-9)) - 1, 1, len(edges) - 2))
