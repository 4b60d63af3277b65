"""Natural orbitals, from the density matrix of a solution in fewer orbitals.

First-order perturbation theory lets the solution's electrons leave its orbitals, one or two at a time. The density
matrix of the result has eigenfunctions that are better than the old orbitals, and further ones that come next. It is
kept as a guide: functions whose outer products add up to it.
"""

from collections.abc import Iterator
from math import comb, log10

import numpy as np

from meshes.fock.integrals import Share, add_opposite_lowered, antisymmetric, chunks, pair_tables
from meshes.fock.remainder import Remainder
from meshes.fock.sector import DOWN, UP, Sector
from meshes.fock.strings import ladder
from meshes.fock.subspace import added_to, lowest_states
from meshes.tensors import Array, outer_product
from solvers.families.determinants.terms import Terms, pair_matrix, products
from solvers.resolution.covariance import covariances
from solvers.resolution.mean_field import Profile

# These are empirical, and trade the time of the set-up against the quality of the orbitals.
PILOT_SIZE, MOST_PILOT_ORBITALS = 6000, {1: 10, 2: 15}  # in determinants, and in orbitals by the dimension
MOST_ROUNDS, PILOT_RESIDUAL = 20, 1e-3
DEPTH, SETBACK = 5, 1e-5  # the rounds that are mixed, and the rise of the energy in hartree after which they start anew
CORRELATED = 0.3  # the share of a state's correlation energy that the electrons which stay are taken to keep
SPARE_ORBITALS = 2  # of a pilot, beyond those that are occupied
FILLER = 1e-13  # the weight of every function of the pool, so that a guide never runs out of orbitals
SPARE_FUNCTIONS, FUNCTIONS_PER_DIGIT = 20, 4  # of a pool, beside twice its orbitals


def sector_of(terms: Terms, orbitals: int) -> Sector:
    up, down = (*terms.system.symmetry.block_sizes, 0)[:2]
    return Sector(orbitals, up, down)


def pool_size(orbitals: int, energy_tolerance: float) -> int:
    return 2 * orbitals + max(SPARE_FUNCTIONS, round(-FUNCTIONS_PER_DIGIT * log10(energy_tolerance)))


def pool_of(terms: Terms, profiles: list[Profile], count: int) -> Array:
    """Returns the orthonormal functions from which orbitals are combined, the most important first.

    They are products of each direction's natural orbitals, as perturbation theory estimates them from the mean field.
    """
    weights, factors = [], []
    for axis, matrix in zip(terms.axes, covariances(terms.system, terms.axes, profiles), strict=True):
        roots = np.sqrt(axis.weights)
        values, vectors = np.linalg.eigh(roots[:, None] * matrix * roots)
        weights.append(np.maximum(values[::-1][:count], FILLER**2))
        factors.append(vectors[:, ::-1])
    table = outer_product(weights)
    picked = np.unravel_index(np.argsort(-table.ravel(), kind="stable")[:count], table.shape)
    return np.transpose(
        [
            outer_product([f[:, k] for f, k in zip(factors, row, strict=True)]).ravel()
            for row in zip(*picked, strict=True)
        ]
    )


def pilot_orbitals(sector: Sector, dimension: int, levels: int) -> int:
    """Returns the number of orbitals of a pilot, whose states reach so many levels of the mean field."""
    count = max(sector.up, levels) + SPARE_ORBITALS
    while count < MOST_PILOT_ORBITALS[dimension] and sector._replace(orbitals=count + 1).size <= PILOT_SIZE:
        count += 1
    return count


