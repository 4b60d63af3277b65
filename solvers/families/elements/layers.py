"""The edges of a Lobatto axis that ends in layers of exterior complex scaling."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

import numpy as np

from meshes.bounds import open_walls
from meshes.decomposition import Decomposition
from meshes.scaled_axis import layer_depths
from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.resolution.widening import extended_grid

# The ratio of neighbouring elements in a layer. It is empirical: a wave has died out before they are too long for it.
LAYER_GROWTH = 1.5


def layer_starts(ends: Sequence[float], width: float) -> list[float]:
    """Returns the place at which the layer of each open wall begins."""
    return [float(wall - np.sign(wall) * width) for wall in open_walls(ends)]


def with_layers(edges: Array, width: float) -> Array:
    """Returns the edges with those of each layer in a geometric series. An edge must lie on the layer's beginning."""
    return opened_edges(edges, width, 0.0, width)


def opened_edges(edges: Array, width: float, room: float, new_width: float) -> Array:
    """Returns the edges with `room` more before each layer, resolved like its neighbourhood, and with new layers."""
    ends = edges[[0, -1]].tolist()
    for wall in open_walls(ends):
        side = int(np.sign(wall))
        outwards = side * edges[::side]
        start = max(int(np.abs(outwards - (abs(wall) - width)).argmin()), 1)
        size, begins = np.diff(outwards[max(start - 2, 0) : start + 1]).max(), abs(wall) - width + room
        added = np.linspace(outwards[start], begins, ceil((begins - outwards[start]) / size - 1e-6) + 1)
        layer = begins + layer_depths(size, new_width, LAYER_GROWTH)
        layer[-1] = abs(wall) + (room + (new_width - width))
        edges = side * np.concatenate([outwards[:start], added[:-1], [begins], layer])[::side]
    return edges


def opened_grid(
    grid: Decomposition, awake: Sequence[Box], width: float, room: float, new_width: float
) -> tuple[Decomposition, tuple[Box, ...]]:
    """Returns the grid of `opened_edges`, with more cells where it has many more elements, and its boxes that wake."""
    edges = [opened_edges(axis.edges, width, room, new_width) for axis in grid.axes]
    steps = []
    for axis, here in zip(grid.axes, edges, strict=True):
        count = max(ceil((len(here) - len(axis.edges)) / len(axis.open_walls)), 1)
        steps.append(np.linspace(0, 1, count + 1)[1:])
    wider, awake = extended_grid(grid, awake, steps)
    axes = [replace(axis, edges=_filled(here, len(axis.edges))) for axis, here in zip(wider.axes, edges, strict=True)]
    return replace(wider, axes=tuple(axes)), awake


def _filled(edges: Array, count: int) -> Array:
    """Returns so many edges, by halving the widest elements."""
    while len(edges) < count:
        widest = int(np.diff(edges).argmax())
        edges = np.insert(edges, widest + 1, edges[widest : widest + 2].mean())
    return edges
