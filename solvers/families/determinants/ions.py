"""The choice of the ion states, and the other parts of the `Outskirts`.

Beside two outer electrons, the inner cell keeps the lowest states of the rest, and those that the field mixes in.
Beside one, it keeps
- the ion's lowest states, and their response to a field;
- what is left when an electron is taken out of the ground state, which includes holes in the inner shells;
- as exits, each of those states of the rest with one more electron in any orbital, so that this has a way out.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from meshes.fock.grid import CHAIN, DeterminantGrid
from meshes.fock.integrals import Integrals
from meshes.fock.ions import IonStates, Outskirts
from meshes.fock.remainder import Remainder
from meshes.fock.subspace import added_to, lowest_states
from meshes.tensors import Array
from solvers.families.determinants.terms import Terms

# These are empirical. They trade the number of states, and the time of their search, against the error.
RESPONDING = 3  # of the ion's lowest states, whose response to a field is kept
MOST_IN_WINDOW = 3  # states of two electrons less, for each spin of the outer pair, that are kept for their energy
# Others are kept from the amplitude MIXING_SCALE / MIXING_GAIN ** (ion states), by default 50 times the state's error.
MIXING_SCALE, MIXING_GAIN = 50.0, 10**0.25
RESIDUAL, ROUGH_RESIDUAL = 1e-4, 1e-2  # hartree, of the states that matter most, and of those that only span a space


@dataclass(frozen=True)
class Stirring:
    """What a pulse does to the electrons that stay behind two outer ones."""

    field: float
    frequency: float
    window: float  # hartree, above their lowest state, within which others count as occupied

    def amplitudes(self, levels: Array, dipoles: Array, occupied: Array) -> Array:
        """Estimates how far the field mixes each state in, by the strongest ladder that leads up from an occupied one.

        Each rung is of first order. A short pulse is broad, so it is never taken to be more than half in tune.
        """
        amplitudes = occupied.astype(float)
        for k in np.flatnonzero(~occupied):
            detuning = np.maximum(np.abs(levels[k] - levels[:k] - self.frequency), self.frequency / 2) + RESIDUAL
            rungs = np.minimum(self.field * np.abs(dipoles[k, :k]) / detuning, 1.0)
            amplitudes[k] = np.max(rungs * amplitudes[:k], initial=0.0)
        return amplitudes


def outskirts_of(
    terms: Terms,
    grid: DeterminantGrid,
    orbitals: Array,
    fields: Array,
    integrals: Integrals,
    mean_field: Array,
    count: int,
    stirring: Stirring,
    exits: bool,
) -> Outskirts:
    """Returns the outskirts with the ion's lowest `count` states, for orbitals in which the mean field has this matrix.

    The number of states of two electrons less grows with `count` too.
    """
    first = Remainder(grid.sector, 1)
    second = [second_ions(first.next, integrals, count, stirring)] if first.next.size else []
    ions = (_first_ions(first, integrals, count, second if exits else []), *second)

    nodes, places, (kinetic,) = grid.outer_nodes, grid.outer_places, terms.kinetic
    line, chains = np.zeros((grid.line_size,) * 2), np.zeros((orbitals.shape[1], 2 * CHAIN))
    line[np.ix_(places, places)] = kinetic[np.ix_(nodes, nodes)]
    for bridge, links in zip(grid.bridges, (np.arange(CHAIN), np.arange(2 * CHAIN - 1, CHAIN - 1, -1)), strict=True):
        coupling = orbitals.T @ kinetic[:, nodes[np.searchsorted(places, bridge)]]
        chains[:, links] = chain = _chain(coupling, mean_field)
        own = grid.chains.start + links
        line[np.ix_(own, own)] = chain.T @ mean_field @ chain
        line[bridge, own[0]] = line[own[0], bridge] = coupling @ chain[:, 0]
    potential, outer_fields = np.zeros(grid.line_size), np.zeros((grid.line_size, *fields.shape[1:]))
    potential[places], outer_fields[places] = terms.potential[nodes], fields[nodes]
    return Outskirts(ions, chains, line, potential, outer_fields)


def _chain(coupling: Array, mean_field: Array) -> Array:
    """Returns the functions that an electron passes on its way in from a bridge (Lanczos's), padded with zeros."""
    chain = added_to(np.zeros((len(coupling), 0)), coupling[:, None])
    for _ in range(CHAIN - 1):
        chain = np.hstack([chain, added_to(chain, mean_field @ chain[:, -1:])])
    return np.pad(chain, [(0, 0), (0, CHAIN - chain.shape[1])])


def second_ions(remainder: Remainder, integrals: Integrals, count: int, stirring: Stirring) -> IonStates:
    """Returns the states of two electrons less that go with the ion's lowest `count`."""

    def with_sign(sign: int, states: Array) -> Array:
        return (states - sign * remainder.spins_swapped(states)) / 2

    most = max(count // 2, MOST_IN_WINDOW) if stirring.field else MOST_IN_WINDOW
    found = [lowest_states(remainder, integrals, most, RESIDUAL, partial(with_sign, sign)) for sign in (1, -1)]
    levels, states = np.concatenate([levels for levels, _ in found]), np.hstack([states for _, states in found])
    signs = np.repeat([1.0, -1.0], [len(levels) for levels, _ in found])
    ranks = np.concatenate([np.arange(len(levels)) for levels, _ in found])
    order = np.argsort(levels, kind="stable")
    in_window = (levels <= levels.min() + stirring.window) & (ranks < MOST_IN_WINDOW)
    dipoles = states[:, order].T @ remainder.one_body(integrals.position, states[:, order])
    amplitudes = stirring.amplitudes(levels[order], dipoles, in_window[order])
    kept = order[amplitudes >= min(MIXING_SCALE * MIXING_GAIN**-count, 1.0)]
    return IonStates(tuple(remainder.whole), 2, states[:, kept], levels[kept], signs[kept])


def _first_ions(remainder: Remainder, integrals: Integrals, count: int, second: list[IonStates]) -> IonStates:
    whole, orbitals = Remainder(remainder.whole), remainder.whole.orbitals
    lowest = lowest_states(remainder, integrals, RESPONDING, RESIDUAL)[1]
    pushed = remainder.one_body(integrals.position, lowest)
    holes = whole.lowered(lowest_states(whole, integrals, 1, ROUGH_RESIDUAL)[1])[:, :, 0].T
    holes = np.linalg.svd(holes, full_matrices=False)[0][:, : remainder.whole.up + 1]
    groups = [
        lowest_states(remainder, integrals, count, ROUGH_RESIDUAL)[1],
        pushed,
        remainder.apply(integrals, pushed),
        holes,
    ]
    for ions in second:
        groups += [remainder.raised(np.eye(orbitals)[:, None] * state[:, None]) for state in ions.vectors.T]
    basis = lowest
    for group in groups:
        basis = np.hstack([basis, added_to(basis, group, remainder.with_least_spin)])
    levels, vectors = np.linalg.eigh(basis.T @ remainder.apply(integrals, basis))
    return IonStates(tuple(remainder.whole), 1, basis @ vectors, levels, np.ones(len(levels)))
