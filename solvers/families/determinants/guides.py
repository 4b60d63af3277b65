"""The guide of the bound states, and what any guide tells: its best orbitals, and the error that they leave."""

from math import comb

import numpy as np

from meshes.axis import Axis
from meshes.fock.grid import DeterminantGrid
from meshes.fock.sector import Sector
from meshes.resampling import resampled
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.families.determinants.natural import (
    energy_scale,
    pilot_guides,
    pilot_orbitals,
    pool_of,
    pool_size,
    ranked,
    sector_of,
)
from solvers.families.determinants.terms import Terms
from solvers.model.system import System
from solvers.resolution.mean_field import Profile
from solvers.settings.request import MeshRequest

# These are empirical. They trade the time of the pilot against the quality of its guide.
PILOT_GAIN = 0.3  # of the accuracy; a smaller gain ends the pilot's rounds
FIRST_POOL = {1: 20, 2: 50}  # the orbitals that the first pool is made for
HOPELESS_SIZE = 1e10  # determinants; if the first guide asks for more, better ones will not save the case
MOST_PILOT_WORK = 1e9  # multiplications in one product with H; beyond it, no machine could hold the real solve


def ground_guide(terms: Terms, request: MeshRequest, profiles: list[Profile], levels: int) -> tuple[Array, Array]:
    """Returns the guide of the lowest states, and its pool. The pilot ends early for a case that cannot be run."""
    sector, dimension, tolerance = sector_of(terms, 0), terms.system.dimension, request.tolerances.energy
    first, given = pilot_orbitals(sector, dimension, levels), request.basis.orbitals
    _check_reach(terms.system, sector._replace(orbitals=first))
    pool = pool_of(terms, profiles, pool_size(max(given or 0, FIRST_POOL[dimension], first), tolerance))
    guides = pilot_guides(terms, pool, first, request.states, energy_scale(profiles), PILOT_GAIN * tolerance)
    guide = next(guides)
    count = given or int(np.sum(expected_errors(terms, guide, profiles) > tolerance))
    if sector._replace(orbitals=count).size < HOPELESS_SIZE:
        *_, guide = guide, *guides
    return guide, pool


def expected_errors(terms: Terms, guide: Array, profiles: list[Profile]) -> Array:
    """Returns the error in hartree that a guide leads one to expect with each number of orbitals."""
    return np.cumsum(ranked(terms, guide, _level(profiles), energy_scale(profiles))[0][::-1])[::-1]


def held_inside(guide: Array, axes: tuple[Axis, ...], grid: DeterminantGrid) -> Array:
    """Returns a guide on a grid's nodes, as columns, without its part outside the inner cell."""
    values = resampled(guide, axes, grid.axes)
    values[grid.outer_nodes] = 0
    return values


def leading_orbitals(terms: Terms, guide: Array, profiles: list[Profile], count: int) -> Array:
    """Returns at most so many orthonormal functions, which hold most of a guide's energy."""
    return np.linalg.qr(ranked(terms, guide, _level(profiles), energy_scale(profiles))[1][:, :count])[0]


def _level(profiles: list[Profile]) -> float:
    """Returns about the highest occupied level of the mean field."""
    return float(profiles[0].levels[-1] + sum(profile.levels[0] - profile.potential.min() for profile in profiles[1:]))


def _check_reach(system: System, pilot: Sector) -> None:
    """Raises InputError if even the first small solve would be slow."""
    n, up, down = pilot
    if n**4 * (comb(n, up - 1) * comb(n, down - 1) if down else comb(n, max(up - 2, 0)) / 4) > MOST_PILOT_WORK / 2:
        needed = Sector(2 * up + 2, up, down).size
        raise InputError(
            "system.electrons",
            f"{system.electrons} need some {float(needed):.0e} determinants or more, which no machine holds; "
            "about 8 on a line, or 5 in a plane, fit on a workstation",
        )
