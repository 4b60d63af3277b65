"""Total spin. With S_z = M, S^2 = M^2 + N / 2 - sum P_ij, where P_ij swaps the places of an up and a down electron."""

from itertools import product

import numpy as np

from meshes.symmetry import Permutation, transposition
from meshes.tensors import Array
from solvers.distributed.exchange import Swap
from solvers.distributed.space import Space, SpinOperator


def total_spin(space: Space) -> SpinOperator:
    return TotalSpin(space) if space.has_grid else space.reduced.total_spin()


class TotalSpin:
    """The operator S^2 for electrons whose S_z equals the wanted spin. All methods are collective."""

    def __init__(self, space: Space) -> None:
        self._space = space
        symmetry = space.decomposition.pauli
        up, down = [*symmetry.blocks, range(0)][:2]
        self.wanted = (len(up) - len(down)) / 2
        step = 2 if symmetry.swaps_blocks else 1  # that symmetry already excludes the odd spins
        self._higher = self.wanted + np.arange(step, len(down) + 1, step)
        orders = [transposition(symmetry.electrons, first, second) for first, second in product(up, down)]
        self._swaps = [Swap(space, Permutation(order, -1)) for order in orders]

    def squared(self, state: Array) -> Array:
        """Returns S^2 applied to a state."""
        result = (self.wanted**2 + self._space.decomposition.symmetry.electrons / 2) * state
        for swap in self._swaps:
            swap.add(state, result)
            swap.destroy()  # its buffers are as large as two states
        return result

    def project(self, state: Array) -> Array:
        """Removes every spin above the wanted one (Löwdin's projector)."""
        for spin in self._higher:
            unwanted = spin * (spin + 1)
            state = (self.squared(state) - unwanted * state) / (self.wanted * (self.wanted + 1) - unwanted)
        return state
