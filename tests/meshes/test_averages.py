import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from meshes.averages import PairAverages, point_averages
from meshes.axis import Axis

AXIS = Axis(np.array([-3, -1, -0.2, 0, 0.05, 0.9, 3.0]), 6)
WHOLE = slice(0, AXIS.size)
RATES = np.geomspace(0.05, 3e3, 12)


@given(st.floats(-0.9, 0.8))
def test_a_gaussian_keeps_its_first_moments_wherever_it_lies(centre):
    """Except in the outer elements, whose nodes on the walls take a part."""
    rates = RATES[RATES > 50]
    masses = point_averages(AXIS, centre, rates) * AXIS.weights * rates[:, None] / np.sqrt(np.pi)
    np.testing.assert_allclose(masses.sum(1), 1, atol=1e-9)
    np.testing.assert_allclose(masses @ (AXIS.nodes - centre), 0, atol=1e-9)
    np.testing.assert_allclose(masses @ (AXIS.nodes - centre) ** 2, 0.5 / rates**2, atol=1e-9)


def test_pair_averages_integrate_a_product_of_densities():
    density = AXIS.weights * (9 - AXIS.nodes**2)
    points, weights = np.polynomial.legendre.leggauss(2000)
    x, t = 3 * points, RATES[:9, None]
    inner = (9 - x**2 - 0.5 / t**2) * np.sqrt(np.pi) / (2 * t) * (erf(t * (3 - x)) + erf(t * (3 + x)))
    inner += ((3 + x) * np.exp(-((t * (3 - x)) ** 2)) + (3 - x) * np.exp(-((t * (3 + x)) ** 2))) / (2 * t**2)
    expected = inner * (9 - x**2) @ (3 * weights)
    assert PairAverages(AXIS, RATES[:9]).block(WHOLE, WHOLE) @ density @ density == pytest.approx(expected, rel=1e-8)


@given(st.lists(st.integers(0, AXIS.size), min_size=4, max_size=4, unique=True))
def test_any_block_is_a_part_of_one_symmetric_table(ends):
    averages, (rows, columns) = PairAverages(AXIS, RATES[::4]), [slice(*sorted(pair)) for pair in (ends[:2], ends[2:])]
    whole = averages.block(WHOLE, WHOLE)
    np.testing.assert_allclose(averages.block(rows, columns), whole[:, rows, columns], atol=1e-13)
    np.testing.assert_allclose(whole, whole.swapaxes(1, 2), atol=1e-11)
