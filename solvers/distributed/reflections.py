"""A system's reflections, applied to states."""

from collections.abc import Sequence

import numpy as np

from meshes.mirror import impose
from meshes.tensors import Array, apply_kronecker, outer_product, squared
from solvers.distributed.interpolation import Interpolation
from solvers.distributed.space import Space
from solvers.model.reflections import Reflection, is_mirrored

MOST_MOMENTS, MOST_FUNCTIONS = 2**20, 10  # in all, and per coordinate; limits of memory and of rounding errors
Sector = dict[int, int]  # a sign for some of the reflections, by their numbers


class Reflections:
    """The mirror images of the states of one space. All methods but `exact` are collective."""

    def __init__(self, space: Space, reflections: Sequence[Reflection]) -> None:
        self._space, self._reflections = space, reflections
        self._maps: dict[int, Interpolation] = {}

    def exact(self) -> list[int]:
        """Returns the numbers of the reflections that map the mesh onto itself, without products of earlier ones."""
        numbers, reached = [], {frozenset[int]()}
        for number, mirror in enumerate(self._reflections):
            turned = frozenset(k for k, centre in enumerate(mirror) if centre is not None)
            if turned not in reached and is_mirrored(self._space.decomposition.axes, mirror):
                numbers.append(number)
                reached |= {turned ^ other for other in reached}
        return numbers

    def mean(self, state: Array, number: int) -> float:
        """Returns the mean of a reflection, which is +1 in an even state and -1 in an odd one."""
        space = self._space
        if not space.has_grid:
            return space.reduced.mean_reflection(state, self._reflections[number])
        if space.grid is not space:  # its grid may be far larger than the state
            return _mean_in_moments(space, state, self._reflections[number])
        mean = space.expectation(state, self._image(state, number)) / space.integral(state)
        self.destroy()  # its buffers are as large as two states
        return mean

    def project(self, state: Array, sector: Sector) -> Array:
        """Returns the part of a state that has these signs. The space must be its own grid."""
        for number, sign in sector.items():
            state = (state + sign * self._image(state, number)) / 2
        return state

    def destroy(self) -> None:
        """Frees the buffers and scatters; a later use would build them again."""
        for interpolation in self._maps.values():
            interpolation.destroy()

    def _image(self, values: Array, number: int) -> Array:
        if number not in self._maps:
            self._maps[number] = Interpolation(self._space, self._space, self._reflections[number])
        return self._maps[number](values)


def _mean_in_moments(space: Space, state: Array, reflection: Reflection) -> float:
    """Returns a reflection's mean in the part of a state that some even and odd functions of each coordinate hold."""
    grid = space.decomposition
    count = min(
        int(MOST_MOMENTS ** (1 / grid.coordinate_count)), MOST_FUNCTIONS, *[axis.size for axis in space.quadrature]
    )
    functions = []
    for axis, density, centre in zip(
        space.quadrature, space.densities(state, space.quadrature), reflection, strict=True
    ):
        x, mirrored = axis.nodes - (centre or 0.0), density
        if centre is not None:
            mirrored = np.interp(-x, x, density, left=0.0, right=0.0)
        root = np.sqrt(axis.weights * np.abs(density + mirrored))
        functions.append(np.linalg.qr(root[:, None] * np.vander(x, count, increasing=True))[0])
    moments = np.zeros([count] * grid.coordinate_count, state.dtype)
    for box, block in zip(space.boxes, space.blocks(space.shared(state)), strict=True):
        factors = [factor.T for site in box for factor in space.restrict(site, functions)]
        moments += space.orbit_scale(box) * apply_kronecker(factors, block)
    moments = impose(grid.layout.stabiliser(grid.symmetry, ((0,),) * grid.symmetry.electrons), space.total(moments))
    signs = [(1 if centre is None else -1) ** np.arange(count) for centre in grid.layout.by_coordinate(reflection)]
    return float(np.sum(outer_product(signs) * squared(moments)) / squared(moments).sum())
