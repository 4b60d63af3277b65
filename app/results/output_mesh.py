"""The mesh of a result whose basis has no grid of its own.

`Result.wavefunction()` gives psi at all nodes of that mesh. The orbitals' axes are often too fine for this, so bound
states of a few electrons get a coarser one, and the group `basis` keeps the densities on the fine axes.
"""

from math import prod

import numpy as np

from app.outcome import Outcome
from meshes.axis import Axis
from meshes.tensors import Array, apply_kronecker

MOST_VALUES = 2e8  # of psi on the whole mesh; they take 1.5 GiB
LEAST_NODES = {1: 100, 2: 20}  # per axis, by the dimension; fewer would spoil the densities, so the fine axes stay
LEAST_DEGREE = 3  # below which elements are joined

Extras = dict[str, tuple[Array | float, str]]  # arrays by their paths in result.h5, each with its unit


def output_axes(outcome: Outcome) -> tuple[Axis, ...]:
    """Returns the axes of the group `mesh`."""
    space, electrons = outcome.start.space, outcome.system.electrons
    axes = space.decomposition.axes
    if space.has_grid or outcome.history or len(space.reduced.decomposition.outer_nodes):
        return axes
    most = int(MOST_VALUES ** (1 / (len(axes) * electrons)))
    if prod(axis.size for axis in axes) ** electrons <= MOST_VALUES or most < LEAST_NODES[len(axes)]:
        return axes
    degree = max((most + 1) // max(len(axis.elements) for axis in axes), LEAST_DEGREE)
    return tuple(Axis(_thinned(axis.edges, (most + 1) // degree), degree) for axis in axes)


def on_output_mesh(outcome: Outcome, extras: Extras) -> Extras:
    """Returns the arrays with the output mesh, and with the ground state's densities interpolated to it."""
    decomposition, axes, moved = outcome.start.space.decomposition, output_axes(outcome), Extras()
    if axes is decomposition.axes:
        return extras
    names = decomposition.axis_names[: len(axes)]
    matrices = [
        fine.values(axis.nodes, slice(0, fine.size)) * np.sqrt(fine.weights)
        for fine, axis in zip(decomposition.axes, axes, strict=True)
    ]
    factors = {"ground_state/density": matrices}
    for name, axis, matrix in zip(names, axes, matrices, strict=True):
        moved |= {f"mesh/{name}/{part}": (getattr(axis, part), "bohr") for part in ("edges", "nodes", "weights")}
        moved[f"mesh/{name}/cell_starts"] = np.array([0, axis.size]), "1"
        factors[f"ground_state/density_{name}"] = [matrix]
        if (pairs := f"ground_state/pair_density_{name}") in extras:
            factors[pairs], moved[f"basis/{name}/pair_density"] = [matrix, matrix], extras[pairs]
    for path in factors.keys() & extras.keys():
        values, unit = extras[path]
        moved[path] = np.maximum(apply_kronecker(factors[path], np.asarray(values)), 0), unit
    return extras | moved


def _thinned(edges: Array, elements: int) -> Array:
    """Returns the edges of at most so many elements, which are graded alike."""
    count = len(edges) - 1
    return np.interp(np.linspace(0, count, min(elements, count) + 1), np.arange(count + 1), edges)
