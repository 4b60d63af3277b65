"""Sleeping boxes. They hold nothing, so their faces are walls, and H leaks across those walls.

The leak, |(1 - P) H u| with P the projector onto the boxes that are awake, is the part of the residual that no box
solves for. Its integral over time bounds the distance from the state with every box awake (Duhamel's formula).
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np

from meshes.balance import deal_boxes
from meshes.decomposition import Decomposition
from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.distributed.exchange import Exchange, Piece
from solvers.distributed.space import Space

# The share of the allowed leak that is left after waking. It is empirical: less wakes more boxes, but less often.
SLACK = 0.1
TIE = 0.999  # weights within this ratio count as equal, so that rounding does not separate symmetric boxes
# Both are empirical: the share of its greatest weight below which a box has emptied, and the least share of the boxes
# that go back to sleep at once.
FALL, LEAST_EMPTIED = 0.01, 0.1
RoomCheck = Callable[[Sequence[Box]], None]  # raises InputError if these boxes do not fit into the memory


@dataclass(frozen=True)
class Leaks:
    """Bounds of the squared leak into the orbit of each stored subdomain that sleeps."""

    squares: Array

    @property
    def total(self) -> float:
        return sqrt(self.squares.sum())

    def worst(self, other: "Leaks") -> "Leaks":
        return Leaks(np.maximum(self.squares, other.squares))

    def to_wake(self, decomposition: Decomposition, allowed: float) -> list[Box]:
        """Returns the subdomains that must wake, which are none while the total leak is within `allowed`."""
        return heaviest(decomposition.subdomains, self.squares, (SLACK * allowed) ** 2) if self.total > allowed else []


def heaviest(decomposition: Decomposition, weights: Array, left: float) -> list[Box]:
    """Returns the fewest stored boxes that leave no more than `left` of the weights, and any that tie with them."""
    ascending = np.sort(weights)
    lightest = ascending[min(np.searchsorted(np.cumsum(ascending), left, side="right"), len(weights) - 1)]
    return [box for box, weight in zip(decomposition.stored_boxes, weights, strict=True) if weight >= TIE * lightest]


def woken(space: Space, boxes: Iterable[Box], all_orders: bool, check_room: RoomCheck) -> Space:
    """Returns the space with these boxes awake too, and all dealt to the ranks afresh."""
    awake = space.decomposition.subdomains.with_partners([*space.teams, *boxes], all_orders)
    check_room(awake)
    return space.with_owners(deal_boxes(space.decomposition, space.comm.size, awake))


def subdomain_weights(space: Space, state: Array) -> Array:
    """Returns the squared norm of a state in the orbit of each stored subdomain. It is collective."""
    grid = space.decomposition
    numbers = {box: number for number, box in enumerate(grid.subdomains.stored_boxes)}
    weights = np.zeros(len(numbers))
    for box, block in zip(space.boxes, space.blocks(state), strict=True):
        weights[numbers[grid.subdomain_of(box)[0]]] += np.vdot(block, block).real
    return space.total(weights)


def without_emptied(space: Space, peaks: Array, now: Array, kept: Iterable[Box], allowed: float) -> tuple[Space, float]:
    """Returns the space without the boxes that have emptied, and the norm that those hold, which is within `allowed`.

    `now` has the `subdomain_weights`, and `peaks` the greatest so far. Those `kept` stay, and all do if too few could
    go to repay a new set-up.
    """
    grid = space.decomposition.subdomains
    falling = np.where(now < FALL * peaks, now, np.inf)
    ascending = np.sort(falling)
    lightest_kept = np.append(ascending, np.inf)[np.searchsorted(np.cumsum(ascending), allowed**2, side="right")]
    staying = [box for box, weight in zip(grid.stored_boxes, falling, strict=True) if weight >= TIE * lightest_kept]
    awake = grid.with_partners([*kept, *(box for box in staying if box in space.teams)], False)
    if not 0 < len(awake) <= (1 - LEAST_EMPTIED) * len(space.teams):
        return space, 0.0
    gone = space.teams.keys() - set(awake)
    lost = now[[box in gone for box in grid.stored_boxes]].sum()
    return space.with_owners(deal_boxes(space.decomposition, space.comm.size, awake)), sqrt(lost)


def moved(states: Sequence[Array], source: Space, target: Space) -> list[Array]:
    """Copies states into a space with other boxes awake, or with other owners. It is collective."""
    pieces = [Piece(box, box, tuple(slice(0, size) for size in target.shape(box))) for box in target.boxes]
    exchange, results = Exchange(source, pieces), []
    for state in states:
        results.append(np.empty(target.size, state.dtype))
        for block, piece in zip(target.blocks(results[-1]), exchange.fetch(state), strict=True):
            block[...] = piece
    exchange.destroy()
    return results
