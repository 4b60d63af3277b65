"""The Hamiltonian in determinants, applied by matrix products (Harrison and Zarrabian 1989).

    H = sum h_pq a+_p a_q + 1/2 sum <pq|w|rs> a+_p a+_q a_s a_r.

Taking two electrons out of a state leaves a table with a row for each pair of orbitals, and a column for each
determinant of the other electrons. One product with the matrix of w acts on it, and the two are put back.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from math import ceil, comb

import numpy as np

from meshes.fock.sector import Sector
from meshes.fock.strings import REMEMBERED, ladder, signed, strings
from meshes.tensors import Array

CHUNK = 2**19  # entries of the table that are held at a time; empirical, it about fits into a processor's cache
LEAST_COLUMNS = 256  # of the table in one product, below which that would wait for the memory
Share = tuple[int, int]  # of the work: this part's number, and the number of parts


@dataclass(frozen=True, eq=False)
class Integrals:
    """The matrices of the Hamiltonian's terms in real orthonormal orbitals."""

    one_body: Array
    pair: Array  # <pq|w|rs>, with a row for each p, q and a column for each r, s
    position: Array  # along the first direction, for a field

    def apply(self, sector: Sector, states: Array, field: float = 0.0, share: Share = (0, 1)) -> Array:
        """Returns (H + field X) states, or one share of the terms that add up to that."""
        result = self.opposite(sector, states, share)
        add_alike(self._alike(sector.up, field), sector, states, result, share)
        add_alike(self._alike(sector.down, field), sector.swapped, states.swapaxes(0, 1), result.swapaxes(0, 1), share)
        return result

    def apply_to_even(self, sector: Sector, states: Array, field: float = 0.0, share: Share = (0, 1)) -> Array:
        """Does the same with half the work, for states that are unchanged when the two spins change places."""
        result = self.opposite(sector, states, share, half=True)
        add_alike(self._alike(sector.up, field), sector, states, result, share)
        return result + result.swapaxes(0, 1)

    def opposite(self, sector: Sector, states: Array, share: Share = (0, 1), half: bool = False) -> Array:
        """Applies the pair term between opposite spins. With `half`, the result lacks its own transpose."""
        if not (sector.up and sector.down):
            return np.zeros_like(states)
        n = sector.orbitals
        lowered = np.zeros((comb(n, sector.up - 1), n, sector.shape[1], states.shape[2]))
        add_opposite_lowered(self.pair, sector, states, lowered, share, half)
        return ladder(n, sector.up, 1).raised(lowered.swapaxes(0, 1))

    def diagonal(self, sector: Sector) -> Array:
        """Returns the energy of each determinant."""
        n = sector.orbitals
        direct, exchange = (np.einsum(indices, self.pair.reshape(n, n, n, n)) for indices in ("pqpq->pq", "pqqp->pq"))
        up, down = (np.eye(n)[strings(n, count)].sum(1) for count in (sector.up, sector.down))
        alike = [np.sum(rows @ (direct - exchange) * rows, 1) / 2 for rows in (up, down)]
        return sector.sums(self.one_body.diagonal()) + np.add.outer(*alike) + up @ direct @ down.T

    def _alike(self, electrons: int, field: float) -> Array:
        """Returns the matrix for `add_alike`, which holds the one-body terms of this spin too."""
        still, moved = self._alike_parts(electrons)
        return still + field * moved if field else still

    @cached_property
    def _alike_parts(self) -> Callable[[int], tuple[Array, Array]]:
        one_body, pair, position = self.one_body, self.pair, self.position

        @cache
        def parts(electrons: int) -> tuple[Array, Array]:
            if electrons < 2:
                return one_body, position
            low, high = strings(len(one_body), 2).T
            rows = antisymmetric(pair[low * len(one_body) + high], len(one_body))
            return rows + for_groups(one_body, electrons), for_groups(position, electrons)

        return parts

    def __getstate__(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in ("one_body", "pair", "position")}


def antisymmetric(rows: Array, orbitals: int) -> Array:
    """Turns the columns r, s of a pair term's matrix into those of two electrons of one spin."""
    low, high = strings(orbitals, 2).T
    return rows[:, low * orbitals + high] - rows[:, high * orbitals + low]


