"""The ion of several electrons that stays behind, in the states of the inner cell and on the outer nodes."""

from functools import cached_property
from math import sqrt

import numpy as np

from meshes.tensors import Array
from solvers.distributed.determinant_space import DeterminantSpace
from solvers.distributed.space import Space
from solvers.model.absorber import Absorber
from solvers.model.system import System
from solvers.observables.ion import Ion

LEAST_TAIL = 1e-7  # the probability outside the inner cell from which a bound state's tail is taken out of a pair
PARTED = 2.0  # radii of the inner cell, beyond which an electron hardly polarises the ion; empirical


class ReducedIon(Ion):
    """The electrons that stay when one is far away. At most one more of them is outside the inner cell.

    Its states are rows over the first kind of ion states, and then over the second kind times the outer nodes. Both
    kinds are turned so that the dipole is diagonal.
    """

    scaling = None

    def __init__(self, system: System, space: DeterminantSpace, absorber: Absorber | None, time_step: float) -> None:
        grid, outer, self.time_step = space.decomposition, space.outskirts, time_step
        self.axis, (first, second), places = grid.axes[0], outer.ions, grid.outer_places
        self._x, self._count, self._signs = self.axis.nodes[grid.outer_nodes], len(first.levels), second.signs
        self._ends = grid.inner_ends
        (near, self._first), (far, self._second) = space.comm.bcast(
            [tuple(np.linalg.eigh(ions.matrices(space.integrals.position))) for ions in outer.ions]
        )
        self._rates = absorber.rate(self._x, self.axis) if absorber else 0 * self._x
        self.positions = np.concatenate([near, np.add.outer(far, self._x).ravel()])
        self.losses = np.concatenate([0 * near, np.tile(self._rates, len(far))])

        alone = outer.line[np.ix_(places, places)] + np.diag(outer.potential[places])
        tables = self._second.T @ (outer.screenings[1][places] + np.diag(second.levels)) @ self._second
        outside = np.einsum("xcd,xy->cxdy", tables, np.eye(len(places))).reshape(len(far) * len(places), -1)
        hopping = np.tensordot(outer.line[places, grid.chains], self._second.T @ outer.chain_losses @ self._first, 1)
        hopping = hopping.swapaxes(0, 1).reshape(len(outside), -1)
        inside = self._first.T * first.levels @ self._first
        matrix = np.block([[inside, hopping.T], [hopping, outside + np.kron(np.eye(len(far)), alone)]])
        self.levels, self.states = np.linalg.eigh(matrix)
        self._threshold = float(second.levels[0]) + system.threshold
        self._above = first.levels > self._threshold
        self._bound = self.states[:, self.levels < self._threshold]
        self._removed = np.ones(self._bound.shape[1])

    def parting(self, system: System) -> tuple[float, float]:
        return float(np.ptp(self._ends)), self._threshold - float(self.levels[0])

    def absorbed_rows(self, space: Space, state: Array, stays: int) -> list[Array]:
        _, single, *double = space.reduced.whole(state)
        taken = self._rates > 0
        rows = np.zeros((taken.sum(), len(self.positions)), complex)
        rows[:, : self._count] = single[taken] @ self._first
        if double:
            rows[:, self._count :] = sqrt(2) * (self._second.T @ double[0][taken]).reshape(len(rows), -1)
        return [np.sqrt(self._rates[taken, None]) * rows]

    def free_pairs(self, space: Space, state: Array) -> Array:
        """Returns the part of the state with two outer electrons, of which neither is the tail of a bound ion.

        While all such boxes sleep, it is the part with one electron far away and an ion above its threshold.
        """
        _, single, *double = space.reduced.whole(state)
        if not double:
            return single[np.abs(self._x - self._ends.mean()) > PARTED * np.ptp(self._ends) / 2][:, self._above]
        pairs: Array = double[0] - double[0] @ self._tails @ self._tails.T
        return pairs - np.tensordot(self._tails, np.tensordot(self._tails.T, pairs, 1), 1)

    @cached_property
    def _tails(self) -> Array:
        """Orthonormal functions on the outer nodes that hold the ion's bound states there."""
        tails = self._bound[self._count :].reshape(len(self._signs), len(self._x), -1).swapaxes(0, 1)
        functions, sizes, _ = np.linalg.svd(tails.reshape(len(self._x), -1), full_matrices=False)
        return functions[:, sizes**2 > LEAST_TAIL]


def ion_energy(system: System, space: DeterminantSpace) -> float:
    """Returns the lowest energy of the ion, with its tail outside the inner cell. It is collective."""
    ions = space.outskirts.ions
    return space.comm.bcast(float((ReducedIon(system, space, None, 0.0) if ions[1:] else ions[0]).levels[0]))
