"""A state carried to another degree on the same elements."""

import numpy as np

from meshes.tensors import Array, apply_kronecker
from solvers.distributed.exchange import Exchange, Piece
from solvers.distributed.space import Space


def change_degree(space: Space, state: Array, degree: int) -> tuple[Space, Array]:
    """The space of the new degree, with each box on the same rank, and the interpolated state. Collective."""
    old = space.decomposition
    new = Space(old.with_degree(degree), space.comm, space.owners)
    closed = {box: tuple(cell.axis.unknowns(cell.elements) for cell in old.cells(box)) for box in space.boxes}
    parts = [(box, *part) for box in space.boxes for part in old.pieces(closed[box])]
    exchange = Exchange(space, [Piece(box, source, region) for box, source, region, _ in parts])
    blocks = {box: np.empty([part.stop - part.start for part in closed[box]], state.dtype) for box in space.boxes}
    for (box, _, _, place), values in zip(parts, exchange.fetch(state), strict=True):
        blocks[box][place] = values
    exchange.destroy()

    result = np.empty(new.size, state.dtype)
    for box, target in zip(new.boxes, new.blocks(result), strict=True):
        targets = zip(new.decomposition.nodes(box), new.decomposition.root_weights(box), strict=True)
        matrices = [
            scale[:, None] * cell.axis.values(nodes, columns)
            for cell, columns, (nodes, scale) in zip(old.cells(box), closed[box], targets, strict=True)
        ]
        target[...] = apply_kronecker(matrices, blocks.pop(box))
    return new, result
