"""The Hamiltonian on determinants and outer electrons. meshes/fock/ions.py has the form of a state.

All ranks share the work on the determinants, whoever stores them. Each works on its own outer boxes.
"""

from functools import cache, cached_property
from math import ceil, log, sqrt

import numpy as np

from meshes.fock.ions import ENDS
from meshes.fock.sector import as_real, from_real
from meshes.layout import Vector
from meshes.symmetry import Box, Site
from meshes.tensors import Array, outer_sum, squared
from solvers.backend import profiling
from solvers.distributed.determinant_space import DeterminantSpace
from solvers.distributed.determinant_tables import times_real
from solvers.distributed.operator import Coupling, Operator, named_parts
from solvers.distributed.sleep import Leaks
from solvers.families.determinants.terms import kinetic_image
from solvers.model.absorber import Absorber
from solvers.model.system import System
from solvers.model.tables import PotentialTables

SHARED_SIZE = 10_000  # determinants, from which sharing their work repays its message; empirical
# Duhamel's bound adds up amplitudes, where a steady flow adds up probabilities, and a bound ion's tail nothing. Over a
# hundred au that is too much by this factor or more, and boxes of two outer electrons cost more than all others.
LEAK_SHARE = 1 / 30
# A kick by a smaller angle is a series with this error, where so many strings make that faster; it is empirical.
SMALL_ANGLE, SERIES_ERROR, MANY_STRINGS = 0.03, 1e-12, 400
ROUNDING_MARGIN = 10  # on the rounding of the largest energy of a determinant; empirical


