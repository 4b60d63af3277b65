from functools import reduce

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from meshes.tensors import apply_along, apply_kronecker


@given(st.lists(st.integers(1, 4), min_size=1, max_size=4), st.sampled_from([1, 1 + 2j]))
def test_products_along_axes_equal_the_kronecker_product(shape, factor):
    generator = np.random.default_rng(0)
    block = factor * generator.standard_normal(shape)
    matrices = [generator.standard_normal((size + 1, size)) for size in shape]
    expected = (reduce(np.kron, matrices) @ block.ravel()).reshape([size + 1 for size in shape])
    np.testing.assert_allclose(apply_kronecker(matrices, block), expected, atol=1e-11)
    for axis, matrix in enumerate(matrices):
        block = apply_along(matrix, block, axis)
    np.testing.assert_allclose(block, expected, atol=1e-11)
