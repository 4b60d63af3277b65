"""Gaussians exp(-(x - centre)^2 / (2 width^2)) on a cell."""

import numpy as np

from meshes.axis import Axis
from meshes.tensors import Array


def default_width(length: float, count: int) -> float:
    """It grows against the spacing: a fixed ratio leaves an error at the ends of the cell that no count removes.

    From 16 functions on it grows more slowly, since wider ones become dependent and are dropped.
    """
    return min(0.65 * count**0.5, 1.3 * count**0.25) * length / max(count - 1, 1)


def spread_gaussians(axis: Axis, elements: range, count: int, width: float) -> Array:
    """Evenly from end to end of the cell. One column per function, one row per node of the axis."""
    left, right = axis.edges[[elements.start, elements.stop]]
    centres = np.linspace(left, right, count) if count > 1 else np.array([(left + right) / 2])
    return _gaussians(axis, elements, centres, width)


def face_gaussians(axis: Axis, elements: range, count: int, width: float) -> Array:
    """At each interface: the first on it, the others inwards, half a width apart."""
    depths = np.arange(count) * width / 2
    left = axis.edges[elements.start] + depths if elements.start > 0 else []
    right = axis.edges[elements.stop] - depths if elements.stop < len(axis.elements) else []
    return _gaussians(axis, elements, np.concatenate([left, right]), width)


def _gaussians(axis: Axis, elements: range, centres: Array, width: float) -> Array:
    """In a cell that touches a wall they are multiplied by the distance from it, so that they vanish there."""
    values = np.exp(-(((axis.nodes[:, None] - centres) / width) ** 2) / 2)
    length = axis.edges[elements.stop] - axis.edges[elements.start]
    for edge in {elements.start, elements.stop} & {0, len(axis.elements)}:
        values *= np.abs(axis.nodes - axis.edges[edge])[:, None] / length
    return values
