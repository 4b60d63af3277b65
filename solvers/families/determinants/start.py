"""The state from which a flow in determinants starts."""

import numpy as np

from meshes.tensors import Array
from solvers.distributed.determinant_space import DeterminantSpace
from solvers.resolution.mean_field import Profile

MIXING, MIXED = 0.1, 200  # the amplitude and the number of other low determinants; empirical, to seed every symmetry


def start_and_floor(space: DeterminantSpace, profiles: list[Profile]) -> tuple[Array, float]:
    """Returns the determinant of the lowest orbitals, and about the least energy that any determinant has.

    On a line that determinant has the ground state's symmetry. In a plane, others are mixed in.
    """
    diagonal = space.integrals.diagonal(space.decomposition.sector)
    inner, floor = np.zeros(diagonal.shape), float(diagonal.min())
    if len(profiles) > 1:
        lowest = np.argsort(diagonal.ravel(), kind="stable")[:MIXED]
        inner.flat[lowest] = MIXING * np.random.default_rng(0).standard_normal(len(lowest))
    inner[0, 0] = 1
    if space.decomposition.symmetry.swaps_blocks:
        inner += inner.T
    if space.outer:
        floor = min(floor, float(space.outer.ions[0].levels[0] + profiles[0].levels[-1]))
    return space.from_tables(inner), space.comm.bcast(floor)
