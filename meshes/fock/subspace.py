"""Small eigenvalue problems in determinants, by Davidson's method. They choose bases, and give no result themselves."""

from collections.abc import Callable

import numpy as np

from meshes.fock.integrals import Integrals
from meshes.fock.remainder import Remainder
from meshes.tensors import Array

# These are empirical, and trade the time of the set-up against the quality of a basis.
MOST_ITERATIONS = 40
STARTS_PER_STATE, SPARE_STARTS = 3, 4  # determinants of least energy, from which a search starts
LEAST_GAP = 0.1  # hartree, in the preconditioner
DEPENDENT = 1e-10  # the squared norm below which what is left of a normalised state adds nothing to a basis


def lowest_states(
    remainder: Remainder,
    integrals: Integrals,
    count: int,
    residual: float,
    project: Callable[[Array], Array] = lambda states: states,
    start: Array | None = None,
) -> tuple[Array, Array]:
    """Returns the lowest levels of the least total spin, and their states as columns. There may be fewer than `count`.

    `project` imposes any further symmetry. The search begins with `start`, or else with the lowest determinants.
    """
    diagonal = remainder.diagonal(integrals)
    picked = np.argsort(diagonal, kind="stable")[: (STARTS_PER_STATE * count + SPARE_STARTS) * len(remainder.parts)]
    new, basis = np.zeros((remainder.size, len(picked))), np.zeros((remainder.size, 0))
    new[picked, np.arange(len(picked))] = 1
    new = new if start is None else start
    images, levels, states = basis, np.zeros(0), basis
    for _ in range(MOST_ITERATIONS):
        if not (new := added_to(basis, new, lambda states: project(remainder.with_least_spin(states)))).size:
            break
        basis, images = np.hstack([basis, new]), np.hstack([images, remainder.apply(integrals, new)])
        levels, vectors = np.linalg.eigh(basis.T @ images)
        if basis.shape[1] > 2 * len(picked) + 2 * count:
            kept = vectors[:, : 2 * count + SPARE_STARTS]
            basis, images, vectors = basis @ kept, images @ kept, np.eye(kept.shape[1])
        levels, states = levels[:count], basis @ vectors[:, :count]
        misses = images @ vectors[:, :count] - levels * states
        unsettled = np.linalg.norm(misses, axis=0) > residual
        new = (misses / np.maximum(np.abs(diagonal[:, None] - levels), LEAST_GAP))[:, unsettled]
    return levels, states


def added_to(basis: Array, states: Array, project: Callable[[Array], Array] = lambda states: states) -> Array:
    """Returns orthonormal columns for what states add to an orthonormal basis. Two passes keep them so."""
    states = states / np.maximum(np.linalg.norm(states, axis=0), 1e-300)
    for least in (DEPENDENT, 0.1):
        if states.size:
            states = project(states)
            states = states - basis @ (basis.T @ states)
            squares, directions = np.linalg.eigh(states.T @ states)
            states = states @ (directions[:, squares > least] / np.sqrt(squares[squares > least]))
    return states
