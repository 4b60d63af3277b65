"""The element size that an accuracy allows at each point of an axis.

Each rule bounds one source of error in the energy, weighted by how much of the state can be there.
"""

from math import comb, factorial, log10, sqrt

import numpy as np

from meshes.tensors import Array
from solvers.model.features import Feature, Shape
from solvers.model.system import System
from solvers.resolution.basins import basins_of
from solvers.resolution.drive import Drive
from solvers.resolution.mean_field import Profile
from solvers.resolution.wall_sizes import pole_sizes, sizes_in_walls
from solvers.settings.tolerances import Tolerances

SHRINKAGE = 0.8  # of all element sizes, per level of refinement; at degree 8 the error falls by 0.8^16, or 35 times
# The error constants of the cusps. They are empirical, from hydrogen-like atoms and trapped pairs; docs/validation.md,
# More coordinates, has the errors that result.
NUCLEAR_POLE, PAIR_POLE, PAIR_KINK = 25.0, 0.1, 0.003
# The next three are empirical, and trade the number of elements against the error.
CUSP_GROWTH = 0.9  # of an element's size, per distance from a rough nucleus
KINK_LENGTHS = 3  # decay lengths of a law with a kink, that the element at the nucleus may span
SLANTED_RISE = 4  # kinetic energies above a level, up to which the mesh follows a slanted wall; empirical
EXCITED_MARGIN = 10  # by which the elements for a given starting state aim below the allowed error
# The default degree grows with the digits asked for, and is 8 at the default accuracy. The rule is empirical, and
# trades fewer unknowns against a wider stencil; docs/validation.md, Bound states, has the errors that result.
LEAST_DEGREE, DEGREES_PER_DECADE = 4, 2 / 3


def default_degree(tolerances: Tolerances) -> int:
    return round(LEAST_DEGREE - DEGREES_PER_DECADE * log10(tolerances.energy))


def element_sizes(
    system: System, profile: Profile, direction: int, drive: Drive | None, degree: int, tolerances: Tolerances
) -> Array:
    """Returns the largest element size that all rules allow, in bohr, at each of the profile's points."""
    points, potential = profile.points, profile.potential
    if system.potential and system.electrons == 1 and not drive:  # more digits cost little here
        tolerances = tolerances.at_scale(profile.confinement_energy)
    envelopes = [profile.envelope(level) for level in profile.levels]
    present = envelopes[-1]
    meeting = present * profile.envelope(profile.second_level)  # the chance of two electrons in one place
    trapped = system.confinement > 0
    pair_spring = max(system.repulsion.spring, 0) if system.electrons > 1 else 0
    relative_spring = max(system.spring, 0) + system.electrons * pair_spring
    sizes, heaviness = np.full(len(points), (points[-1] - points[0]) / 2), sqrt(profile.mass)
    is_slanted = system.potential is not None and system.potential.has_slanted_breaks
    if is_slanted:  # no mesh can follow the decay in a curved wall, so the tables make up for it
        highest = drive.level(profile) if drive and trapped else profile.levels[-1]
        potential = np.minimum(potential, highest + SLANTED_RISE * max(highest - potential.min(), profile.gap))
    in_walls = sizes_in_walls(system, profile, direction, drive, degree, tolerances)

    if drive and drive.gain(profile):
        level = drive.level(profile)
        reached = profile.envelope(level)
        wavenumber = heaviness * np.sqrt(2 * np.maximum(np.abs(level - potential), drive.gain(profile)))
        sizes = np.minimum(sizes, np.maximum(wave_size(wavenumber, degree, reached / tolerances.state), in_walls))
        present = np.maximum(present, reached * (1.0 if trapped else tolerances.state))
        if trapped:
            meeting = np.maximum(meeting, reached**2)
            envelopes[-1] = np.maximum(envelopes[-1], profile.envelope(profile.levels[-1] + drive.speed**2))

    slope = np.abs(np.gradient(potential, points)) * (not is_slanted)  # sets the scale at turning points
    shape = system.potential.shapes[direction] if system.potential else Shape([], [])
    for position, gap in zip(shape.breaks, shape.clearances, strict=True):  # an edge on each is enough
        slope[max((index := int(np.searchsorted(points, position))) - 1, 0) : index + 1] = 0
        sizes = np.minimum(sizes, np.maximum(np.abs(points - position), gap))
    for level, envelope in zip(profile.levels, envelopes, strict=True):
        squared = 2 * np.abs(level - potential) + (2 * slope / heaviness) ** (2 / 3) + degree * sqrt(relative_spring)
        squared = np.maximum(squared, 2 * profile.gap) + _phase_wavenumber(system, direction) ** 2 / profile.mass
        demand = system.electrons * system.dimension * envelope * squared / (2 * tolerances.energy)
        sizes = np.minimum(sizes, np.maximum(wave_size(heaviness * np.sqrt(squared), degree, demand), in_walls))
    sizes = np.minimum(sizes, pole_sizes(system, profile, direction, degree, tolerances))

    demand = system.electrons * present / tolerances.energy
    for nucleus in system.nuclei:
        offsets = np.sqrt(system.squared_offset(direction, points, nucleus.position[direction]))
        sizes = np.minimum(sizes, feature_size(system.attraction.features, offsets, degree, nucleus.charge * demand))
        sizes = np.minimum(sizes, _cusp_size(system, nucleus.charge, offsets, degree, tolerances))
    sizes = np.minimum(sizes, feature_size(shape.features, points, degree, demand))
    if system.electrons > 1:
        sizes = np.minimum(sizes, _pair_size(system, degree, system.electrons * meeting / tolerances.energy))
        sizes = np.minimum(sizes, _meeting_size(system, profile, meeting, degree, tolerances))
    return sizes


