"""Coupled harmonics and the multipoles of the repulsion, against integrals over two spheres and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.legendre import legvander

from meshes.axis import Axis
from meshes.contour import Contour
from meshes.coupled_waves import CoupledWaves, clebsch_gordan, coupled_harmonics
from meshes.harmonics import sphere_rule
from meshes.multipoles import Multipoles

WAVES = CoupledWaves(3, 2, range(4), 0, np.eye(3))


@pytest.fixture(scope="module")
def spheres():
    """Pairs of directions, their weights, and the harmonics there."""
    directions, weights = sphere_rule(7, 13)
    first, second = np.repeat(directions, len(weights), 0), np.tile(directions, (len(weights), 1))
    return first, second, np.outer(weights, weights).ravel(), coupled_harmonics(WAVES.labels, 0, first, second)


def matrix_of(spheres, function):
    *_, weights, values = spheres
    return values.conj().T @ ((weights * function)[:, None] * values)


def test_clebsch_gordan_coefficients_have_the_usual_signs():
    np.testing.assert_allclose(clebsch_gordan(1, 1)[:, 0], np.array([1, -1, 1]) / np.sqrt(3))
    np.testing.assert_allclose(clebsch_gordan(1, 1, 1)[1:, 1], np.array([-1, 1]) / np.sqrt(2))
    assert clebsch_gordan(2, 1)[2, 1] == pytest.approx(-np.sqrt(2 / 5))


@given(st.integers(0, 25), st.integers(0, 12))
def test_the_coefficients_of_m_zero_are_even_or_odd_as_the_parity_says(first, second):
    table = clebsch_gordan(first, second)
    np.testing.assert_allclose(table[::-1], table * (-1.0) ** (first + second - np.arange(table.shape[1])), atol=1e-12)


def test_the_harmonics_are_orthonormal_and_swap_without_a_sign(spheres):
    first, second, _, values = spheres
    np.testing.assert_allclose(matrix_of(spheres, 1.0), np.eye(WAVES.count), atol=1e-12)
    np.testing.assert_allclose(coupled_harmonics(WAVES.labels, 0, second, first), values[:, WAVES.swapped], atol=1e-12)


def test_the_cosines_are_those_of_each_electron(spheres):
    for matrix, directions in zip(WAVES.cosines, spheres[:2], strict=True):
        np.testing.assert_allclose(matrix.toarray(), matrix_of(spheres, directions[:, 2]), atol=1e-12)


@pytest.mark.parametrize("total", WAVES.totals)
def test_the_angular_multipoles_are_legendres_polynomials(spheres, total):
    shell = WAVES.of_total(total)
    matrices = WAVES.multipoles(np.arange(WAVES.count)[shell])
    polynomials = legvander((spheres[0] * spheres[1]).sum(1), len(matrices) - 1).T
    np.testing.assert_allclose(matrices, [matrix_of(spheres, x)[shell, shell] for x in polynomials], atol=1e-12)


@pytest.mark.parametrize("angle", [0.0, 0.4])
def test_the_radial_multipoles_give_slaters_integrals_of_hydrogen(angle):
    contour = Contour(Axis(np.array([0, 1, 3, 6, 10, 16, 26, 45.0]), 10), 35.0, angle)
    radii, table = contour.nodes, Multipoles(contour).table
    s, p = contour.weights * 4 * radii**2 * np.exp(-2 * radii), contour.weights * radii**4 * np.exp(-radii) / 24
    assert s @ table(0) @ s == pytest.approx(5 / 8, abs=1e-9)
    assert p @ table(2) @ p == pytest.approx(45 / 512, abs=1e-8)
