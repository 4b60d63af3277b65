"""Boxes are dealt evenly, and stay near their neighbours."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshes.axis import Axis
from meshes.balance import deal_boxes
from meshes.decomposition import Decomposition
from meshes.symmetry import Symmetry


def grid_of(elements, cells):
    return Decomposition((Axis(np.linspace(-1, 1, elements + 1), 4),), cells, 1, Symmetry.of_spins(2, 1))


@given(st.integers(1, 6), st.integers(1, 9))
def test_no_rank_is_ahead_of_another_by_more_than_one_box(cells, ranks):
    grid = grid_of(13, cells)
    owners = deal_boxes(grid, ranks)
    assert sorted(owners) == sorted(grid.stored_boxes)
    costs = {box: grid.work(box) for box in owners}
    loads = [sum(costs[box] for box in owners if owners[box] == rank) for rank in range(ranks)]
    assert max(loads) - min(loads) <= max(costs.values())


@given(st.randoms(use_true_random=False), st.integers(1, 40), st.integers(1, 9))
def test_the_order_in_which_boxes_woke_does_not_matter(random, count, ranks):
    grid = grid_of(13, 5)
    awake = random.sample(grid.stored_boxes, count)
    assert deal_boxes(grid, ranks, awake) == deal_boxes(grid, ranks, sorted(awake))


@pytest.mark.parametrize("ranks", [2, 5, 12])
def test_most_neighbours_share_a_rank(ranks):
    """Dealt blindly, one pair in `ranks` would."""
    owners = deal_boxes(grid_of(60, 20), ranks)
    nexts = {box: [(*box[:k], (box[k][0] + 1,), *box[k + 1 :]) for k in range(3)] for box in owners}
    assert np.mean([owners[box] == owners[other] for box in owners for other in nexts[box] if other in owners]) > 0.7
