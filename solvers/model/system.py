"""The Hamiltonian without pulses, and the particles' statistics.

    H = sum_i [sum_k (p_ik + A_k(x_i))^2 / (2 m_k) + v(x_i)] + sum_{i<j} w(x_i - x_j),      A = B (-y, x, 0) / 2.

The units make the least mass one. In a periodic box the laws take the distance to the nearest image.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from math import sqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from meshes.axis import Axis
from meshes.bounds import Bounds, cube, farthest_wall, open_walls
from meshes.layout import Layout
from meshes.symmetry import Symmetry
from meshes.tensors import Array, outer_sum
from solvers.model.features import Shape
from solvers.model.interactions import Interaction
from solvers.model.landscape import Landscape
from solvers.model.reflections import Landmarks, Reflection, reflections_of

if TYPE_CHECKING:
    from solvers.model.central import Centre
    from solvers.model.pair import Core


@dataclass(frozen=True)
class Nucleus:
    charge: float
    position: tuple[float, ...]


@dataclass(frozen=True)
class System:
    dimension: int
    electrons: int
    multiplicity: int | None  # 2S + 1, or None for particles without spin
    nuclei: tuple[Nucleus, ...] = ()
    attraction: Interaction = field(default_factory=Interaction)
    repulsion: Interaction = field(default_factory=Interaction)
    trap: float = 0.0
    potential: Landscape | None = None  # a further term of v
    bosons: bool = False  # else particles without spin are distinguishable
    masses: tuple[float, ...] = ()  # by direction, if they differ
    magnetic_field: float = 0.0  # along z, for an electron's charge
    bounds: Bounds | None = None  # where the box is no cube around the origin, or is periodic
    bloch: tuple[float, ...] = ()  # the wave number in each direction, if the box is periodic

    @property
    def centre(self) -> "Centre":
        """The central potential and the wanted angular momentum. A system in spherical coordinates has them."""
        raise NotImplementedError

    @property
    def core(self) -> "Core":
        """The ion and the repulsion. Two electrons in spherical coordinates have them."""
        raise NotImplementedError

    def mass(self, direction: int) -> float:
        return self.masses[direction] if self.masses else 1.0

    def axis(self, direction: int, edges: Array, degree: int) -> Axis:
        """Returns the Lobatto axis on which these particles move along a direction."""
        return Axis(edges, degree, self.mass(direction), self.bloch[direction] if self.bloch else None)

    def box(self, extent: float) -> Bounds:
        """Returns the system's own bounds, or else those of a cube of this extent."""
        return self.bounds or cube(extent, self.dimension)

    @property
    def has_complex_states(self) -> bool:
        """Whether H is not real, so that its eigenstates cannot be."""
        rings = [self.axis(k, np.array(ends), 1) for k, ends in enumerate(self.bounds or ())]
        return bool(self.magnetic_field) or any(isinstance(ring.bloch_factor, complex) for ring in rings)

    @property
    def symmetry(self) -> Symmetry:
        if self.bosons:
            return Symmetry.of_bosons(self.electrons)
        if self.multiplicity is None:
            return Symmetry.distinguishable(self.electrons)
        down = (self.electrons - self.multiplicity + 1) // 2
        return Symmetry.of_spins(self.electrons - down, down)

    @property
    def ionised(self) -> "System":
        """The system less one electron, with the least spin that this can leave."""
        spin = self.multiplicity and (self.multiplicity - 1 or 2)
        return replace(self, electrons=self.electrons - 1, multiplicity=spin)

    @property
    def layout(self) -> Layout:
        return Layout(self.electrons, self.dimension)

    @property
    def spring(self) -> float:
        """The spring constant K of the one-electron potential's part K r^2 / 2, from the trap and harmonic nuclei."""
        return self.trap**2 + self.attraction.spring * sum(nucleus.charge for nucleus in self.nuclei)

    @property
    def confinement(self) -> float:
        """The spring constant `spring`, plus those of traps that resemble `potential` and the magnetic field."""
        magnetic = self.magnetic_field**2 / 4 if self.dimension == 2 else 0.0
        return self.spring + magnetic + (self.potential.spring if self.potential else 0.0)

    @property
    def pair_spring(self) -> float:
        """A spring constant K such that the harmonic pair terms are nowhere below sum_i K x_i^2 / 2."""
        return self.electrons * min(self.repulsion.spring, 0.0) if self.electrons > 1 else 0.0

    @property
    def threshold(self) -> float:
        """The potential far away, if it levels off."""
        if not (landscape := self.potential):
            return 0.0
        return (landscape.threshold or 0.0) if landscape.asymptote is None else landscape.asymptote

    @property
    def lets_electrons_leave(self) -> bool:
        """Whether there is a potential, and it levels off far away, so that an electron with enough energy is free.

        Free means a plane wave of mass one, which is what the yields and spectra rest on.
        """
        if self.bloch or self.magnetic_field or self.masses:
            return False
        levels_off = self.potential.asymptote is not None if self.potential else bool(self.nuclei)
        return levels_off and self.confinement <= 0 and not self.repulsion.spring

    @property
    def has_hard_walls(self) -> bool:
        """Whether a wall that belongs to the problem pushes on the particles with a force that no node shows."""
        if not self.bloch and any(len(open_walls(ends)) < 2 for ends in self.bounds or ()):
            return True
        return self.potential is not None and self.potential.has_hard_walls

    @property
    def has_bare_pairs(self) -> bool:
        return self.electrons > 1 and bool(self.repulsion.roughness.pole)

    @property
    def convergence_order(self) -> float:
        """The power of the element size with which an energy converges, where a rough term limits it.

        docs/method.md gives the orders of a pole and a kink. A fully antisymmetric state vanishes where two electrons
        meet, which adds two powers for a pole.
        """
        orders = [np.inf]
        if self.electrons > 1:  # no mesh can be graded towards the places where two electrons meet
            roughness, antisymmetric = self.repulsion.roughness, self.multiplicity == self.electrons + 1
            if roughness.pole:
                orders.append(self.dimension + 2 if antisymmetric else self.dimension)
            if roughness.kink:
                orders.append(self.dimension + 4)
        if self.nuclei and self.attraction.roughness.pole:
            orders.append(self.dimension)
        if self.potential and self.potential.has_slanted_breaks:
            orders.append(2)
        for direction, poles in enumerate(self.potential.poles if self.potential else ()):
            orders += [pole.order(self.mass(direction), "system.potential") for pole in poles]
        if self.bloch and self.electrons > 1 and self._repels_across_the_box:
            orders.append(2)
        return min(orders)

    @property
    def _repels_across_the_box(self) -> bool:
        """Whether the pair term has a slope at half a period, where the change of the nearest image makes a kink."""
        half = min(high - low for low, high in self.bounds or ()) / 2
        return bool(np.ptp(self.repulsion.pair(np.array([0.99 * half, half]) ** 2)) > 1e-14)

    @property
    def nuclear_repulsion(self) -> float:
        total = 0.0
        for first, second in combinations(self.nuclei, 2):
            squared_distance = sum(map(self.squared_offset, range(self.dimension), first.position, second.position))
            total += first.charge * second.charge * float(self.repulsion.pair(np.array(squared_distance)))
        return total

    @cached_property
    def reflections(self) -> tuple[Reflection, ...]:
        """The reflections that leave H as it is. The first turns most directions, and defines the parity."""
        found = reflections_of(self.one_body, self._landmarks(), self.bounds)
        if self.magnetic_field:  # a mirror that contains the field reverses it
            found = [mirror for mirror in found if mirror[:2] in ((None, None), (0.0, 0.0))]
        if self.bloch and self.has_complex_states:
            found = [
                mirror for mirror in found if all(x is None or not k for x, k in zip(mirror, self.bloch, strict=True))
            ]
        return tuple(found)

    def _landmarks(self) -> list[Landmarks]:
        landscape, found = self.potential, []
        for k in range(self.dimension):
            shape = landscape.shapes[k] if landscape else Shape([], [])
            found.append(
                Landmarks(
                    [nucleus.position[k] for nucleus in self.nuclei] or shape.breaks,
                    [well.position[k] for well in landscape.wells[k]] if landscape else [],
                    [feature.position for feature in shape.features] + shape.breaks,
                    landscape.surveyed[k] if landscape else (-np.inf, np.inf),
                )
            )
        return found

    def within(self, bounds: Bounds) -> "System":
        """Returns the system with its formulas surveyed in this box.

        A chosen extent then gives the same mesh as a given one.
        """
        landscape, reach = self.potential, 2 * sqrt(self.dimension) * farthest_wall(bounds)
        if landscape and landscape.bounds != bounds:
            landscape = replace(landscape, bounds=bounds)
        return replace(
            self, attraction=self.attraction.within(reach), repulsion=self.repulsion.within(reach), potential=landscape
        )

    def one_body(self, nodes: Sequence[Array]) -> Array:
        """Returns the one-electron potential v on the product of one electron's nodes in each direction."""
        potential = self.trap**2 / 2 * outer_sum([self.mass(k) * x**2 for k, x in enumerate(nodes)])
        for nucleus in self.nuclei:
            offsets = list(map(self.squared_offset, range(self.dimension), nodes, nucleus.position))
            potential += nucleus.charge * self.attraction.well(outer_sum(offsets))
        return potential + self.potential(nodes) if self.potential else potential

    def energy(self, nodes: Sequence[Array]) -> Array:
        """Returns the whole potential energy on the product of the nodes along each of the dN coordinates."""
        layout, total = self.layout, np.zeros([len(x) for x in nodes])
        grids = layout.by_particle(np.ix_(*nodes))
        for own, grid in zip(layout.by_particle(nodes), grids, strict=True):
            total += self.one_body(own).reshape(np.broadcast_shapes(*[x.shape for x in grid]))
        for first, second in combinations(grids, 2):
            total += self._repulsion_between(first, second)
        return total

    def pair(self, nodes: Sequence[Array]) -> Array:
        """Returns the pair potential w on the product of two electrons' nodes."""
        return self._repulsion_between(*self.layout.by_particle(np.ix_(*nodes)))

    def vector_potential(self, position: Sequence[Array]) -> list[Array]:
        """Returns the x and y components of the magnetic field's vector potential, given one particle's coordinates."""
        return [-self.magnetic_field / 2 * position[1], self.magnetic_field / 2 * position[0]]

    def squared_offset(self, direction: int, first: Any, second: Any) -> Any:
        """Returns the squared distance along a direction, between numbers or arrays that broadcast together."""
        offset = first - second
        if self.bloch and self.bounds:
            period = self.bounds[direction][1] - self.bounds[direction][0]
            offset = offset - period * np.round(offset / period)
        return offset**2

    def _repulsion_between(self, first: Sequence[Array], second: Sequence[Array]) -> Array:
        squares = list(map(self.squared_offset, range(self.dimension), first, second))
        return self.repulsion.pair(sum(squares[1:], squares[0]))
