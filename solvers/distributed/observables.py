"""Quantities measured on a distributed state. All functions are collective."""

from meshes.tensors import Array
from solvers.distributed.space import Space


def densities_and_dipole(space: Space, state: Array) -> tuple[list[Array], list[float]]:
    """The densities on the grid, and the integral of sum_i x_i times the squared modulus in each direction."""
    exact = space.densities(state, space.quadrature)
    dipole = [float((axis.weights * axis.nodes) @ part) for axis, part in zip(space.quadrature, exact, strict=True)]
    axes = space.decomposition.axes
    return exact if axes == space.quadrature else space.densities(state, axes), dipole
