"""A Lobatto grid carried on into a larger box."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import ceil

import numpy as np

from meshes.axis import Axis
from meshes.decomposition import Decomposition
from meshes.symmetry import Box
from meshes.tensors import Array

THINNEST_SHARE = 0.25  # of an outer element; empirical, so that the edge at `clear` leaves no sliver


def widened_grid(
    grid: Decomposition, awake: Sequence[Box], clear: float, extent: float
) -> tuple[Decomposition, tuple[Box, ...]]:
    """Adds elements and cells beyond the open walls. The same boxes stay awake in the new grid.

    The nearest wall moves to `extent` or further, with an edge at `clear`, and all others by as much.
    """
    steps = [outward_steps(axis, clear - grid.nearest_wall, extent - grid.nearest_wall) for axis in grid.axes]
    return extended_grid(grid, awake, steps)


def extended_grid(
    grid: Decomposition, awake: Sequence[Box], steps: list[Array]
) -> tuple[Decomposition, tuple[Box, ...]]:
    """Adds edges at these distances beyond the open walls of each axis, and the cells that they need."""
    growth = max(float(here[-1]) for here in steps)
    widest = max(len(cut[side].elements) for cut in grid.cuts for side in (0, -1))
    sides = {tuple(wall in axis.open_walls for wall in axis.ends) for axis in grid.axes}
    # The new cells beyond each open wall; without any, the outermost ones grow. All directions need equally many.
    cells = min(map(len, steps)) // (widest + 1) if len(sides) == 1 else 0
    axes, starts = [], []
    for axis, cut, here in zip(grid.axes, grid.cuts, steps, strict=True):
        here[-1] = growth
        below, above = (here if wall in axis.open_walls else here[:0] for wall in axis.ends)
        edges = np.concatenate([axis.edges[0] - below[::-1], axis.edges, axis.edges[-1] + above])
        axes.append(replace(axis, edges=edges))
        before, after = ([k * len(side) // cells for k in range(cells if len(side) else 0)] for side in (below, above))
        own = [len(below) + cell.elements.start for cell in cut]
        starts.append((0, *[*before, *own, *[len(below) + len(axis.elements) + first for first in after]][1:]))
    wider = replace(grid, axes=tuple(axes), cells_per_axis=len(starts[0]), cell_starts=tuple(starts))
    shifted_boxes = [tuple(tuple(index + len(before) for index in site) for site in box) for box in awake]
    return wider, tuple(wider.with_partners(shifted_boxes, False))


def outward_steps(axis: Axis, clear: float, growth: float) -> Array:
    """Returns the distances of the new edges from the old wall, with one at `clear` and the last `growth` or more."""
    size = float(np.diff(axis.edges)[[0, 1, -2, -1] if len(axis.edges) > 2 else 0].max())
    marks = [0.0, clear] if clear > size * THINNEST_SHARE else [0.0]
    marks.append(max(growth, marks[-1] + size))
    return np.concatenate([np.linspace(a, b, 1 + ceil((b - a) / size - 1e-6))[1:] for a, b in pairwise(marks)])
