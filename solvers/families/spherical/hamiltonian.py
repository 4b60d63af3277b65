"""The Hamiltonian in partial waves, applied box by box."""

from functools import cached_property

import numpy as np

from meshes.contour import Contour
from meshes.layout import Vector
from meshes.mirror import Region
from meshes.symmetry import Box
from meshes.tensors import Array, squared
from solvers.backend import profiling
from solvers.distributed.channel_space import ChannelSpace, Surroundings
from solvers.distributed.operator import Coupling, named_parts
from solvers.families.spherical.kicks import Kicks
from solvers.families.spherical.operator import SphericalOperator
from solvers.families.spherical.terms import Terms
from solvers.model.absorber import Absorber
from solvers.model.radial_potential import RadialPotential


class RadialHamiltonian(SphericalOperator):
    """The Hamiltonian of one electron in a central potential. Only a complex shift brings in the absorber."""

    _space: ChannelSpace

    def __init__(self, space: ChannelSpace, potential: RadialPotential, absorber: Absorber | None) -> None:
        super().__init__(space, absorber)
        self._potential, self._wide, self._kicks = potential, Surroundings(space, self._reached), Kicks(space)

    def apply(self, state: Array, coupling: Coupling | None = None) -> Array:
        shift, field, vector_potential = coupling or Coupling(0.0)
        all_terms, diagonal = self._open if isinstance(shift, complex) else self._closed
        with profiling.timed(profiling.HAMILTONIAN):
            is_driven = any(field) or any(vector_potential)
            result = (diagonal + (complex(shift) if is_driven else shift)) * state
            for terms, wide, target in zip(all_terms, self._wide(state), self._space.blocks(result), strict=True):
                target += terms.kinetic(wide)
                if is_driven:
                    target += terms.coupling(wide, field, vector_potential)
            return result

    def mean_momentum(self, state: Array) -> Array:
        images = [self._derivative(state, tuple(axis), self._closed[0]) for axis in np.eye(3)]
        return self._space.inner(state, images).imag

    def energy_parts(self, state: Array, energy: float) -> dict[str, float]:
        external = float(self._space.total(self._external @ squared(state)))
        return named_parts(energy - external, external, 0.0)

    def rounding_level(self) -> float:
        own = self._potential.table(self._real, np.array([self._space.decomposition.waves.first_degree]))[:, 0]
        return float(np.finfo(float).eps * (self._real.kinetic.diagonal() + np.abs(own)).max())

    def destroy(self) -> None:
        self._wide.destroy()
        self._kicks.destroy()

    @cached_property
    def open_table(self) -> Array:
        """The diagonal terms with the absorber, with one row per node and one column per l."""
        radial, absorber = self._real.axis, self._absorber
        table = self._potential.table(self.contour, np.arange(self._space.decomposition.waves.highest + 1))
        return table - 1j * absorber.rate(radial.nodes, radial)[:, None] if absorber else table

    @cached_property
    def _open(self) -> tuple[list[Terms], Array]:
        terms = self._closed[0] if self.contour is self._real else self._terms_on(self.contour)
        return terms, self._spread(self.open_table)

    @cached_property
    def _closed(self) -> tuple[list[Terms], Array]:
        table = self._potential.table(self._real, np.arange(self._space.decomposition.waves.highest + 1))
        return self._terms_on(self._real), self._spread(table)

    @cached_property
    def _external(self) -> Array:
        return self._spread(self._potential.table(self._real, np.zeros(self._space.decomposition.waves.highest + 1)))

    def _terms_on(self, contour: Contour) -> list[Terms]:
        regions = zip(self._space.regions, self._wide.regions, strict=True)
        return [Terms(contour, self._space.decomposition.waves, own, wide) for own, wide in regions]

    def _spread(self, table: Array) -> Array:
        """Returns a table by node and l as an array like a state."""
        grid = self._space.decomposition
        return self._space.tabulate(
            lambda box: table[grid.region(box)[0], grid.waves.degrees[grid.channels(box)]], table.dtype.type
        )

    def _on_box(self, factors: Array, box: Box) -> Array:
        return factors[self._space.decomposition.region(box)[0], None]

    def _times_plane_wave(self, state: Array, kick: Vector) -> Array:
        return self._kicks(state, kick, self.contour)

    def _gradient(self, state: Array, vector: Vector) -> Array:
        return self._derivative(state, vector, self._open[0])

    def _derivative(self, state: Array, vector: Vector, all_terms: list[Terms]) -> Array:
        result = np.empty(len(state), complex)
        for terms, wide, target in zip(all_terms, self._wide(state), self._space.blocks(result), strict=True):
            target[...] = terms.gradient(wide, vector)
        return result

    def _reached(self, box: Box) -> Region:
        """Returns the region that the terms of a box read."""
        grid = self._space.decomposition
        rows = grid.region(box)[0]
        return grid.radial.clipped(slice(rows.start - grid.radial.degree, rows.stop + 1)), grid.coupled(box)
