"""The bound part of a state of partial waves, level by level.

The radial axis is carried on, in ever wider elements, until it holds the Rydberg states that matter. The eigenstates
of each l there tell how much of the state lies below the threshold.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from meshes.axis import Axis
from meshes.tensors import Array, squared
from solvers.distributed.channel_space import ChannelSpace
from solvers.model.absorber import Absorber
from solvers.model.radial_potential import RadialPotential
from solvers.observables.levels import Levels
from solvers.observables.spectra import Spectrum

# These are empirical. They trade the size of the dense problems against the resolution of the threshold.
FAR_WALL = 20  # times the box's radius; the highest level that fits has about the root of this times its own n
GROWTH, RADIANS_PER_NODE = 1.5, 0.8  # of the added elements: from one to the next, and of a wave at the threshold
TAPERS = 0.2, 0.35, 1e-6  # shares of the unscaled region over which a state fades out: as counted, and for the error
BARRIER_SHARE = 0.5  # if even this much of its barrier keeps an l out of the box, its bound levels are left out
EMPTY = 1e-26  # the probability below which an l is skipped


class BoundWaves(NamedTuple):
    size: float  # the squared norm, without any scaled layer
    bound: float
    error: float  # of that
    populations: Spectrum


def bound_waves(
    potential: RadialPotential, space: ChannelSpace, absorber: Absorber | None, excited: Array, whole: Array
) -> BoundWaves:
    """Returns the bound part of the state `excited`, and the populations of the state `whole`. It is collective."""
    grid, threshold, comm = space.decomposition, potential.asymptote or 0.0, space.comm
    radial, waves = grid.radial, grid.waves
    excited, whole = (space.gathered(state, slice(0, radial.size)) for state in (excited, whole))
    states = [*[excited] * len(TAPERS), whole]
    edges, size = radial.edges, squared(states[0]).sum()
    if absorber and absorber.angle:
        edges = edges[: absorber.contour(radial).unscaled.stop + 1]
        inner = radial.unknown_at(len(edges) - 1)
        size, depth = squared(states[0][:inner]).sum(), 1 - radial.nodes[:inner, None] / edges[-1]
        states = [x[:inner] * fading(depth / share) for x, share in zip(states, (*TAPERS, TAPERS[0]), strict=True)]
    axis, radii = continued(edges, radial.degree, potential), radial.nodes[: len(states[0])]
    deepest = np.max(2 * radii**2 * (threshold - potential(radii)), initial=0.0)
    degrees = np.unique(waves.degrees[BARRIER_SHARE * waves.degrees * (waves.degrees - 1) <= deepest])
    levels, bound, rows = Levels(potential, axis, waves.highest), np.zeros(len(states)), []
    for degree in degrees[comm.rank :: comm.size].tolist():
        parts = [state[:, waves.shells(degree, degree)] for state in states]
        if squared(parts[-1]).sum() < EMPTY:
            continue
        energies, vectors, shares, trusted = levels.solved(degree)
        weights = [squared(vectors[: len(part), : len(shares)].T @ part).sum(1) for part in parts]
        bound += [*[shares @ part for part in weights[:-1]], weights[0][-2:].min()]
        rows += [(k + degree + 1, degree, energies[k], weights[-1][k]) for k in range(trusted)]
    counted, *others, unresolved = space.total(bound).tolist()
    table = np.array(sorted(comm.allreduce(rows))).reshape(-1, 4).T
    columns = {"n": (table[0].astype(int), "1"), "l": (table[1].astype(int), "1")}
    columns |= {"energy": (table[2], "hartree"), "probability": (table[3], "1")}
    return BoundWaves(float(size), counted, max(abs(counted - x) for x in others) + unresolved / 4, Spectrum(columns))


def continued(edges: Array, degree: int, potential: RadialPotential) -> Axis:
    """Returns the axis with further elements, which resolve a wave at the threshold."""
    added, size, charge = [edges[-1]], edges[-1] - edges[-2], max(potential.far_charge(edges[-1]), 1e-12)
    while added[-1] < FAR_WALL * edges[-1]:
        added.append(added[-1] + size)
        size = min(GROWTH * size, RADIANS_PER_NODE * degree * sqrt(added[-1] / (2 * charge)))
    return Axis(np.append(edges, added[1:]), degree)


def fading(depth: Array) -> Array:
    """Returns a smooth step from zero at the depth zero to one at the depth one."""
    depth = np.clip(depth, 0, 1)
    return depth**3 * (10 - 15 * depth + 6 * depth**2)
