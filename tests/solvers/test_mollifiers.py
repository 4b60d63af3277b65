from math import gamma, pi

import numpy as np
import pytest
from scipy.integrate import quad

from solvers.model.mollifiers import MollifiedCoulomb, Mollifier
from tests.support.running import molecule


def radial_integral(dimension, function, radius):
    sphere = 2 * pi ** (dimension / 2) / gamma(dimension / 2)
    return quad(lambda r: sphere * r ** (dimension - 1) * function(np.array(r)), 0, radius, epsabs=1e-13)[0]


def test_the_constants_of_the_paper():
    assert [Mollifier(1, 0.1, order).sigma for order in (1, 2, 4)] == pytest.approx([3 / 4, 15 / 16, 315 / 256])


@pytest.mark.parametrize("order", [0, 1, 4, 11])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_unit_integral_and_spread(dimension, order):
    mollifier = Mollifier(dimension, 0.3, order)
    assert radial_integral(dimension, mollifier, 0.3) == pytest.approx(1)
    assert radial_integral(dimension, lambda r: r**2 * mollifier(r), 0.3) == pytest.approx(
        dimension * mollifier.spread**2
    )
    assert mollifier(np.array([0.31])) == 0


@pytest.mark.parametrize("order", [1, 4])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_error_on_a_smooth_function_falls_as_the_radius_squared(dimension, order):
    squared = np.linspace(0, 3, 31) ** 2
    errors = [
        np.abs(MollifiedCoulomb(Mollifier(dimension, radius, order), 1.0).pair(squared) - (squared + 1) ** -0.5).max()
        for radius in (0.1, 0.05, 0.025)
    ]
    print("orders", -np.diff(np.log2(errors)))
    assert -np.diff(np.log2(errors)) == pytest.approx([2, 2], abs=0.01)


@pytest.mark.parametrize("distance", [0.0, 0.13, 0.4, 0.41, 2.0])
def test_on_a_line_it_is_the_convolution(distance):
    mollifier = Mollifier(1, 0.4, 2)
    expected = quad(lambda y: mollifier(np.array(y)) / np.hypot(distance - y, 0.05), -0.4, 0.4, epsabs=1e-12)[0]
    assert MollifiedCoulomb(mollifier, 0.05).pair(np.array(distance**2)) == pytest.approx(expected, rel=1e-7)


def test_bare_coulomb_in_three_dimensions_gives_the_charged_ball():
    distance = np.array([0, 0.1, 0.3, 0.5, 0.7, 40, 1e9])
    expected = np.where(distance < 0.5, 3 - 4 * distance**2, 1 / np.maximum(distance, 0.5))
    np.testing.assert_allclose(MollifiedCoulomb(Mollifier(3, 0.5, 0), 0.0).pair(distance**2), expected, rtol=1e-7)


def test_bare_coulomb_in_two_dimensions_gives_the_charged_disc():
    values = MollifiedCoulomb(Mollifier(2, 0.5, 0), 0.0).pair(np.array([0, 0.25, 1e4]))
    np.testing.assert_allclose(values, [4, 8 / pi, 0.01], rtol=1e-5)


def test_a_mollified_atom_tends_to_the_soft_one(run):
    def shift(radius):
        law = {"kind": "mollified", "radius": radius, "softening": 1.0}
        case = {"accuracy": 1e-9, "system": molecule(2, "singlet", (2, 0)) | {"attraction": law}}
        return run(case).summary["energy"] + 2.2382578241

    assert shift(0.2) / shift(0.1) == pytest.approx(4, abs=0.02)
