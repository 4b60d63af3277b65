"""Total spin. With S_z = M, S^2 = M^2 + N / 2 - sum P_ij, where P_ij swaps the places of an up and a down electron."""

from itertools import product

import numpy as np

from meshes.symmetry import Permutation, transposition
from meshes.tensors import Array
from solvers.distributed.exchange import Exchange, Piece
from solvers.distributed.space import Space


class TotalSpin:
    """For electrons whose S_z equals the wanted spin. All methods are collective."""

    def __init__(self, space: Space) -> None:
        self._space = space
        decomposition = space.decomposition
        symmetry = decomposition.symmetry
        up, down = [*symmetry.blocks, range(0)][:2]
        self.wanted = (len(up) - len(down)) / 2
        step = 2 if symmetry.swaps_blocks else 1  # that symmetry already excludes the odd spins
        self._higher = self.wanted + np.arange(step, len(down) + 1, step)
        self._swaps = []
        for first, second in product(up, down):
            order = transposition(symmetry.electrons, first, second)
            pieces = []
            for box in space.boxes:
                swapped = tuple(box[electron] for electron in order)
                pieces.append(Piece(box, swapped, tuple(slice(0, size) for size in decomposition.shape(swapped))))
            self._swaps.append((Permutation(order, 1).axes(decomposition.dimension), Exchange(space, pieces)))

    def squared(self, state: Array) -> Array:
        result = (self.wanted**2 + self._space.decomposition.symmetry.electrons / 2) * state
        for axes, exchange in self._swaps:
            for target, block in zip(self._space.blocks(result), exchange.fetch(state), strict=True):
                target -= block.transpose(axes)
            exchange.destroy()  # its buffers are as large as two states
        return result

    def project(self, state: Array) -> Array:
        """Removes every spin above the wanted one (Löwdin's projector)."""
        for spin in self._higher:
            unwanted = spin * (spin + 1)
            state = (self.squared(state) - unwanted * state) / (self.wanted * (self.wanted + 1) - unwanted)
        return state
