"""Three electrons with Coulomb's law in a round 2D trap, in the oscillator states of their two relative coordinates.

A state has so many quanta that turn each way, shared between the coordinates of a pair and of the third electron.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.special import eval_genlaguerre, gammaln, roots_genlaguerre

PENALTY = 5.0  # for the states that a cyclic exchange leaves alone, which are no doublets


def doublet_energy(trap):
    """Return the lowest energy with one unit of angular momentum, from the limit of three bases, and its error."""
    sizes = np.array([8, 12, 17, 24])
    energies = [_energy(trap, size) for size in sizes]
    rough, fine = (np.polyfit(1 / sizes[-1 - order :], energies[-1 - order :], order)[-1] for order in (2, 3))
    return fine, abs(fine - rough)


def _energy(trap, most):
    states = np.array([(a, c, n + 1 - a, n - c) for n in range(most) for a in range(n + 2) for c in range(n + 1)])
    cycle = sparse.block_diag([np.kron(_turn(n + 1), _turn(n)) for n in range(most)], "csr")
    rows, columns, values = [], [], []
    keys = np.unique(states[:, 2:], axis=0, return_inverse=True)[1].ravel()
    for key in range(keys.max() + 1):
        members = np.flatnonzero(keys == key)
        quanta = states[members, :2]
        values += list(_inverse_radius(quanta.min(1), abs(quanta[0, 0] - quanta[0, 1])).ravel())
        rows, columns = rows + list(np.repeat(members, len(members))), columns + list(np.tile(members, len(members)))
    pair, free = sparse.csr_matrix((values, (rows, columns))) * np.sqrt(trap / 2), trap * (states.sum(1) + 3.0)

    def hamiltonian(state):
        forth, back = cycle @ state, cycle.T @ state
        repulsion = pair @ state + cycle.T @ (pair @ forth) + cycle @ (pair @ back)
        return free * state + repulsion + PENALTY * (state + forth + back) / 3

    return eigsh(LinearOperator(pair.shape, hamiltonian), 1, which="SA", v0=np.exp(-free / trap), tol=1e-9)[0][0]


def _turn(quanta):
    """A third of a full turn in the plane of the two relative coordinates."""
    steps = np.diag(np.sqrt(np.arange(1, quanta + 1) * np.arange(quanta, 0, -1)), 1)
    return expm(2 * np.pi / 3 * (steps - steps.T))


def _inverse_radius(nodes, m):
    squares, weights = roots_genlaguerre(nodes.max() + 1, m - 0.5)
    norms = (-1.0) ** nodes * np.exp((gammaln(nodes + 1) - gammaln(nodes + m + 1)) / 2)
    functions = norms[:, None] * eval_genlaguerre(nodes[:, None], m, squares)
    return functions * weights @ functions.T
