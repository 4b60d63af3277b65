"""The one- and two-body density matrices of states in determinants, summed over spin and over the states."""

import numpy as np

from meshes.fock.integrals import chunks, pair_tables
from meshes.fock.remainder import Remainder
from meshes.fock.sector import as_real, from_real
from meshes.fock.strings import ladder, strings
from meshes.tensors import Array


def one_body_matrix(remainder: Remainder, state: Array) -> Array:
    """Returns <a+_q a_p> of one real or complex state, which is flat."""
    lowered = from_real(remainder.lowered(as_real(state)))
    return lowered @ lowered.conj().T


def two_body_matrix(remainder: Remainder, states: Array) -> Array:
    """Returns <a+_r a+_s a_q a_p> with the axes p, q, r, s, summed over real columns."""
    n = remainder.whole.orbitals
    opposite, alike = np.zeros((n * n, n * n)), np.zeros((n * (n - 1) // 2,) * 2)
    for _, sector, part in remainder.split(states):
        for _, table in pair_tables(sector, part) if sector.up and sector.down else ():
            opposite += (rows := table.reshape(n * n, -1)) @ rows.T
        for count, values in ((sector.up, part), (sector.down, part.swapaxes(0, 1))):
            if count >= 2:
                steps = ladder(n, count, 2)
                for columns in chunks(values.shape[1], steps.sources.size * values.shape[2], steps.shape[1], (0, 1)):
                    alike += (rows := steps.lowered(values[:, columns]).reshape(len(alike), -1)) @ rows.T
    matrix, (low, high) = opposite.reshape(n, n, n, n), strings(n, 2).T
    matrix[low[:, None], high[:, None], low, high] += alike
    matrix[low[:, None], high[:, None], high, low] -= alike
    return matrix + matrix.transpose(1, 0, 3, 2)
