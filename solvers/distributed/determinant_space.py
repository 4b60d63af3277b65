"""States in determinants of the inner cell's orbitals, with up to two electrons on the nodes outside it."""

from collections.abc import Sequence
from functools import cache, cached_property
from math import prod
from typing import Any

import numpy as np
from mpi4py import MPI

from meshes.axis import Axis
from meshes.fock.grid import DeterminantGrid
from meshes.fock.integrals import Integrals
from meshes.fock.ions import Outskirts
from meshes.fock.remainder import Remainder
from meshes.fock.sector import as_real, from_real
from meshes.resampling import resampled
from meshes.symmetry import Box, Site
from meshes.tensors import Array, other_axes, outer_product
from solvers.distributed.determinant_densities import Densities
from solvers.distributed.determinant_tables import Tables
from solvers.distributed.space import Space, SpinOperator, Transfer
from solvers.model.reflections import Reflection


class DeterminantSpace(Space):
    """The space of determinants and of ions with outer electrons.

    `orbitals` has a column of Lobatto coefficients on the inner cell for each. `outskirts` is None without outer cells.
    """

    decomposition: DeterminantGrid
    has_grid = False

    def __init__(
        self,
        decomposition: DeterminantGrid,
        comm: MPI.Comm,
        owners: dict[Box, int] | None,
        orbitals: Array,
        integrals: Integrals,
        outer: Outskirts | None,
    ) -> None:
        self.orbitals, self.integrals, self.outer = orbitals, integrals, outer
        super().__init__(decomposition, comm, owners)
        self.remainder = Remainder(decomposition.sector)
        self.layout_of = cache(lambda box: (decomposition.outer_sites(box), decomposition.orbit_scale(box)))
        self.has_pairs = any(len(decomposition.outer_sites(box)) == 2 for box in self.owners)
        self._tables: dict[tuple[np.dtype, bool], Tables] = {}
        self._densities: Densities | None = None

    @property
    def arguments(self) -> dict[str, Any]:
        return {"orbitals": self.orbitals, "integrals": self.integrals, "outer": self.outer}

    @property
    def reduced(self) -> "DeterminantSpace":
        return self

    @property
    def outskirts(self) -> Outskirts:
        assert self.outer
        return self.outer

    @property
    def quadrature(self) -> tuple[Axis, ...]:
        return self.decomposition.axes

    @property
    def full_unknowns(self) -> int:
        return prod(axis.size for axis in self.quadrature) ** self.decomposition.symmetry.electrons

    @cached_property
    def signs(self) -> Array:
        """The sign that psi2 gains when its electrons change places, as a column by ion state."""
        return self.outskirts.ions[1].signs[:, None]

    @cached_property
    def whole_orbitals(self) -> Array:
        """The orbitals with an axis for each direction's nodes, and a last one that numbers them."""
        values = np.zeros((prod(axis.size for axis in self.quadrature), self.orbitals.shape[1]))
        values[self.decomposition.inner_nodes] = self.orbitals
        return values.reshape(*[axis.size for axis in self.quadrature], -1)

    @cached_property
    def functions(self) -> Array:
        """The orbitals and then the outer nodes' functions, as columns on all nodes."""
        orbitals, nodes = self.whole_orbitals.reshape(-1, self.orbitals.shape[1]), self.decomposition.outer_nodes
        return np.hstack([orbitals, np.arange(len(orbitals))[:, None] == nodes])

    def shape(self, box: Box) -> tuple[int, ...]:
        return self.decomposition.shape(box)

    def nodes(self, box: Box) -> list[Array]:
        raise NotImplementedError("no coordinate is diagonal in determinants")

    def restrict(self, site: Site, functions: Sequence[Array]) -> list[Array]:
        raise NotImplementedError("determinants are no products of the directions")

    def tables(self, dtype: np.dtype, whole: bool = False) -> Tables:
        """Returns the tables for states of this type. Their first use is collective."""
        key = np.dtype(dtype), whole and self.has_pairs
        if key not in self._tables:
            self._tables[key] = Tables(self, *key)
        return self._tables[key]

    def whole(self, state: Array) -> list[Array]:
        """Returns C, and psi1 and psi2 on the outer nodes as far as any of their boxes is awake. It is collective."""
        (inner, *outer), places = self.tables(state.dtype, True).fill(state), self.decomposition.outer_places
        return [
            inner.copy(),
            *[part[places] for part in outer[:1]],
            *[part[places][..., places] for part in outer[1:] if self.has_pairs],
        ]

    def from_tables(self, inner: Array, *outer: Array) -> Array:
        """Returns this rank's part of the state that has this C, and any psi1 and psi2 on the whole line."""
        state = np.zeros(self.size, inner.dtype)
        for box, block in zip(self.boxes, self.blocks(state), strict=True):
            if len(self.layout_of(box)[0]) <= len(outer):
                block[...] = self.part_of(box, [inner, *outer])
        return state

    def part_of(self, box: Box, tables: Sequence[Array]) -> Array:
        """Returns a stored box's values, given whole tables."""
        grid, (outer, scale) = self.decomposition, self.layout_of(box)
        if outer:
            first, *second = (grid.owned[site] for site in outer)
            values = tables[len(outer)][(first, slice(None), *second)]
        else:
            values = tables[0] if len(grid.shells) == 2 else tables[0][np.ix_(*grid.strings_of(box))]
        return values if scale == 1 else scale * values

    def swapped(self, values: Array) -> Array:
        """Returns the mirror image of a part of psi2."""
        return values.T * self.signs

    def symmetrise_boxes(self, state: Array) -> Array:
        for box, block in zip(self.boxes, self.blocks(state), strict=True):
            outer, scale = self.layout_of(box)
            if scale == 1 and (len(outer) == 2 or (not outer and self.decomposition.symmetry.swaps_blocks)):
                block += self.swapped(block) if outer else block.T
                block *= 0.5
        return state

    def total_spin(self) -> SpinOperator:
        return _Spin(self)

    def densities_of(self, state: Array) -> Densities:
        """Returns all densities of a state, and keeps them for the next observable. It is collective."""
        is_kept = self._densities is not None and np.array_equal(state, self._densities.state)
        if not (self.comm.allreduce(is_kept, MPI.LAND) and self._densities):
            self._densities = Densities(self, state)
        return self._densities

    def orthonormal_form(self, state: Array) -> tuple["DeterminantSpace", Array]:
        return self, state

    def natural_functions(self, state: Array) -> tuple[Array, Array]:
        """Returns the ascending natural occupations, and their orbitals as `whole_orbitals` has them."""
        occupations, vectors = self.comm.bcast(tuple(np.linalg.eigh(self.densities_of(state).matrix)))
        return occupations, (self.functions @ vectors).reshape(*self.whole_orbitals.shape[:-1], -1)

    def densities(self, state: Array, axes: tuple[Axis, ...]) -> list[Array]:
        table = self.densities_of(state).on_nodes
        return [np.maximum(table.sum(other_axes(table, k)), 0) / axis.weights for k, axis in enumerate(axes)]

    def whole_density(self, state: Array) -> Array:
        return self.densities_of(state).on_nodes / outer_product([axis.weights for axis in self.quadrature])

    def pair_densities(self, state: Array) -> list[Array]:
        """Returns what `densities.pair_densities` does for a grid. It is collective."""
        found = self.densities_of(state)
        return [] if self.comm.rank else found.pair_densities()

    def mean_reflection(self, state: Array, reflection: Reflection) -> float:
        """Returns the mean of a reflection in the part of a state that has no outer electron. It is collective."""
        inner = as_real(self.tables(state.dtype).fill(state)[0])
        axes = self.quadrature
        points = [axis.nodes if x is None else 2 * x - axis.nodes for axis, x in zip(axes, reflection, strict=True)]
        images = resampled(self.whole_orbitals, axes, axes, points)
        overlaps = self.orbitals.T @ images[self.decomposition.inner_nodes]
        return self.comm.bcast(
            float(np.vdot(inner, self.decomposition.sector.in_other_orbitals(inner, overlaps)) / np.vdot(inner, inner))
        )

    def transfer_to(self, target: "DeterminantSpace") -> Transfer:
        return _Projection(self, target)

    def destroy(self) -> None:
        self._densities = None
        while self._tables:
            self._tables.popitem()[1].destroy()


