"""Pieces of other boxes, fetched from whichever rank stores them or their mirror image."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from meshes.axis import length
from meshes.mirror import Mirror, Region
from meshes.symmetry import Box, Permutation
from meshes.tensors import Array
from solvers.backend import profiling
from solvers.backend.scatter import Mailbox
from solvers.distributed.storage import BoxStorage


class Piece(NamedTuple):
    """A region of `source`, which may be any box of the grid, scaled for use in the stored box `receiver`."""

    receiver: Box
    source: Box
    region: Region
    factor: complex = 1  # Bloch's, in a periodic image


class _Order(NamedTuple):
    stored: Box
    mirror: Mirror
    region: Region


class Exchange:
    """Fetches the same pieces from any state; a sleeping box gives zeros. Fetching and destroying are collective."""

    def __init__(self, space: BoxStorage, pieces: Sequence[Piece]) -> None:
        self._space = space
        self.requests = []  # for the `Mailbox`, which only the first fetch builds
        self._mailboxes: dict[np.dtype, Mailbox[_Order]] = {}
        self._zeros: list[Array | None] = []
        for receiver, source, region, factor in pieces:
            stored, mirror = space.decomposition.source_of(source, space.orbit_scale(receiver))
            self._zeros.append(None if stored in space.owners else np.broadcast_to(0.0, tuple(map(length, region))))
            if stored not in space.owners:
                continue
            order = _Order(stored, mirror.scaled(factor), region)
            self.requests.append((space.owners[stored], order, tuple(map(length, region))))

    def fetch(self, state: Array) -> list[Array]:
        """Returns the pieces of a state, in their given order. They are valid until the next fetch."""
        return self.start(state)()

    def start(self, state: Array) -> Callable[[], list[Array]]:
        """Sends the pieces, and returns the function that waits for them. Work in between overlaps the exchange."""
        with profiling.timed(profiling.EXCHANGE):
            if state.dtype not in self._mailboxes:
                self._mailboxes[state.dtype] = Mailbox(self.requests, state.dtype, self._space.comm)
            mailbox = self._mailboxes[state.dtype]
            blocks = dict(zip(self._space.boxes, self._space.blocks(state), strict=True))
            for (stored, mirror, region), message in mailbox.outgoing:
                mirror.write(blocks[stored], region, message)
            mailbox.send()
        return partial(self._arrived, mailbox)

    def _arrived(self, mailbox: Mailbox[_Order]) -> list[Array]:
        with profiling.timed(profiling.EXCHANGE):
            mailbox.wait()
        incoming = iter(mailbox.incoming)
        return [next(incoming) if zeros is None else zeros for zeros in self._zeros]

    def destroy(self) -> None:
        """Frees the buffers and scatters; a later fetch would build them again."""
        while self._mailboxes:
            self._mailboxes.popitem()[1].destroy()


class Swap:
    """Lets electrons change places in pairs, across all boxes."""

    def __init__(self, space: BoxStorage, swap: Permutation) -> None:
        self._space = space
        sources = [tuple(box[electron] for electron in swap.electrons) for box in space.boxes]
        self._mirrors = [space.decomposition.mirror(swap, source) for source in sources]
        regions = [tuple(slice(0, size) for size in space.shape(source)) for source in sources]
        self._exchange = Exchange(space, list(map(Piece, space.boxes, sources, regions)))

    def add(self, state: Array, result: Array) -> None:
        """Adds the swapped state, times the swap's sign, to `result`. It is collective."""
        blocks = self._exchange.fetch(state)
        for mirror, target, block in zip(self._mirrors, self._space.blocks(result), blocks, strict=True):
            mirror.added(target, block, out=target)

    def destroy(self) -> None:
        self._exchange.destroy()
