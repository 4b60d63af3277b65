"""A state carried to another degree on the same elements."""

import numpy as np

from meshes.tensors import Array, apply_kronecker
from solvers.distributed.exchange import Exchange, Piece
from solvers.distributed.space import Space


class Interpolation:
    """Between spaces that have each box on the same rank. Calling and destroying are collective."""

    def __init__(self, source: Space, target: Space) -> None:
        self._target = target
        old, new = source.decomposition, target.decomposition
        pieces: list[Piece] = []
        self._boxes = []
        for box in target.boxes:
            closed = tuple(cell.axis.unknowns(cell.elements) for cell in old.cells(box))
            places = []
            for origin, region, place in old.pieces(closed):
                places.append((len(pieces), place))
                pieces.append(Piece(box, origin, region))
            columns = zip(old.cells(box), closed, new.nodes(box), new.root_weights(box), strict=True)
            matrices = [scale[:, None] * cell.axis.values(nodes, part) for cell, part, nodes, scale in columns]
            self._boxes.append((places, matrices))
        self._exchange = Exchange(source, pieces)

    def __call__(self, state: Array) -> Array:
        pieces = self._exchange.fetch(state)
        result = np.empty(self._target.size, state.dtype)
        for (places, matrices), target in zip(self._boxes, self._target.blocks(result), strict=True):
            block = np.empty([matrix.shape[1] for matrix in matrices], state.dtype)
            for index, place in places:
                block[place] = pieces[index]
            target[...] = apply_kronecker(matrices, block)
        return result

    def destroy(self) -> None:
        self._exchange.destroy()