class DeterminantHamiltonian(Operator):
    """The Hamiltonian of a `DeterminantSpace`."""

    _space: DeterminantSpace

    def __init__(self, space: DeterminantSpace, system: System, absorber: Absorber | None) -> None:
        super().__init__(space)
        self._grid, self._system, self._absorber = space.decomposition, system, absorber
        self._has_inner = any(not space.layout_of(box)[0] for box in space.boxes)
        self._field, self._potentials = 0.0, dict[tuple[int, Site], Array]()
        self._diagonals, self._places = cache(self._diagonal_of), cache(self._places_of)

    def apply(self, state: Array, coupling: Coupling | None = None) -> Array:
        space, grid = self._space, self._grid
        field, shift = (coupling.field[0] if coupling.field else 0.0, coupling.shift) if coupling else (0.0, 0.0)
        with profiling.timed(profiling.HAMILTONIAN):
            tables = space.tables(state.dtype)
            inner, *outer = tables.fill(state)
            if field != self._field:
                self._field, self._potentials = field, {}
            with profiling.timed(profiling.LOCAL_PRODUCT):
                image = self._inner_image(inner, field)
                if outer:
                    tables.continue_inwards(whole_chains=False)
                if outer and self._has_inner:
                    image += self.from_bridges(outer[0][grid.bridges])
                result = np.empty_like(state)
                for box, block, target in zip(space.boxes, space.blocks(state), space.blocks(result), strict=True):
                    if sites := space.layout_of(box)[0]:
                        target[...] = self._outer_image(sites, outer)
                        target += self._diagonals(sites, bool(coupling)) * block
                    else:
                        target[...] = space.part_of(box, [image])
            if shift:
                result += shift * state
            return result

    def from_bridges(self, values: Array) -> Array:
        """Returns what H makes of C from psi1 on the two bridges."""
        return self._space.outskirts.through_ends.arrivals(self._hopping[:, None] * values)

    def from_second_bridges(self, values: Array) -> Array:
        """Returns what H makes of psi1 from psi2 with its last electron on the two bridges."""
        return values.reshape(len(values), -1) @ self._second_hopping

    def kicked(self, state: Array, kick: Vector, translation: Vector = ()) -> Array:
        if not any(kick):
            return state
        space = self._space
        inner, *turns = [vectors * np.exp(1j * kick[0] * x) @ vectors.T for x, vectors in self._position_modes]
        angle = abs(kick[0]) * self._system.electrons * np.abs(self._position_modes[0][0]).max()
        table = space.tables(state.dtype).fill(state)[0]
        if self._has_inner and angle < SMALL_ANGLE and len(table) > MANY_STRINGS:
            term = table = table.astype(complex)
            for order in range(1, ceil(log(SERIES_ERROR) / log(angle))):
                term = 1j * kick[0] / order * self._inner_position(term)
                table = table + term
        elif self._has_inner:
            table = self._grid.sector.in_other_orbitals(table[..., None], inner)[..., 0]
        result = np.empty(space.size, complex)
        for box, block, target in zip(space.boxes, space.blocks(state), space.blocks(result), strict=True):
            if sites := space.layout_of(box)[0]:
                target[...] = _among_ions(turns[len(sites) - 1], block) * np.exp(1j * kick[0] * self._places(sites))
            else:
                target[...] = space.part_of(box, [table])
        return result

    def times_position(self, state: Array) -> Array:
        space = self._space
        table = space.tables(state.dtype).fill(state)[0]
        if self._has_inner:
            table = self._inner_position(table)
        result = np.empty_like(state)
        for box, block, target in zip(space.boxes, space.blocks(state), space.blocks(result), strict=True):
            if sites := space.layout_of(box)[0]:
                target[...] = _among_ions(self._dipoles[len(sites) - 1], block) + self._places(sites) * block
            else:
                target[...] = space.part_of(box, [table])
        return result

    def times_absorber(self, state: Array) -> Array:
        return state * self._rates

    def energy_parts(self, state: Array, energy: float) -> dict[str, float]:
        matrix = self._space.densities_of(state).matrix.real
        kinetic, external = (float(np.vdot(term, matrix)) for term in self._one_body_terms)
        return named_parts(kinetic, external, energy - kinetic - external)

    def leaks(self, state: Array, vector_potential: Vector = ()) -> Leaks:
        """Returns estimates of what the kinetic energy takes from each box to its sleeping neighbours."""
        space, norms = self._space, np.zeros(len(self._grid.stored_boxes))
        blocks = space.blocks(state)
        for number, target, mirrored, matrix in self._ways_out:
            block = blocks[number].T if mirrored else blocks[number]
            norms[target] += sqrt(squared(times_real(matrix, block.reshape(len(block), -1))).sum())
        return Leaks((LEAK_SHARE * space.total(norms)) ** 2)

    def rounding_level(self) -> float:
        largest = np.abs(self._space.integrals.one_body).max()
        largest = max(largest, np.abs(self._space.outskirts.line).max()) if self._space.outer else largest
        return float(ROUNDING_MARGIN * np.finfo(float).eps * self._system.electrons * largest)

    def destroy(self) -> None:
        """Does nothing, since the space owns the scatters."""

    def rest_on(self, runs: list[slice], absorbs: bool) -> Array:
        """Returns the outer electrons' repulsion and any absorber on runs of the line, shaped for a box's values."""
        grid, nodes = self._grid, [self.line_nodes[run] for run in runs]
        rest = np.zeros(list(map(len, nodes)))
        if nodes[1:]:
            spans = tuple(slice(part[0], part[-1] + 1) for part in nodes)
            rest = rest + self._tables.pair(spans)[np.ix_(*[part - part[0] for part in nodes])]
        if absorbs and self._absorber:
            rest = rest + self._absorber.term([grid.axes[0].nodes[part] for part in nodes], grid.axes)
        return np.expand_dims(rest, 1)

    @cached_property
    def line_nodes(self) -> Array:
        """The node of the axis at each place of the line. A chain takes that of its bridge."""
        grid = self._grid
        return grid.outer_nodes[
            np.rint(np.interp(range(grid.line_size), grid.outer_places, range(len(grid.outer_nodes)))).astype(int)
        ]

    def _inner_position(self, inner: Array) -> Array:
        space = self._space
        return from_real(space.remainder.one_body(space.integrals.position, as_real(inner.ravel()))).reshape(
            inner.shape
        )

    def _inner_image(self, inner: Array, field: float) -> Array:
        space, sector = self._space, self._grid.sector
        shared = space.comm.size > 1 and sector.size > SHARED_SIZE
        if not (shared or self._has_inner):
            return inner
        apply = space.integrals.apply_to_even if self._grid.symmetry.swaps_blocks else space.integrals.apply
        image = apply(sector, as_real(inner), field, (space.comm.rank, space.comm.size) if shared else (0, 1))
        return from_real(space.total(image) if shared else image)

    def _outer_image(self, sites: Box, tables: list[Array]) -> Array:
        """Returns all terms but the diagonal rest, on the box with these outer electrons."""
        grid, space = self._grid, self._space
        if len(sites) == 1:
            image = self._along(1, sites[0], tables[0][..., None])[..., 0]
            if space.has_pairs:
                image += self.from_second_bridges(tables[1][grid.owned[sites[0]]][..., grid.bridges])
            return image
        first, second = sites
        image = self._along(2, first, tables[1][:, :, grid.owned[second]])
        if first == second:
            return image + space.swapped(image)
        image += space.swapped(self._along(2, second, tables[1][:, :, grid.owned[first]]))
        return sqrt(2) * image

    def _along(self, left: int, site: Site, table: Array) -> Array:
        """Applies the terms of the first outer electron in a cell, with its share of the ion's own."""
        owned, extended = self._grid.owned[site], self._grid.extended[site]
        values = as_real(table[extended]).reshape(extended.stop - extended.start, table.shape[1], -1)
        image = self._potential(left, site) @ values[owned.start - extended.start : owned.stop - extended.start]
        image += (self._space.outskirts.line[owned, extended] @ values.reshape(len(values), -1)).reshape(image.shape)
        return image.view(table.dtype)

    def _potential(self, left: int, site: Site) -> Array:
        """Returns a matrix among the ion states for each node of a cell."""
        if (left, site) not in self._potentials:
            outer, run = self._space.outskirts, self._grid.owned[site]
            own = (np.diag(outer.ions[left - 1].levels) + self._field * self._dipoles[left - 1]) / left
            table = outer.screenings[left - 1][run] + own
            diagonals = table.reshape(len(table), -1)[:, :: len(own) + 1]
            diagonals += outer.potential[run, None] + self._field * self._places((site,))
            self._potentials[left, site] = table
        return self._potentials[left, site]

    def _diagonal_of(self, sites: Box, absorbs: bool) -> Array:
        return self.rest_on([self._grid.owned[site] for site in sites], absorbs)

    def _places_of(self, sites: Box) -> Array:
        """Returns the sum of the outer electrons' positions, shaped for a box's values."""
        x = self._grid.axes[0].nodes
        return np.expand_dims(outer_sum([x[self.line_nodes[self._grid.owned[site]]] for site in sites]), 1)

    @cached_property
    def _rates(self) -> Array:
        space = self._space
        return space.tabulate(
            lambda box: -self._diagonals(sites, True).imag if (sites := space.layout_of(box)[0]) else 0.0
        )

    @cached_property
    def _tables(self) -> PotentialTables:
        return PotentialTables(self._system, self._grid.axes)

    @cached_property
    def _hopping(self) -> Array:
        return self._space.outskirts.line[self._grid.bridges, np.r_[self._grid.chains][ENDS]]

    @cached_property
    def _second_hopping(self) -> Array:
        matrices = sqrt(2) * self._hopping[:, None, None] * self._space.outskirts.chain_losses[ENDS]
        return matrices.swapaxes(0, 1).reshape(-1, matrices.shape[2])

    @cached_property
    def _dipoles(self) -> list[Array]:
        space = self._space
        return [ions.matrices(space.integrals.position) for ions in (space.outer.ions if space.outer else ())]

    @cached_property
    def _position_modes(self) -> list[tuple[Array, Array]]:
        return [np.linalg.eigh(matrix) for matrix in (self._space.integrals.position, *self._dipoles)]

    @cached_property
    def _one_body_terms(self) -> tuple[Array, Array]:
        """The kinetic energy and the external potential, on the functions of the space's density matrix."""
        functions, matrices = self._space.functions, [axis.kinetic_matrix() for axis in self._grid.axes]
        potential = self._tables.one_body(tuple(slice(0, axis.size) for axis in self._grid.axes)).ravel()
        return functions.T @ kinetic_image(matrices, functions), (functions.T * potential) @ functions

    @cached_property
    def _ways_out(self) -> list[tuple[int, int, bool, Array]]:
        """Each way from an own box to one that sleeps: their numbers, whether to transpose, and the matrix."""
        grid, space, ways = self._grid, self._space, []
        numbers = {box: number for number, box in enumerate(grid.stored_boxes)}
        for number, box in enumerate(space.boxes if len(grid.channels) == 2 else ()):
            sites = space.layout_of(box)[0]
            for site, run in grid.owned.items() if sites else ():
                for axis, other in enumerate(sites[::-1]):
                    if (target := grid.box_with(other, site)) in space.owners:
                        continue
                    if len(sites) == 2:
                        matrix = space.outskirts.line[run, grid.owned[sites[axis]]]
                    else:
                        sides = [side for side, bridge in enumerate(grid.bridges) if run.start <= bridge < run.stop]
                        matrix = np.tensordot(self._hopping[sides], space.outskirts.chain_losses[ENDS][sides], 1)
                    if matrix.any():
                        scale = sqrt(2) if other == site else 1.0
                        ways.append(
                            (number, numbers[target], bool(axis) or len(sites) == 1, scale * matrix[matrix.any(1)])
                        )
        return ways


def _among_ions(matrix: Array, block: Array) -> Array:
    """Applies a matrix to the ion states of an outer box."""
    return block @ matrix.T if block.ndim == 2 else matrix @ block
