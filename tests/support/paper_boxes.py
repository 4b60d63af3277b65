"""The paper's Gaussian boxes for two electrons on a line, as one dense pencil. It shares no code with the product."""

from itertools import pairwise, product

import numpy as np
from scipy.linalg import eigvals


def lowest_energy(one_body, pair, extent, cells, count, width, mu, points=400):
    """Robin coupling through the faces, with a tenth of a cell as overlap."""
    reach = 0.1 * extent / cells
    edges = np.linspace(-extent, extent, cells + 1)
    ends = [(max(left - reach, -extent), min(right + reach, extent)) for left, right in pairwise(edges)]

    def values(cell, x):
        x = np.atleast_1d(x)[:, None]
        walls = (x + extent) ** (cell == 0) * (extent - x) ** (cell == cells - 1)
        return walls * np.exp(-(((x - np.linspace(*ends[cell], count)) / width) ** 2) / 2)

    def slopes(cell, x):
        return values(cell, x + 1e-30j).imag / 1e-30

    nodes, weights = np.polynomial.legendre.leggauss(points)
    rules = [((left + right + (right - left) * nodes) / 2, (right - left) / 2 * weights) for left, right in ends]
    products = [np.einsum("q,qa,qb->qab", w, values(k, x), values(k, x)) for k, (x, w) in enumerate(rules)]
    mass, line = (np.zeros((cells, count, cells, count)) for _ in range(2))
    for k, (x, w) in enumerate(rules):
        mass[k, :, k] = products[k].sum(axis=0)
        line[k, :, k] = (slopes(k, x).T * w) @ slopes(k, x) / 2 + np.tensordot(one_body(x), products[k], 1)
        for side, face in zip((-1, 1), ends[k], strict=True):
            if 0 <= k + side < cells:
                line[k, :, k] += mu / 2 * values(k, face).T @ values(k, face)
                line[k, :, k + side] -= (
                    values(k, face).T @ (mu * values(k + side, face) + side * slopes(k + side, face)) / 2
                )

    both = "iajb,kcld->iakcjbld"
    matrix = np.einsum(both, line, mass) + np.einsum(both, mass, line)
    for i, k in product(range(cells), repeat=2):
        table = pair(rules[i][0][:, None] - rules[k][0])
        matrix[i, :, k, :, i, :, k, :] += np.einsum("pab,pq,qcd->acbd", products[i], table, products[k], optimize=True)
    size = (cells * count) ** 2
    return eigvals(
        np.linalg.solve(np.einsum(both, mass, mass).reshape(size, size), matrix.reshape(size, size))
    ).real.min()
