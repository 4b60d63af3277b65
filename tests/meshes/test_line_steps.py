import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from meshes.axis import Axis
from meshes.cells import cut_axis
from meshes.line_steps import DEGREE, ROOTS, LineSteps


@given(seed=st.integers(0, 10**6), degree=st.integers(2, 8), cells=st.integers(1, 9), time=st.floats(0.01, 0.3))
def test_the_cells_together_take_a_unitary_step_of_the_whole_axis(seed, degree, cells, time):
    generator = np.random.default_rng(seed)
    axis = Axis(np.cumsum(generator.uniform(0.3, 3, 10)), degree)
    potential, cut = generator.uniform(-1, 1, axis.size), cut_axis(axis, cells, 1)
    line = LineSteps(cut, potential, time, 1e-12)
    for source in generator.permutation(cells).tolist():
        line.give(line.sent_by(source))
    steps, lowest = line.steps(), line.level

    whole = np.zeros((axis.size, axis.size), complex)
    for cell, step in zip(cut, steps, strict=True):
        assert len(step.moments) <= 2 * DEGREE
        whole[cell.owned, cell.owned] = step.matrix[:, step.own]
        for source, rows, columns in step.sources:
            whole[cell.owned, cut[source].owned] = step.matrix[:, columns] @ steps[source].moments[rows]
    np.testing.assert_allclose(whole @ whole.conj().T, np.eye(axis.size), atol=1e-10)
    levels, vectors = np.linalg.eigh(axis.kinetic(slice(0, axis.size), slice(0, axis.size)) + np.diag(potential))
    slow = time * (levels - lowest) < 0.5
    np.testing.assert_allclose(
        whole @ vectors[:, slow], (vectors * np.exp(-1j * time * (levels - lowest)))[:, slow], atol=2e-10
    )


def test_wide_cells_and_cells_that_sleep():
    """The middle cell is too wide for dense solves. Only it holds values, and its neighbours must still receive."""
    axis = Axis(np.linspace(-30, 30, 41), 6)
    potential, cut, whole = -1 / np.hypot(axis.nodes, 1), cut_axis(axis, 3, 1, (0, 5, 35)), slice(0, axis.size)
    line = LineSteps(cut, potential, 0.1, 1e-12)
    line.give(line.sent_by(1))
    steps, values = line.steps(), np.zeros(axis.size, complex)
    values[cut[1].owned] = np.random.default_rng(0).standard_normal(steps[1].moments.shape[1])

    stepped = [step.matrix @ steps[1].moments[step.sources[0][1]] @ values[cut[1].owned] for step in steps[::2]]
    stepped.insert(1, steps[1].matrix @ values[cut[1].owned])
    levels, vectors = np.linalg.eigh(axis.kinetic(whole, whole) + np.diag(potential))
    angles = 0.1j * (levels - line.level)[:, None]
    expected = vectors @ (np.prod((ROOTS - angles) / (ROOTS + angles), axis=1) * (vectors.T @ values))
    np.testing.assert_allclose(np.concatenate(stepped), expected, atol=1e-10)
