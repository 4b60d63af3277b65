"""The radial elements that an accuracy asks for."""

from dataclasses import replace
from math import ceil, log

import numpy as np

from meshes.grading import GROWTH, graded_edges
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.model.absorber import Absorber
from solvers.model.central import Centre
from solvers.model.values import HIGHEST
from solvers.resolution.drive import Drive
from solvers.resolution.element_size import SHRINKAGE, feature_size, wave_size
from solvers.resolution.mean_field import Profile
from solvers.settings.request import MeshRequest
from solvers.settings.tolerances import Tolerances

MOST_NODES = 20_000  # a limit of cost, which catches mistaken input
POINTS_PER_DECADE, EVEN_POINTS = 60, 1000  # at which the potential is sampled, near the centre and all over
EMPTY = 1e-30  # of its peak; where a density is lower, the mesh need not follow the potential
# The rest are empirical, and trade the number of elements against the error.
CORE_ACTION = 0.25  # r^2 |V(r) - V(2 r)| at the radius within which a pole no longer sets the wavelength
UNBOUND_REACH = 30  # state sizes, of the first box for a level that the survey finds unbound
THINNEST_AT_POLE = 1e-4  # of the state's size; in a thinner element rounding errors would outweigh the gain
POLE_REACH = 0.02  # of the state's size, within which sharp features are put down to a pole c / r^2
SCALED_GROWTH = 1.8  # from one element of a scaled layer to the next; slower electrons get further into it


def profile_of(centre: Centre, states: int, extent: float | None = None) -> Profile:
    """Returns the picture of the wanted states that the rules work with. Its energies count from the threshold."""
    potential, count = centre.potential, centre.core_levels + states
    axis, levels, vectors = potential.survey(centre.angular_momentum, count, 0)
    extent, threshold = extent or axis.extent, potential.asymptote or 0.0
    innermost = min(axis.edges[1], extent / 100, 10 * THINNEST_AT_POLE * centre.size) / 10
    points = np.geomspace(innermost, extent, ceil(POINTS_PER_DECADE * log(extent / innermost, 10)))
    beside = np.outer(potential.shape.breaks, 1 + np.outer([-1, 1], np.geomspace(1e-7, 0.1, 30)).ravel())
    points = np.union1d(np.append(points, beside[beside < extent]), np.linspace(0, extent, EVEN_POINTS))
    values = np.minimum(potential(np.maximum(points, innermost)), HIGHEST) - threshold
    density = np.interp(
        points, np.append(0, axis.nodes), np.append(0, vectors[:, centre.core_levels] ** 2 / axis.weights)
    )
    wanted = levels[centre.core_levels : count] - threshold
    gap = float(levels[count] - levels[count - 1])
    return Profile(points, values, density + 1e-300, wanted, gap, wanted[0], np.zeros(len(points)))


def bound_reach(centre: Centre, states: int, drive: Drive | None, tolerances: Tolerances) -> float:
    """Returns the radius at which the highest wanted state has died out. In a trap, a drive lifts that state."""
    profile, degree = profile_of(centre, states), centre.angular_momentum
    level = drive.level(profile) if drive and centre.spring else profile.levels[-1]
    if level >= 0 and not centre.spring:
        return UNBOUND_REACH * centre.size + max(centre.potential.shape.breaks, default=0.0)
    barrier = degree * (degree + 1) / (2 * np.maximum(profile.points, profile.points[1]) ** 2)
    envelope = replace(profile, potential=profile.potential + barrier).envelope(level)
    significant = envelope * max(profile.gap, abs(level - profile.potential[-1]) * (not centre.spring))
    last = np.flatnonzero(significant > tolerances.wall_energy / 10).max(initial=0)
    reach = float(profile.points[min(last + 1, len(envelope) - 1)])
    return max([reach, *[1.1 * x for x in centre.potential.shape.breaks if x < 1.1 * reach]])