def for_groups(matrix: Array, electrons: int) -> Array:
    """Returns a one-body matrix as one on pairs, such that all pairs of so many electrons add up to it."""
    low, high = strings(len(matrix), 2).T
    terms = [
        sign * matrix[np.ix_(row, column)] * (other[:, None] == another)
        for row, other, row_sign in ((low, high, 1), (high, low, -1))
        for column, another, sign in ((low, high, row_sign), (high, low, -row_sign))
    ]
    return np.asarray(sum(terms)) / (electrons - 1)


def add_alike(matrix: Array, sector: Sector, states: Array, result: Array, share: Share = (0, 1)) -> None:
    """Adds the action of a matrix on all pairs of up electrons, or on the only one."""
    if not sector.up:
        return
    steps = ladder(sector.orbitals, sector.up, min(sector.up, 2))
    for columns in chunks(states.shape[1], steps.sources.size * states.shape[2], steps.shape[1], share):
        part = states[:, columns]
        if sector.up <= 2:
            result[:, columns] += (matrix @ part.reshape(len(part), -1)).reshape(part.shape)
        else:
            table = steps.lowered(part)
            result[:, columns] += steps.raised((matrix @ table.reshape(len(table), -1)).reshape(table.shape))


def add_opposite_lowered(
    matrix: Array, sector: Sector, states: Array, result: Array, share: Share = (0, 1), half: bool = False
) -> None:
    """Adds the action of a matrix on all pairs of opposite spins, but leaves the up electron out.

    The result's axes are the remaining up string, the up electron's function, the down string, and the states.
    """
    n = sector.orbitals
    for rests, table in pair_tables(sector, states, share, half):
        images = (matrix @ table.reshape(n * n, -1)).reshape(n, -1, *table.shape[2:])
        if half:
            images[:, :, rests.start :] *= 0.5
        result[rests] += _with_down_electron(sector, images).transpose(2, 1, 0, 3)


def pair_tables(
    sector: Sector, states: Array, share: Share = (0, 1), half: bool = False
) -> Iterator[tuple[slice, Array]]:
    """Takes an electron of each spin out, and yields the table for one run of the up strings that remain at a time.

    Its axes are the down orbital, the up orbital, the remaining down string, the remaining up string, and the states.
    With `half`, the down strings end where the up strings do.
    """
    n, ups, rows = sector.orbitals, ladder(sector.orbitals, sector.up, 1), _table_rows(sector.orbitals, sector.down)
    whole, count = signed(states), states.shape[2]
    for rests in chunks(ups.shape[1], rows.size * count, rows.shape[2] * count, share, 4 if half else 1):
        lowered = signed(whole.take(ups.sources[:, rests], 0).transpose(2, 0, 1, 3))
        wanted = rows[:, :, : rests.stop] if half else rows
        yield rests, lowered.reshape(-1, *lowered.shape[2:]).take(wanted, 0).reshape(n, n, wanted.shape[2], -1, count)


def _with_down_electron(sector: Sector, table: Array) -> Array:
    """Puts the down electron back into a table of `pair_tables`. Any down strings that it lacks count as zero."""
    steps = ladder(sector.orbitals, sector.down, 1)
    if table.shape[2] == steps.shape[1]:
        return steps.raised(table.swapaxes(1, 2))
    total = np.zeros((steps.count, table.shape[1], *table.shape[3:]))
    for sign, groups, rests in steps.terms:
        held = np.flatnonzero(rests < table.shape[2])
        total[held] += sign * table[groups[held], :, rests[held]]
    return total


def chunks(count: int, entries: int, columns: int, share: Share, least: int = 1) -> list[slice]:
    """Cuts items into at least `least` runs, and returns those of one share. Each item has so many entries and columns.

    The runs are dealt back and forth, since their cost may grow along the way.
    """
    number, parts = share
    length = max(CHUNK // entries, ceil(LEAST_COLUMNS / columns), 1)
    runs = min(parts * ceil(max(count / length, least * (count * entries > CHUNK // 4)) / parts), count)
    return [
        slice(k * count // runs, (k + 1) * count // runs)
        for k in range(runs)
        if number == (k % parts if k // parts % 2 == 0 else parts - 1 - k % parts)
    ]


@lru_cache(REMEMBERED)
def _table_rows(orbitals: int, down: int) -> Array:
    """Returns where the rows of a pair table lie, among signed down strings that each have a row per up orbital."""
    return ladder(orbitals, down, 1).sources[:, None] * orbitals + np.arange(orbitals)[:, None]