class _Spin:
    """The total spin. The ion states have the wanted one already, so only C needs work."""

    def __init__(self, space: DeterminantSpace) -> None:
        self._space, sector = space, space.decomposition.sector
        self._wanted = (sector.up - sector.down) / 2

    def squared(self, state: Array) -> Array:
        excess = self._space.remainder.excess_spin(self._inner(state))
        return self._wanted * (self._wanted + 1) * state + self._state(excess)

    def project(self, state: Array) -> Array:
        inner, step = self._inner(state), 2 if self._space.decomposition.symmetry.swaps_blocks else 1
        return state + self._state(self._space.remainder.with_least_spin(inner, step) - inner)

    def _inner(self, state: Array) -> Array:
        return as_real(self._space.tables(state.dtype).fill(state)[0].ravel())

    def _state(self, inner: Array) -> Array:
        return self._space.from_tables(from_real(inner).reshape(self._space.decomposition.sector.shape))


class _Projection:
    """Projects C and psi1 onto other orbitals, ion states and nodes. It leaves out psi2, so it only gives a start."""

    def __init__(self, source: DeterminantSpace, target: DeterminantSpace) -> None:
        self._source, self._target = source, target
        orbitals = resampled(source.whole_orbitals, source.quadrature, target.quadrature)
        self._overlaps = target.orbitals.T @ orbitals[target.decomposition.inner_nodes]

    def __call__(self, state: Array) -> Array:
        source, target = self._source, self._target
        inner, *outer = source.whole(state)
        tables = [from_real(source.decomposition.sector.in_other_orbitals(as_real(inner), self._overlaps))]
        if source.outer and target.outer:
            old, new, grid = source.outer.ions[0], target.outer.ions[0], target.decomposition
            waves = np.zeros((source.quadrature[0].size, len(new.levels)), state.dtype)
            waves[source.decomposition.outer_nodes] = outer[0] @ (
                old.remainder.in_other_orbitals(old.vectors, self._overlaps).T @ new.vectors
            )
            tables.append(np.zeros((grid.line_size, len(new.levels)), state.dtype))
            tables[1][grid.outer_places] = resampled(waves, source.quadrature, target.quadrature)[grid.outer_nodes]
        return target.from_tables(*tables)

    def destroy(self) -> None:
        """Does nothing, since the spaces own the scatters."""
