"""A potential that depends on the radius alone, and what a survey of it finds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np

from meshes.axis import Axis
from meshes.contour import Contour
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.model.features import Shape, shape_of
from solvers.model.jumps import NodalPotential
from solvers.model.values import HIGHEST

# The survey is only a guide, and its sizes are empirical limits of cost.
INNERMOST, OUTERMOST = 2e-3, 3e3  # bohr, of its first edge and of its wall, which recedes for high levels
SURVEY_ELEMENTS, SURVEY_DEGREE = 36, 5  # the elements grow geometrically, and each level adds two
HINTS = 4000  # radii at which barriers and wells are looked for
HUMP_REACH = 2.0  # radii of its top, beyond which a hump's flank counts as part of the tail
MOST_BREAKS = 100  # that get an edge of the survey
NEAREST = 1e-7  # bohr; the potential is never taken nearer to the centre
FAR = 1e5 * np.array([1.0, 1.37, 2.0])  # bohr, at which the asymptote is fitted
TREND = np.geomspace(1e5, 1e6, 20)  # bohr, at which a potential without an asymptote must rise
ASYMPTOTE_TOLERANCE = 1e-4  # hartree, within which two fits of it must agree
SLOPE_STEP = 1e-5  # of the radius; a difference over it keeps ten digits of a slope
COLLAPSE = 1 / 8  # below -COLLAPSE / r^2 at the centre, the s states have no lowest energy
SQUARE_TOLERANCE = 1e-3  # relative, within which r^2 V(r) is constant near the centre under a pole c / r^2
FITTED_POWER = 2  # from this power of r on, plain elements follow the start of a state well enough


class Survey(NamedTuple):
    """The levels of one l on a coarse mesh, which holds the lowest ones roughly."""

    axis: Axis
    levels: Array
    states: Array  # as columns


@dataclass(frozen=True, eq=False)
class RadialPotential:
    """The potential V(r) of one electron, in the solvers' units."""

    function: Callable[[Array], Array]
    key: str  # names it in messages
    is_analytic: bool = False  # it is known to have neither jumps nor kinks

    def __call__(self, radii: Array) -> Array:
        return self.function(np.maximum(radii, NEAREST))

    @cached_property
    def asymptote(self) -> float | None:
        """The limit far away, fitted as c + a / r, or None if the potential confines."""
        values = np.minimum(self(FAR), HIGHEST)
        limits = np.diff(FAR * values) / np.diff(FAR)
        if np.ptp(limits) < ASYMPTOTE_TOLERANCE and values[0] < HIGHEST / 2:
            return round(float(limits[1]), 9) + 0.0
        changes = np.diff(np.minimum(self(TREND), HIGHEST))
        if (changes < 0).all():
            raise InputError(self.key, "keeps falling far from the centre, so it has no lowest state")
        if (changes < 0).any():
            raise InputError(
                self.key, "neither settles nor keeps rising far from the centre; end it with a factor such as (r < 50)"
            )
        return None

    @cached_property
    def power(self) -> float:
        """The power of r with which an s state's u(r) starts. Under a pole c / r^2 it solves p (p - 1) = 2 c."""
        square, simple = self._poles
        is_square = abs(simple) * NEAREST < SQUARE_TOLERANCE * abs(square)
        return (1 + sqrt(max(1 + 8 * square, 0))) / 2 if is_square else 1.0

    @property
    def has_broken_power(self) -> bool:
        """Whether the states start with a power of r that no polynomial has."""
        return abs(self.power - round(self.power)) > 1e-6

    def far_charge(self, radius: float) -> float:
        """Returns the charge whose Coulomb tail meets the potential at this radius."""
        return radius * ((self.asymptote or 0.0) - float(self(np.array([radius]))[0]))

    def outermost_hump(self, least: float) -> float:
        """Returns the radius that encloses every barrier and well which stands out by `least` from the Coulomb tail."""
        if self.asymptote is None:
            return 0.0
        radii = np.geomspace(INNERMOST, OUTERMOST, HINTS)
        excess = np.abs(np.minimum(self(radii), HIGHEST) - self.asymptote + self.far_charge(FAR[0]) / radii)
        rising = (np.diff(excess) > 0) & (excess - np.minimum.accumulate(excess) > least)[1:]
        if not rising.any():
            return 0.0
        top = np.flatnonzero(rising)[-1] + 1
        return float(radii[top:][excess[top:] < least].min(initial=HUMP_REACH * radii[top]))

    @cached_property
    def shape(self) -> Shape:
        """The sharp features of r V(r), in which a Coulomb pole is none, and the jumps and kinks."""
        if -(NEAREST**2) * self(np.zeros(1))[0] > COLLAPSE:
            raise InputError(self.key, "falls below -1 / (8 mass r^2) at the centre, so it has no lowest state")
        hints = np.geomspace(INNERMOST, OUTERMOST, HINTS)
        found = shape_of(lambda r: r * np.minimum(self(r), HIGHEST), NEAREST, OUTERMOST, self.key, hints)
        return Shape(found.features, [] if self.is_analytic else [x for x in found.breaks if x > INNERMOST / 2])

    @property
    def has_hard_walls(self) -> bool:
        """Whether it has a jump so high that no mesh follows the decay behind it."""
        sides = [np.minimum(self(np.multiply(self.shape.breaks, 1 + side * SLOPE_STEP)), HIGHEST) for side in (-1, 1)]
        return bool((np.abs(sides[1] - sides[0]) > HIGHEST / 2).any())

    def table(self, contour: Contour, degrees: Array) -> Array:
        """Returns V + l (l + 1) / (2 r^2), with one row per node and one column per l.

        On a complex part of the contour V is the Coulomb tail that meets it where that part begins.
        """
        axis = contour.axis
        values = NodalPotential(lambda nodes: self(nodes[0]), [axis]).on([axis.nodes])
        if self.has_broken_power and self.power < FITTED_POWER:
            values[: axis.degree] += self._pole_correction(axis)
        if contour.angle:
            radius = axis.edges[contour.unscaled.stop]
            tail = (self.asymptote or 0.0) - self.far_charge(radius) / contour.nodes
            values = np.where(axis.nodes > radius, tail, values)
        return values[:, None] + degrees * (degrees + 1) / (2 * contour.nodes[:, None] ** 2)

    def hamiltonians(self, axis: Axis, degrees: Array) -> Callable[[int], Array]:
        """Returns a function that gives the dense radial Hamiltonian for the l at a place in `degrees`."""
        kinetic, table = axis.kinetic_matrix(), self.table(Contour(axis), degrees)
        return lambda place: kinetic + np.diag(table[:, place])

    def slopes(self, axis: Axis) -> Array:
        """Returns dV/dr at the nodes. A node on a jump gets the jump over its weight."""
        step = SLOPE_STEP * axis.nodes
        far_left, left, right, far_right = (np.minimum(self(axis.nodes + k * step), HIGHEST) for k in (-2, -1, 1, 2))
        slopes = (far_right - right + left - far_left) / (2 * step)
        return slopes + (right - left - 2 * step * slopes) / axis.weights

    @cached_property
    def survey(self) -> Callable[[int, int, int], Survey]:
        """A function of l, a count and a step. Its mesh holds so many levels of l, and it solves for l + step."""
        return cache(self._survey)

    @cached_property
    def _poles(self) -> tuple[float, float]:
        """The c and the b with which c / r^2 + b / r meets the potential next to the centre."""
        radii = NEAREST * np.array([1.0, 2.0])
        near, further = radii**2 * self(radii)
        return float(2 * near - further), float(further - near) / NEAREST

    def _pole_correction(self, axis: Axis) -> Array:
        """Returns what to add to the potential in the first element, whose polynomials cannot follow a broken power.

        With it, the start r^p exp(b r / p) of an s state obeys the same equation on those nodes as in the continuum.
        """
        first, power, rate = Axis(axis.edges[:4], axis.degree), self.power, self._poles[1] / self.power
        radii = first.nodes
        start = np.sqrt(first.weights) * radii**power * np.exp(rate * radii)
        exact = (power / radii**2 - (power / radii + rate) ** 2) / 2
        return (exact - first.kinetic_matrix() @ start / start)[: axis.degree]

    def _survey(self, degree: int, count: int, step: int) -> Survey:
        wall = max(OUTERMOST, 10.0 * (count + degree) ** 2)
        edges = np.geomspace(INNERMOST, wall, SURVEY_ELEMENTS + 2 * count)
        if breaks := self.shape.breaks[:MOST_BREAKS]:
            edges = np.union1d(edges[np.abs(edges[:, None] / breaks - 1).min(1) > 0.02], breaks)
        axis = Axis(np.append(0.0, edges), SURVEY_DEGREE)
        kinetic = axis.kinetic_matrix()
        potential = np.minimum(self.table(Contour(axis), np.array([degree + step]))[:, 0], 100 * HIGHEST)
        levels, states = np.linalg.eigh(kinetic + np.diag(potential))
        return Survey(axis, levels, states)
