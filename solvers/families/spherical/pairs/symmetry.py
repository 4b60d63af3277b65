"""The wanted states of two electrons among all that the channels hold: those of one L."""

from functools import partial

import numpy as np

from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.distributed.pair_space import PairSpace
from solvers.model.system import System
from solvers.resolution.design import Restriction
from solvers.resolution.mean_field import Profile

STIFFNESS = 20.0  # empirical; with a softer transmission condition, the flow stalls on thin cells


def restriction_of(space: PairSpace, system: System, profile: Profile, room: float) -> Restriction:
    """Returns what keeps a flow to the wanted L. Its start is the ion's ground state times the outer electron's."""
    grid, total = space.decomposition, system.centre.angular_momentum
    radial, labels, (survey, _, states) = grid.radial, grid.waves.labels, system.core.potential.survey(0, 1, 0)
    inner, outer = (
        np.sqrt(radial.weights * np.interp(radial.nodes, points, density))
        for points, density in (
            (np.append(0, survey.nodes), np.append(0, states[:, 0] ** 2 / survey.weights)),
            (profile.points, profile.density),
        )
    )
    sign = -1 if system.multiplicity == 3 else 1

    def start(box: Box) -> Array:
        (rows, columns), own = grid.region(box), labels[grid.channels(box)]
        direct = np.outer(inner[rows], outer[columns])[:, :, None] * (own == (0, total, total)).all(1)
        exchanged = np.outer(outer[rows], inner[columns])[:, :, None] * (own == (total, 0, total)).all(1)
        return space.orbit_scale(box) * (direct + sign * exchanged)

    unwanted = [labels[grid.channels(box), 2] != total for box in space.boxes]
    floor = system.core.energy + system.threshold + float(profile.levels[0])
    return Restriction(
        partial(_projected, space, unwanted), space.tabulate(start), floor, room, profile.gap, (-1) ** total, STIFFNESS
    )


def _projected(space: PairSpace, unwanted: list[Array], state: Array) -> Array:
    for block, channels in zip(space.blocks(state), unwanted, strict=True):
        block[..., channels] = 0
    return state
