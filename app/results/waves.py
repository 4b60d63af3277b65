"""A stored state of partial waves: psi = sum of u_lm(r) Y_lm / r."""

from typing import TYPE_CHECKING

import numpy as np

from meshes.axis import Axis
from meshes.harmonics import harmonics
from meshes.tensors import Array, squared

if TYPE_CHECKING:
    import h5py

CHUNK = 2**21  # values held at a time
NEAREST = 1e-7  # of the first element; the centre is taken so far off it, since u and r both vanish there


def stored_reach(radial: Axis, is_filled: Array) -> float:
    """Returns the wall, or else the edge from which a state is stored as zero, since complex scaling begins there.

    `is_filled` tells for each node whether the state has anything there.
    """
    last = np.flatnonzero(is_filled).max(initial=0) + 1
    return radial.extent if last % radial.degree else radial.edges[last // radial.degree]


class StoredWaves:
    """The radial functions of one state, put together from its boxes. `values` holds them by node and channel."""

    def __init__(self, file: "h5py.File", state: str) -> None:
        mesh, boxes = file["mesh"], file[f"states/{state}"]
        self.radial = Axis(mesh["r/edges"][()], int(mesh.attrs["degree"]))
        self.labels, self.frame = mesh["channels"][()], mesh["frame"][()]
        groups = len(mesh["group_starts"]) - 1
        blocks = [boxes[str(number)][()] for number in range(len(mesh["boxes"]))]
        self.values = np.block([blocks[first : first + groups] for first in range(0, len(blocks), groups)])
        self._coefficients = np.sqrt(self.radial.weights)[:, None] * self.values

    @property
    def density(self) -> Array:
        """The probability per unit radius, at the nodes."""
        return squared(self.values).sum(1)

    @property
    def weights_by_degree(self) -> Array:
        """The probability of each l, from zero to the highest."""
        return np.bincount(self.labels[:, 0], self.radial.weights @ squared(self.values))

    def radial_functions(self, radii: Array) -> Array:
        """Returns u_lm by radius and channel, for radii within the wall."""
        return self.radial.values(radii, slice(0, self.radial.size)) @ self._coefficients

    def density_at(self, radii: Array) -> Array:
        """Returns the probability per unit radius, for radii within the wall."""
        return squared(self.radial_functions(radii)).sum(1)

    def at(self, points: Array) -> Array:
        """Returns psi at points whose last axis holds x, y and z. It is real if the state is real everywhere."""
        flat, used = points.reshape(-1, 3), self.values.any(0)
        radii, values = np.linalg.norm(flat, axis=1), np.zeros(len(flat), complex)
        inside = np.flatnonzero((radii < stored_reach(self.radial, self.values.any(1))) & used.any())
        inside = inside[np.argsort(radii[inside])]  # the points of a grid share few radii, which are evaluated once
        count = max(CHUNK // max(self.values.shape), 1)
        for first in range(0, len(inside), count):
            part = inside[first : first + count]
            distinct, places = np.unique(np.maximum(radii[part], NEAREST * self.radial.edges[1]), return_inverse=True)
            directions = np.where(radii[part, None] > 0, flat[part], 1.0)
            directions /= np.linalg.norm(directions, axis=1)[:, None]
            radial = self.radial_functions(distinct)[:, used] / distinct[:, None]
            values[part] = (radial[places] * harmonics(self.labels[used], directions @ self.frame.T)).sum(1)
        is_real = self.values.dtype.kind == "f" and not self.labels[used, 1].any()
        return (values.real if is_real else values).reshape(points.shape[:-1])
