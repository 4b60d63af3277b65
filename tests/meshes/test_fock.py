"""The algebra of determinants, against dense matrices of creation operators (Jordan and Wigner's)."""

from functools import cache, reduce
from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from meshes.fock import integrals as kernels
from meshes.fock import passage
from meshes.fock.density_matrices import one_body_matrix, two_body_matrix
from meshes.fock.integrals import Integrals
from meshes.fock.remainder import Remainder
from meshes.fock.sector import Sector
from meshes.fock.strings import strings

ORBITALS = 4
sectors = st.sampled_from([Sector(ORBITALS, up, down) for up in range(1, 5) for down in range(up + 1)])
seeds = st.integers(0, 10**6)


@cache
def creators():
    """The operators by spin and orbital."""
    count, sign, raising = 2 * ORBITALS, np.diag([1.0, -1.0]), np.array([[0.0, 0.0], [1.0, 0.0]])
    found = [reduce(np.kron, [sign] * k + [raising] + [np.eye(2)] * (count - k - 1)) for k in range(count)]
    return np.reshape(found, (2, ORBITALS, 2**count, 2**count))


def embedding(sector):
    """The sector's determinants as columns."""
    vacuum, columns = np.eye(4**ORBITALS)[0], []
    for ups, downs in product(strings(ORBITALS, sector.up), strings(ORBITALS, sector.down)):
        operators = [*creators()[0, ups], *creators()[1, downs]]
        columns.append(reduce(lambda state, operator: operator @ state, operators[::-1], vacuum))
    return np.transpose(columns)


@cache
def hoppings(sector):
    """The sums over spin of a+_p a_q, with the axes p, q, and two of determinants."""
    lowered = creators().swapaxes(2, 3) @ embedding(sector)
    return np.einsum("spai,sqaj->pqij", lowered, lowered)


def pairs(sector):
    """The sums over both spins of a+_p a+_q a_s a_r, with the axes p, q, r, s."""
    one = hoppings(sector)
    return np.einsum("prij,qsjk->pqrsik", one, one) - np.einsum("qr,psik->pqrsik", np.eye(ORBITALS), one)


def random_integrals(random):
    one_body, position, *factors = (x + x.T for x in random.standard_normal((5, ORBITALS, ORBITALS)))
    return Integrals(one_body, sum(np.kron(x, x) for x in factors), position)


@given(sectors, seeds, st.integers(1, 3))
def test_the_shares_add_up_to_the_hamiltonian(sector, seed, parts):
    random = np.random.default_rng(seed)
    terms, states = random_integrals(random), random.standard_normal((*sector.shape, 2))
    matrix = np.tensordot(terms.pair.reshape([ORBITALS] * 4), pairs(sector), 4) / 2
    matrix += np.tensordot(terms.one_body, hoppings(sector))
    np.testing.assert_allclose(terms.diagonal(sector).ravel(), matrix.diagonal(), atol=1e-10)
    matrix += 0.3 * np.tensordot(terms.position, hoppings(sector))
    found = sum(terms.apply(sector, states, 0.3, (k, parts)) for k in range(parts))
    np.testing.assert_allclose(found.reshape(-1, 2), matrix @ states.reshape(-1, 2), atol=1e-10)


def test_small_chunks_and_half_the_work_change_nothing(monkeypatch):
    random = np.random.default_rng(0)
    for sector in (Sector(ORBITALS, count, count) for count in (1, 2, 3)):
        terms, states = random_integrals(random), random.standard_normal((*sector.shape, 2))
        states += states.swapaxes(0, 1)
        whole = terms.apply(sector, states, 0.2)
        with monkeypatch.context() as patch:
            patch.setattr(kernels, "CHUNK", 8)
            patch.setattr(kernels, "LEAST_COLUMNS", 1)
            for apply in (terms.apply, terms.apply_to_even):
                np.testing.assert_allclose(sum(apply(sector, states, 0.2, (k, 2)) for k in (0, 1)), whole, atol=1e-10)


@given(sectors, seeds)
def test_the_density_matrices(sector, seed):
    state = np.random.default_rng(seed).standard_normal(sector.size)
    np.testing.assert_allclose(one_body_matrix(Remainder(sector), state), hoppings(sector) @ state @ state, atol=1e-10)
    found = two_body_matrix(Remainder(sector), state[:, None])
    np.testing.assert_allclose(found, pairs(sector) @ state @ state, atol=1e-10)


@given(sectors, seeds)
def test_the_projector_leaves_the_least_spin_alone(sector, seed):
    state = Remainder(sector).with_least_spin(np.random.default_rng(seed).standard_normal((sector.size, 1)))
    raising = np.sum(creators()[0] @ creators()[1].swapaxes(1, 2), 0)
    assert np.linalg.norm(raising @ embedding(sector) @ state) < 1e-10 < np.linalg.norm(state)
    np.testing.assert_allclose(Remainder(sector).with_least_spin(state), state, atol=1e-10)


@given(sectors, seeds)
def test_a_change_of_orbitals_turns_the_density_matrix(sector, seed):
    random = np.random.default_rng(seed)
    turn, state = np.linalg.qr(random.standard_normal((ORBITALS,) * 2))[0], random.standard_normal((*sector.shape, 1))
    before, after = (
        one_body_matrix(Remainder(sector), x.ravel()) for x in (state, sector.in_other_orbitals(state, turn))
    )
    np.testing.assert_allclose(after, turn @ before @ turn.T, atol=1e-10)


def test_both_forms_of_a_passage_agree_and_have_their_adjoints(monkeypatch):
    random, remainder = np.random.default_rng(0), Remainder(Sector(5, 3, 2))
    functions, ions = random.standard_normal((5, 2)), random.standard_normal((remainder.next.size, 3))
    state, amplitudes = (random.standard_normal((*shape, 2)) @ [1, 1j] for shape in (remainder.whole.shape, (2, 3)))
    dense = passage.Passage(remainder, functions, ions)
    monkeypatch.setattr(passage, "MOST_ENTRIES", 0)
    for way in (dense, passage.Passage(remainder, functions, ions)):
        np.testing.assert_allclose(way.departures(state), dense.departures(state), atol=1e-10)
        assert abs(np.vdot(amplitudes, way.departures(state)) - np.vdot(way.arrivals(amplitudes), state)) < 1e-10
