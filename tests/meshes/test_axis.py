import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshes.axis import Axis
from meshes.cells import cut_axis
from meshes.quadrature import lobatto_rule
from meshes.transmission import Transmission

widths = st.lists(st.floats(0.2, 3), min_size=1, max_size=7)
axes = st.builds(lambda widths, degree: Axis(np.cumsum([0, *widths]), degree), widths, st.integers(2, 7))


def whole_kinetic(axis):
    return axis.kinetic(slice(0, axis.size), slice(0, axis.size))


@pytest.mark.parametrize("degree", [2, 5, 12, 26])
def test_lobatto_rule_is_exact_up_to_its_order(degree):
    rule = lobatto_rule(degree)
    for power in range(2 * degree):
        assert rule.weights @ rule.nodes**power == pytest.approx((1 + (-1) ** power) / (power + 1), abs=1e-13)


def test_uneven_elements_give_the_levels_of_a_box():
    levels = np.linalg.eigvalsh(whole_kinetic(Axis(np.array([0, 0.4, 1.5, 2, np.pi]), 12)))
    assert levels[:4] == pytest.approx([0.5, 2, 4.5, 8], abs=1e-10)


@given(axes, st.data())
def test_blocks_and_bands_are_parts_of_one_matrix(axis, data):
    matrix = whole_kinetic(axis)
    ends = st.lists(st.integers(0, axis.size), min_size=2, max_size=2, unique=True).map(sorted)
    rows, columns = slice(*data.draw(ends)), slice(*data.draw(ends))
    np.testing.assert_allclose(axis.kinetic(rows, columns), matrix[rows, columns], atol=1e-10)
    for k, band in enumerate(axis.kinetic_bands()[: axis.size]):
        np.testing.assert_allclose(band[: axis.size - k], matrix.diagonal(k), atol=1e-10)


@given(axes)
def test_the_basis_holds_a_parabola_exactly(axis):
    end = axis.edges[-1]
    points = np.linspace(0, end, 23)
    coefficients = np.sqrt(axis.weights) * axis.nodes * (end - axis.nodes)
    np.testing.assert_allclose(
        axis.values(points, slice(0, axis.size)) @ coefficients, points * (end - points), atol=1e-9
    )


@given(axes, st.integers(1, 7), st.integers(1, 3))
def test_cells_own_each_unknown_once(axis, count, overlap):
    cells = cut_axis(axis, min(count, len(axis.elements)), overlap)
    unknowns = list(range(axis.size))
    assert [k for cell in cells for k in unknowns[cell.extended][cell.core]] == unknowns


def test_robin_matrix_holds_the_robin_condition():
    """cos(x - 2) on [1, 3] has (d_n + tan 1) u = 0 at both ends."""
    cell = cut_axis(Axis(np.array([0, 1, 1.5, 2, 2.5, 3, 4]), 10), 3, overlap=1)[1]
    assert np.linalg.eigvalsh(cell.local_kinetic(Transmission(mu=np.tan(1))))[0] == pytest.approx(0.5, abs=1e-11)


@given(seed=st.integers(0, 10**6), elements=st.integers(1, 40), degree=st.integers(2, 9))
def test_the_lowest_level_is_that_of_the_dense_matrix(seed, elements, degree):
    generator = np.random.default_rng(seed)
    axis = Axis(np.cumsum(generator.uniform(0.05, 3, elements + 1)), degree)
    potential, whole = generator.uniform(-50, 5, axis.size), slice(0, axis.size)
    expected = np.linalg.eigvalsh(axis.kinetic(whole, whole) + np.diag(potential))[0]
    assert axis.lowest_level(potential) == pytest.approx(expected, abs=1e-10)