def radial_edges(
    centre: Centre,
    profile: Profile,
    drive: Drive | None,
    absorber: Absorber | None,
    degree: int,
    request: MeshRequest,
    limits: Array | float = np.inf,
) -> Array:
    """Returns the edges from the centre to the wall, with one where an absorber begins.

    `limits` has further bounds of the element size at the profile's points.
    """
    points, extent = profile.points, profile.points[-1]
    tolerances = request.tolerances if drive else bound_tolerances(request.tolerances)
    sizes, present = _sizes(centre, profile, drive, degree, tolerances)
    sizes = np.minimum(sizes, limits)
    sizes = np.minimum(np.minimum(sizes, extent / 4), request.element_size or np.inf) * SHRINKAGE**request.refinement
    if not degree * np.sum(np.diff(points) / sizes[1:]) < MOST_NODES:
        raise InputError(
            "accuracy",
            f"{request.accuracy:g} hartree needs more than {MOST_NODES} radial nodes here; "
            "ask for less, or check domain.extent, the potential and the pulse",
        )
    around = np.maximum(
        *[np.interp(np.multiply(centre.potential.shape.breaks, x), points, present) for x in (0.99, 1.01)]
    )
    breaks = [x for x, weight in zip(centre.potential.shape.breaks, around, strict=True) if weight > EMPTY]
    if not absorber:
        return graded_edges(points, sizes, (), breaks)
    clear = extent - absorber.width
    if not absorber.angle:
        return graded_edges(points, sizes, (), [*breaks, clear])
    inner = np.append(points[points < clear], clear)
    edges = graded_edges(inner, np.interp(inner, points, sizes), (), breaks)
    return np.append(edges, clear + scaled_layer(float(np.interp(clear, points, sizes)), absorber.width))


def bound_tolerances(tolerances: Tolerances) -> Tolerances:
    """Returns the tolerances for the mesh of bound states alone, where more digits cost next to nothing."""
    return Tolerances(min(tolerances.energy, 1e-10))


def scaled_layer(first: float, width: float) -> Array:
    """Returns the distances of the edges in a scaled layer, whose elements grow from at most the size `first`."""
    count = max(ceil(log(1 + width / first * (SCALED_GROWTH - 1), SCALED_GROWTH)), 2)
    distances = np.cumsum(SCALED_GROWTH ** np.arange(count))
    return width * distances / distances[-1]


def _sizes(
    centre: Centre, profile: Profile, drive: Drive | None, degree: int, tolerances: Tolerances
) -> tuple[Array, Array]:
    """Returns the largest element size at each point, and how much of the state can be there."""
    points, potential, shape = profile.points, _without_pole(profile), centre.potential.shape
    slope = np.abs(np.gradient(potential, points))  # sets the scale at turning points
    for index in np.searchsorted(points, shape.breaks):
        slope[max(index - 1, 0) : index + 1] = 0
    sizes, present = np.full(len(points), np.inf), profile.envelope(profile.levels[-1])
    for level in profile.levels:
        squared = np.maximum(2 * np.abs(level - potential) + (2 * slope) ** (2 / 3), 2 * profile.gap)
        envelope = profile.envelope(level)
        allowed = wave_size(np.sqrt(squared), degree, envelope * squared / tolerances.energy)
        sizes = np.minimum(sizes, np.where(envelope > EMPTY, allowed, np.inf))
    if drive and drive.gain(profile):
        level = drive.level(profile)
        reached = profile.envelope(level)
        wavenumber = np.sqrt(2 * np.maximum(np.abs(level - potential), drive.gain(profile)))
        allowed = wave_size(wavenumber, degree, reached / tolerances.state)
        sizes = np.minimum(sizes, np.where(reached > EMPTY, allowed, np.inf))
        present = np.maximum(present, reached * (1.0 if centre.spring else tolerances.state))
    features = [one._replace(strength=one.strength / max(one.position, centre.size)) for one in shape.features]
    sharp = feature_size(features, points, degree, present / tolerances.energy)
    return np.minimum(sizes, _graded_at_pole(centre, points, sharp, degree, tolerances)), present


def _graded_at_pole(centre: Centre, points: Array, sizes: Array, degree: int, tolerances: Tolerances) -> Array:
    """Returns the sizes that features allow, without the endless shrinking that a pole at the centre asks for.

    Where the states start with a broken power p, a first element of the size h leaves about (h / degree^2)^(2 p).
    """
    thinnest = THINNEST_AT_POLE * centre.size
    if centre.potential.has_broken_power:
        first = centre.size * degree**2 * (tolerances.energy * centre.size**2) ** (0.5 / centre.potential.power)
        sizes = np.minimum(sizes, first + GROWTH * points)
        thinnest = float(np.clip(first, thinnest, POLE_REACH * centre.size))
    return np.maximum(sizes, thinnest * (points < 2 * thinnest))


def _without_pole(profile: Profile) -> Array:
    """Returns the potential, made constant within the core of a pole. There u(r) is a smooth power series."""
    points, potential = profile.points, profile.potential
    action = points**2 * np.abs(potential - np.interp(2 * points, points, potential))
    rim = int(np.argmax(action > CORE_ACTION))
    has_pole = abs(potential[0]) > 2 * abs(potential[rim]) + profile.gap
    return np.where(has_pole & (points < points[rim]), potential[rim], potential)