def anchors_of(system: System, direction: int) -> list[float]:
    """Returns the places along a direction where elements should have edges: nuclei, jumps and kinks, or else 0."""
    breaks = system.potential.shapes[direction].breaks if system.potential else []
    centres = [nucleus.position[direction] for nucleus in system.nuclei]
    if system.bloch and system.bounds:  # half a period from a nucleus, its nearest image changes
        half = np.diff(system.bounds[direction]).item() / 2
        centres += [x + side * half for x in centres for side in (-1, 1)]
    return centres + breaks or [0.0]


def _phase_wavenumber(system: System, direction: int) -> float:
    """Returns the wavenumber of the phase that a Bloch wave has, or a state off the centre of the magnetic gauge."""
    if system.bloch and system.bounds:
        return np.pi / np.diff(system.bounds[direction]).item()  # the edge of the first Brillouin zone
    if not system.magnetic_field or direction == 2:
        return 0.0
    corners = [abs(corner[1 - direction]) for basin in basins_of(system) for corner in (basin.low, basin.high)]
    return abs(system.magnetic_field) / 2 * max(corners, default=0.0)


def excited_size(system: System, profiles: list[Profile], energy: float, degree: int, tolerances: Tolerances) -> float:
    """Returns one element size for the whole axis, for a state that reaches the total `energy` anywhere."""
    lowest = system.electrons * system.dimension * min(profile.potential.min() for profile in profiles)
    demand = np.array(EXCITED_MARGIN / tolerances.state)
    size = wave_size(np.sqrt(2 * max(system.masses, default=1.0) * max(energy - lowest, 1e-12)), degree, demand)
    return float(min(size, _pair_size(system, degree, demand)) if system.electrons > 1 else size)


def feature_size(features: list[Feature], points: Array, degree: int, demand: Array) -> Array:
    """Returns the size at which each softened singularity leaves a quadrature error of at most 1 / demand."""
    sizes = np.full(np.shape(demand), np.inf)
    for position, softening, strength in features:
        sizes = np.minimum(sizes, _singularity_size(points - position, softening, degree, strength * demand))
    return sizes


def _pair_size(system: System, degree: int, demand: Array) -> Array:
    """Returns the size that the features of the pair term allow. They pass through every element."""
    features = [feature._replace(position=0.0) for feature in system.repulsion.features if feature.position >= 0]
    return feature_size(features, np.zeros_like(demand), degree, demand)


def _cusp_size(system: System, charge: float, offsets: Array, degree: int, tolerances: Tolerances) -> Array:
    """Returns sizes that grow geometrically from a nucleus whose law has a pole or a kink.

    The first element has the error density jump^2 (h / degree^2)^order.
    """
    roughness, dimension = system.attraction.roughness, system.dimension
    radius = (system.attraction.well_sizes(charge) or (1.0, 1.0))[1] * (dimension - 1 or 2) / 2
    allowed, first = tolerances.energy * radius**dimension / min(system.electrons, 2) / len(system.nuclei), np.inf
    if roughness.pole:
        first = degree**2 * (allowed / (NUCLEAR_POLE * (charge * roughness.pole) ** 2)) ** (1 / dimension)
    if roughness.kink:
        first = min(first, KINK_LENGTHS / roughness.rate)
    return first + CUSP_GROWTH * np.abs(offsets)


def _meeting_size(system: System, profile: Profile, meeting: Array, degree: int, tolerances: Tolerances) -> Array:
    """Returns the sizes that a pole or a kink of the pair term allows.

    Such a term leaves the error density jump^2 (h / degree)^order wherever two electrons meet.
    """
    roughness, dimension, sizes = system.repulsion.roughness, system.dimension, np.full(len(meeting), np.inf)
    widths = np.gradient(profile.points)
    peak = float((profile.density / (profile.density @ widths)).max())
    extra_order = 2 if system.multiplicity == system.electrons + 1 else 0  # parallel spins meet only by their slopes
    for jump, order, constant in (
        (roughness.pole, dimension + extra_order, PAIR_POLE * peak**extra_order),
        (roughness.kink, dimension + 4, PAIR_KINK),
    ):
        if jump:
            weight = constant * comb(system.electrons, 2) * jump**2 * peak ** (dimension + 1)
            shape = np.maximum(meeting, 1e-100) ** (-1 / (order + 1))  # the fewest elements for a given error
            scale = (tolerances.energy / (weight * (meeting * shape**order) @ widths)) ** (1 / order)
            sizes = np.minimum(sizes, degree * scale * shape)
    return sizes


def wave_size(wavenumber: Array, degree: int, demand: Array) -> Array:
    """Returns the size h at which the relative error of a wave's energy, constant (k h)^(2 degree), is 1 / demand."""
    constant = (factorial(degree) / factorial(2 * degree)) ** 2 / (degree * (2 * degree + 1))
    return (constant * np.maximum(demand, 1e-30)) ** (-0.5 / degree) / wavenumber


def _singularity_size(offset: Array, softening: float, degree: int, demand: Array) -> Array:
    """Returns the size at which the quadrature error, rho^(-2 degree), is 1 / demand.

    rho labels the Bernstein ellipse of the element that passes through the singularity at offset + i softening.
    """
    rho = np.maximum(demand, 1 + 1e-6) ** (0.5 / degree)
    return 4 * np.hypot(offset / (rho + 1 / rho), softening / (rho - 1 / rho))
