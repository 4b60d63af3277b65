import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshes.grading import graded_edges, split_widest

POINTS = np.linspace(-20, 20, 4001)


@given(st.floats(0.1, 2), st.floats(-10, 10))
def test_edges_follow_the_size_and_hit_the_anchor(finest, anchor):
    sizes = finest + 0.4 * np.abs(POINTS - anchor)
    edges = graded_edges(POINTS, sizes, [anchor])
    assert (edges[0], edges[-1]) == (-20, 20)
    assert anchor in edges
    allowed = np.interp(edges, POINTS, sizes)
    assert np.all((np.diff(edges) > 0) & (np.diff(edges) <= np.maximum(allowed[1:], allowed[:-1])))


def test_close_anchors_leave_no_sliver():
    edges = graded_edges(POINTS, np.ones_like(POINTS), [-1e-5, 1e-5, 19.9999])
    assert np.diff(edges) == pytest.approx(1)


def test_splitting_keeps_the_old_edges_and_the_symmetry():
    assert list(split_widest(np.array([-5.0, -1, 0, 1, 5]), 5)) == [-5, -3, -1, 0, 1, 3, 5]
