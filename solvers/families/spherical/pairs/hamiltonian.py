"""The Hamiltonian of two electrons in coupled partial waves, applied box by box."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from meshes.contour import Contour
from meshes.layout import Vector
from meshes.symmetry import Box
from meshes.tensors import Array, apply_along, outer_product
from solvers.backend import profiling
from solvers.distributed.exchange import Exchange
from solvers.distributed.operator import Coupling, named_parts
from solvers.distributed.pair_space import PairSpace
from solvers.distributed.sleep import Leaks
from solvers.families.spherical.operator import SphericalOperator
from solvers.families.spherical.pairs.faces import Face
from solvers.families.spherical.pairs.terms import RadialTables, Terms, channels_first
from solvers.model.absorber import Absorber
from solvers.model.pair import Core

Parts = list[tuple[Terms, list[Face]]]  # of each box of this rank


class PairHamiltonian(SphericalOperator):
    """The Hamiltonian of two electrons in a central potential. Only a complex shift brings in the absorber."""

    _space: PairSpace

    def __init__(self, space: PairSpace, core: Core, absorber: Absorber | None) -> None:
        super().__init__(space, absorber)
        self._grid, self._core = space.decomposition, core
        faces = [face for box in space.boxes for face in Face.around(self._grid, self._real, box)]
        self._exchange = Exchange(
            space, [face.piece for box in space.boxes for face in open_faces(space, self._real, box)]
        )
        self._walls = [face for face in faces if space.sleeps(face.piece.source)]
        self._axes = cache(self._axes_of)

    @cached_property
    def open_tables(self) -> RadialTables:
        """The tables with the absorber."""
        if not self._absorber:
            return self._closed_tables
        return RadialTables(self.contour, self._grid.waves, self._core, self._absorber)

    def apply(self, state: Array, coupling: Coupling | None = None) -> Array:
        shift, *vectors = coupling or Coupling(0.0)
        field, potential = map(self._grid.waves.along, vectors)
        is_open = isinstance(shift, complex)
        with profiling.timed(profiling.HAMILTONIAN):
            return self._applied(
                state.astype(complex, copy=False) if is_open or field or potential else state,
                self._open if is_open else self._closed,
                lambda terms, values: terms.apply(values, shift, field, potential),
                True,
                -1j * potential,
            )

    def energy_parts(self, state: Array, energy: float) -> dict[str, float]:
        radial, tables = self._grid.radial, self._closed_tables
        external = float(radial.weights * tables.one_body[0] @ self._space.densities(state, (radial,))[0])
        repulsion = 0.0
        for box, block, (terms, _) in zip(self._space.boxes, self._space.blocks(state), self._closed, strict=True):
            values = channels_first(block)
            terms.add_higher_multipoles(values, image := np.zeros_like(values))
            image = (2 if self._grid.own_sign(box) else 1) * image + tables.repulsion(
                0, self._grid.region(box)
            ) * values
            repulsion += float(np.vdot(values, image).real)
        repulsion = float(self._space.total(np.array(repulsion)))
        return named_parts(energy - external - repulsion, external, repulsion)

    def mean_momentum(self, state: Array) -> Array:
        return self._space.inner(state, self._derivative(state, 1.0, self._closed)).imag * self._grid.waves.frame[2]

    def rounding_level(self) -> float:
        own = np.abs(self._closed_tables.one_body).max(0)
        return 2 * float(np.finfo(float).eps * (self._real.kinetic.diagonal() + own).max())

    def leaks(self, state: Array, vector_potential: Vector = ()) -> Leaks:
        grid, blocks = self._grid, dict(zip(self._space.boxes, self._space.blocks(state), strict=True))
        squares = dict.fromkeys(grid.stored_boxes, 0.0)
        for face in self._walls:
            leak = face.leak(blocks[face.piece.receiver], grid.waves.along(vector_potential))
            squares[grid.locate(face.piece.source)[0]] += leak
        return Leaks(self._space.total(np.array(list(squares.values()))))

    def destroy(self) -> None:
        self._exchange.destroy()

    def _times_plane_wave(self, state: Array, kick: Vector) -> Array:
        """Returns exp(i kick . X) state, from the eigenvectors of each electron's cos(theta) among a box's channels."""
        space, result = self._space, np.empty(len(state), complex)
        for box, block, target in zip(space.boxes, space.blocks(state), space.blocks(result), strict=True):
            first, second, turns = self._axes(tuple(self._grid.channels(box).tolist()))
            rows, columns = (
                self._grid.waves.along(kick) * self.contour.nodes[part].real for part in self._grid.region(box)
            )
            values = apply_along(turns[0], channels_first(block), 0) * np.exp(1j * np.outer(first, rows))[:, :, None]
            values = apply_along(turns[1], values, 0) * np.exp(1j * np.outer(second, columns))[:, None]
            target[...] = apply_along(turns[2], values, 0).transpose(1, 2, 0)
        return space.symmetrise(result)

    def _axes_of(self, channels: tuple[int, ...]) -> tuple[Array, Array, list[Array]]:
        """Returns the eigenvalues of both cosines, and the maps to the first's eigenvectors, the second's, and back."""
        (first, into), (second, back) = (
            np.linalg.eigh(matrix[channels, :][:, channels].toarray()) for matrix in self._grid.waves.cosines
        )
        return first, second, [into.T, back.T @ into, back]

    def _gradient(self, state: Array, vector: Vector) -> Array:
        return self._derivative(state, self._grid.waves.along(vector), self._open)

    def _derivative(self, state: Array, factor: float, parts: Parts) -> Array:
        state = state.astype(complex, copy=False)
        return self._applied(state, parts, lambda terms, values: terms.gradient(values, factor), False, factor)

    def _applied(
        self, state: Array, parts: Parts, inside: Callable[[Terms, Array], Array], kinetic: bool, gradient: complex
    ) -> Array:
        """Returns the product with an operator, given its terms inside a box and those across the faces."""
        space, result, fetched = self._space, np.empty_like(state), iter(self._exchange.fetch(state))
        for box, (terms, faces), block, target in zip(
            space.boxes, parts, space.blocks(state), space.blocks(result), strict=True
        ):
            image = inside(terms, channels_first(block))
            for face in faces:
                face.add(next(fetched), image, kinetic, gradient)
            if sign := self._grid.own_sign(box):
                (np.add if sign > 0 else np.subtract)(image, image[self._grid.waves.swapped].swapaxes(1, 2), out=image)
            target[...] = image.transpose(1, 2, 0)
        return result

    def _on_box(self, factors: Array, box: Box) -> Array:
        return outer_product([factors[part] for part in self._grid.region(box)])[:, :, None]

    @cached_property
    def _closed_tables(self) -> RadialTables:
        return RadialTables(Contour(self._grid.radial), self._grid.waves, self._core)

    @cached_property
    def _closed(self) -> Parts:
        return self._parts_of(self._closed_tables)

    @cached_property
    def _open(self) -> Parts:
        return self._parts_of(self.open_tables) if self._absorber else self._closed

    def _parts_of(self, tables: RadialTables) -> Parts:
        grid = self._grid
        return [
            (
                Terms(tables, grid.region(box), grid.channels(box), bool(grid.own_sign(box))),
                open_faces(self._space, tables.contour, box),
            )
            for box in self._space.boxes
        ]


def open_faces(space: PairSpace, contour: Contour, box: Box) -> list[Face]:
    """Returns a box's faces towards boxes that are awake, without those that are mirror images."""
    faces = [face for face in Face.around(space.decomposition, contour, box) if not space.sleeps(face.piece.source)]
    return [face for face in faces if not (face.axis and space.decomposition.own_sign(box))]
