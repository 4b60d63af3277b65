"""Functions of one particle, carried from some Lobatto axes to others."""

from collections.abc import Sequence

import numpy as np

from meshes.axis import Axis
from meshes.tensors import Array, apply_kronecker


def resampled(
    functions: Array, source: Sequence[Axis], target: Sequence[Axis], points: Sequence[Array] | None = None
) -> Array:
    """Returns the coefficients on `target` as columns, given those on `source` with the functions last.

    The functions vanish beyond their walls. With `points`, each node takes their value at its point instead.
    """
    matrices = [
        np.sqrt(new.weights[:, None]) * old.values(np.clip(places, *old.ends), slice(0, old.size))
        for old, new, places in zip(source, target, points or [axis.nodes for axis in target], strict=True)
    ]
    return apply_kronecker(matrices, functions, spare=True).reshape(functions.shape[-1], -1).T