def pilot_guides(terms: Terms, pool: Array, orbitals: int, states: int, gap: float, gain: float) -> Iterator[Array]:
    """Yields guides of the lowest states, from small solves in ever better orbitals.

    They end when one changes the energy by less than `gain`.
    """
    remainder, before = Remainder(sector_of(terms, min(orbitals, pool.shape[1]))), np.inf
    guide, found, solved, functions = pool[:, : remainder.whole.up], None, pool, pool[:, :orbitals]
    rounds: list[tuple[Array, Array]] = []
    for _ in range(MOST_ROUNDS):
        functions, fields = terms.fitted(functions, guide)
        start = None if found is None else remainder.in_other_orbitals(found, functions.T @ solved)
        integrals, solved = terms.integrals(functions, fields), functions
        energies, found = lowest_states(remainder, integrals, states, PILOT_RESIDUAL, start=start)
        guide = improved_guide(terms, pool, functions, found.reshape(*remainder.whole.shape, -1), energies, gap)
        yield guide
        change, before = before - energies.mean(), energies.mean()
        if abs(change) < gain:
            return
        old, weighted = pool.T @ functions, pool.T @ guide
        new = np.linalg.svd(weighted, full_matrices=False)[0][:, :orbitals]
        miss = (new @ new.T - old @ old.T) @ weighted @ weighted.T
        rounds = [*(rounds[1 - DEPTH :] if change > -SETBACK else []), (new @ new.T, miss.ravel())]
        functions = pool @ np.linalg.eigh(_mixed(rounds))[1][:, -orbitals:]


def _mixed(rounds: list[tuple[Array, Array]]) -> Array:
    """Returns the combination of the rounds' projectors whose misses cancel best (Anderson's method).

    Unmixed, a weakly bound electron swings in and out from round to round.
    """
    projectors, misses = map(np.array, zip(*rounds, strict=True))
    weights = np.linalg.lstsq((misses[:-1] - misses[-1]).T, -misses[-1], rcond=1e-6)[0]
    return projectors[-1] + np.tensordot(weights, projectors[:-1] - projectors[-1], 1)


def energy_scale(profiles: list[Profile]) -> float:
    """Returns about the least energy of an excitation. A mean field's own gap can be far too small."""
    return min(max(profile.gap, profile.confinement_energy) for profile in profiles)


def improved_guide(terms: Terms, pool: Array, orbitals: Array, states: Array, energies: Array, gap: float) -> Array:
    """Returns the guide that follows from eigenstates in these orbitals, on average over the states."""
    theory = FirstOrder(terms, pool, orbitals, states, gap)
    return theory.guide(theory.density_matrix(states, energies))


def ranked(terms: Terms, guide: Array, level: float, gap: float) -> tuple[Array, Array]:
    """Returns the energy that each of a guide's functions holds, greatest first, and the functions.

    That is its occupation times its energy above the highest occupied `level`, which is about the error without it.
    """
    basis, sizes, _ = np.linalg.svd(guide, full_matrices=False)
    levels, basis = terms.canonical(basis[:, sizes > FILLER], terms.mean_field(guide))
    roots = np.sqrt(np.maximum(levels - level, 0) + gap)[:, None]
    vectors, sizes, _ = np.linalg.svd(roots * (basis.T @ guide), full_matrices=False)
    return sizes**2, basis @ (vectors / roots)


