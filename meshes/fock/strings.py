"""Strings: the sets of orbitals that the electrons of one spin occupy, and the operators that take electrons out.

The string p < q < ... stands for the state a+_p a+_q ... |0>. Strings are ordered by their highest orbital first.
"""

from functools import lru_cache
from itertools import combinations
from math import comb

import numpy as np

from meshes.tensors import Array

REMEMBERED = 64  # tables in each cache; a limit of memory
CHUNK = 2**22  # entries of a matrix of minors that are held at a time


@lru_cache(REMEMBERED)
def strings(orbitals: int, electrons: int) -> Array:
    """Returns all strings, one per row, each with its orbitals in ascending order."""
    rows = np.array(list(combinations(range(orbitals), electrons)), int).reshape(comb(orbitals, electrons), electrons)
    return rows[np.argsort(numbers_of(rows))]


def numbers_of(rows: Array) -> Array:
    """Returns the place of each string among all of its length."""
    most, length = rows.max(initial=0) + 1, rows.shape[1]
    table = np.array([[comb(orbital, k + 1) for k in range(length)] for orbital in range(most)], int)
    return table[rows, np.arange(length)].sum(1)


class Ladder:
    """The operators that take a group of electrons out of a string, and their adjoints, which put it back.

    The groups are strings too. The group p < q stands for a_q a_p.
    """

    def __init__(self, orbitals: int, electrons: int, taken: int) -> None:
        rows = strings(orbitals, electrons)
        self.count, self.shape = len(rows), (comb(orbitals, taken), comb(orbitals, electrons - taken))
        self.sources = np.full(self.shape, 2 * self.count)  # among the rows of `signed`
        self.terms: list[tuple[int, Array, Array]] = []  # each a sign, and every string's group and rest
        for places in combinations(range(electrons), taken):
            odd = (sum(places) - comb(taken, 2)) % 2
            groups, rests = numbers_of(rows[:, places]), numbers_of(np.delete(rows, places, 1))
            self.sources[groups, rests] = np.arange(self.count) + odd * self.count
            self.terms.append((1 - 2 * odd, groups, rests))

    def lowered(self, values: Array) -> Array:
        """Takes each group out of the strings on the first axis, which becomes two: the group, and the rest."""
        return signed(values).take(self.sources, 0)

    def raised(self, values: Array) -> Array:
        """Puts the group of the first axis into the string of the second, and sums. It is the adjoint of `lowered`."""
        (_, groups, rests), *others = self.terms
        total = values[groups, rests]
        for sign, groups, rests in others:
            (np.add if sign > 0 else np.subtract)(total, values[groups, rests], out=total)
        return total


ladder = lru_cache(REMEMBERED)(Ladder)


def signed(values: Array) -> Array:
    """Returns the rows, then their negatives, and then a row of zeros."""
    count = len(values)
    result = np.empty((2 * count + 1, *values.shape[1:]), values.dtype)
    result[:count], result[-1] = values, 0
    np.negative(result[:count], out=result[count:-1])
    return result


def in_other_orbitals(values: Array, overlaps: Array, electrons: int) -> Array:
    """Projects the strings on the first axis onto those of other orbitals, given the overlaps <new|old>."""
    if not electrons:
        return values
    smaller = np.ones((1, 1))
    for length in range(1, electrons):
        smaller = _minors(overlaps, length, smaller, slice(None))
    count, rows = comb(len(overlaps), electrons), max(CHUNK // len(values), 1)
    parts = [
        np.tensordot(_minors(overlaps, electrons, smaller, slice(first, first + rows)), values, 1)
        for first in range(0, count, rows)
    ]
    return np.concatenate(parts)


def _minors(matrix: Array, length: int, smaller: Array, rows: slice) -> Array:
    """Returns some rows of the table of a matrix's minors, from that of the next smaller ones (Laplace's rule)."""
    _, firsts, others = ladder(len(matrix), length, 1).terms[0]
    entries, smaller = matrix[firsts[rows]], smaller[others[rows]]
    terms = ladder(matrix.shape[1], length, 1).terms
    return np.asarray(sum(sign * entries[:, groups] * smaller[:, rests] for sign, groups, rests in terms))