class FirstOrder:
    """The amplitudes with which the electrons of eigenstates leave their orbitals, for other functions of a pool."""

    def __init__(self, terms: Terms, pool: Array, orbitals: Array, states: Array, gap: float) -> None:
        self._sector = sector = sector_of(terms, orbitals.shape[1])
        lowered = (sector.lowered(states, spin).reshape(sector.orbitals, -1) for spin in (UP, DOWN) if sector[1 + spin])
        occupations, natural = np.linalg.eigh(sum(rows @ rows.T for rows in lowered))
        mean_field = terms.mean_field(orbitals @ natural * np.sqrt(np.maximum(occupations, 0)))
        levels, outside = terms.canonical(added_to(orbitals, pool), mean_field)
        self._levels, self._functions = levels, np.hstack([orbitals, outside])
        # Beside a second electron outside, each feels half an electron less, on average.
        self._paired_levels = levels - np.sum(mean_field * outside**2, 0) / (2 * max(terms.system.electrons - 1, 1))
        fields, crossing = terms.fields(orbitals), products(outside, orbitals)
        self._integrals, self._gap = terms.integrals(orbitals, fields), gap
        self._hopping, self._singles = outside.T @ terms.one_body(orbitals), pair_matrix(fields, crossing)
        fields = terms.potentials(crossing.reshape(len(outside), -1)).reshape(crossing.shape)
        self._doubles = pair_matrix(fields, crossing)

    def density_matrix(self, states: Array, energies: Array, share: Share = (0, 1)) -> Array:
        """Returns the states' mean density matrix, or one share of the terms that add up to it."""
        sector, (number, parts) = self._sector, share
        matrix = self._of_up_electrons(sector, states, energies, share)
        if sector.up == sector.down:
            matrix *= 2
        elif sector.down:  # in reverse, since the first share has the most work
            matrix += self._of_up_electrons(
                sector.swapped, states.swapaxes(0, 1), energies, (parts - 1 - number, parts)
            )
        return matrix / states.shape[2]

    def guide(self, matrix: Array) -> Array:
        """Returns the guide for a whole `density_matrix`."""
        weights, vectors = np.linalg.eigh(matrix)
        return self._functions @ vectors * np.sqrt(np.maximum(weights, FILLER))

    def _of_up_electrons(self, sector: Sector, states: Array, energies: Array, share: Share) -> Array:
        """Returns a share of the up electrons' density matrix, on the orbitals and then the functions outside."""
        n, size = sector.orbitals, self._functions.shape[1]
        energies = energies + CORRELATED * (self._integrals.diagonal(sector).min() - energies[0])
        matrix = np.zeros((size, size)) if share[0] else self._with_one_outside(sector, states, energies)
        for images, rest in self._double_images(sector, states, share) if size > n else ():
            costs = np.add.outer(np.add.outer(self._paired_levels, self._paired_levels), rest[..., None] - energies)
            rows = np.divide(images.reshape(costs.shape), np.maximum(costs, self._gap, out=costs), out=costs)
            rows = rows.reshape(size - n, -1)
            matrix[n:, n:] += rows @ rows.T
        return matrix

    def _with_one_outside(self, sector: Sector, states: Array, energies: Array) -> Array:
        """Returns the part of that matrix in which at most one electron is outside."""
        lowered = sector.lowered(states, UP)
        amplitudes = self._single_images(sector, states, lowered)
        costs = self._integrals.diagonal(sector.changed(UP, -1))[..., None] - energies
        for level, row in zip(self._levels, amplitudes, strict=True):
            row /= -np.maximum(level + costs, self._gap)
        inside, outside = lowered.reshape(sector.orbitals, -1), amplitudes.reshape(len(amplitudes), lowered[0].size)
        across = outside @ inside.T
        return np.block([[inside @ inside.T, across.T], [across, outside @ outside.T]])

    def _single_images(self, sector: Sector, states: Array, lowered: Array) -> Array:
        """Returns the part of H times the states that has one up electron outside, by its function."""
        n, images = sector.orbitals, np.tensordot(self._hopping, lowered, 1)
        if len(images) and sector.down:
            add_opposite_lowered(self._singles, sector, states, images.swapaxes(0, 1))
        if len(images) and sector.up > 1:  # the pair table has the electron that stays first, and so one sign more
            matrix, pairs, back = -antisymmetric(self._singles, n), ladder(n, sector.up, 2), ladder(n, sector.up - 1, 1)
            for columns in chunks(
                states.shape[1], len(matrix) * pairs.shape[1] * states.shape[2], pairs.shape[1], (0, 1)
            ):
                table = pairs.lowered(states[:, columns])
                table = np.tensordot(matrix, table, 1).reshape(n, len(images), *table.shape[1:])
                images[:, :, columns] += back.raised(table.swapaxes(1, 2)).swapaxes(0, 1)
        return images

    def _double_images(self, sector: Sector, states: Array, share: Share) -> Iterator[tuple[Array, Array]]:
        """Yields parts with an up electron and any other outside, each with the energies of the rest."""
        n = sector.orbitals
        if sector.down:
            rest = self._integrals.diagonal(sector.changed(UP, -1).changed(DOWN, -1)).T
            for rests, table in pair_tables(sector, states, share):
                yield self._doubles @ table.reshape(n * n, -1), rest[:, rests]
        if sector.up > 1:
            matrix, pairs, rest = (
                antisymmetric(self._doubles, n),
                ladder(n, sector.up, 2),
                self._integrals.diagonal(sector.changed(UP, -2)),
            )
            for columns in chunks(
                states.shape[1], len(matrix) * pairs.shape[1] * states.shape[2], pairs.shape[1], share
            ):
                yield matrix @ pairs.lowered(states[:, columns]).reshape(comb(n, 2), -1), rest[:, columns]
