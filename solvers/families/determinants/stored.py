"""What a result holds beside the boxes' coefficients, so that a state in determinants can be read back."""

from typing import TYPE_CHECKING, Any

import numpy as np

from meshes.fock.grid import DeterminantGrid
from meshes.tensors import Array, outer_product

if TYPE_CHECKING:
    from solvers.distributed.determinant_space import DeterminantSpace

Arrays = dict[str, tuple[Any, str]]  # by their paths, each with its unit


def basis_arrays(space: "DeterminantSpace", state: Array) -> Arrays:
    """Returns the cells, the orbitals, the ion states, and the density of a state. It is collective."""
    grid = space.decomposition
    roots = outer_product([np.sqrt(axis.weights) for axis in grid.axes])
    arrays = _box_arrays(grid) | {
        "determinants/orbitals": (np.moveaxis(space.whole_orbitals, -1, 0) / roots, f"bohr^(-{grid.dimension}/2)"),
        "determinants/shell_starts": (grid.shells, "1"),
    }
    for ions in space.outer.ions if space.outer else ():
        own = {"states": (ions.vectors.T, "1"), "energies": (ions.levels, "hartree")}
        if ions.left == 2:
            own["signs"] = ions.signs, "1"
        arrays |= {f"determinants/ions/{ions.left}/{name}": array for name, array in own.items()}
    for direction, axis, density in zip(grid.axis_names, grid.axes, space.densities(state, grid.axes), strict=False):
        arrays |= {f"basis/{direction}/{name}": (getattr(axis, name), "bohr") for name in ("nodes", "edges", "weights")}
        arrays[f"basis/{direction}/density"] = density, "1/bohr"
    return arrays


def _box_arrays(grid: DeterminantGrid) -> Arrays:
    """Returns each electron's cell along the line in every box, and its shell, which is -1 outside the determinants."""
    sites, inner = np.array(grid.stored_boxes)[..., 0], max(len(grid.left) - 1, 0)
    outer = sites - (len(grid.shells) - 1)  # the grid numbers the outer cells after the shells
    cells = np.where(outer < 0, inner, outer + (outer >= inner))
    arrays: Arrays = {
        "mesh/boxes": (np.repeat(cells, grid.dimension, 1), "1"),
        "determinants/shells": (np.where((outer < 0).all(1, keepdims=True), sites, -1), "1"),
    }
    return arrays | ({"mesh/x/cell_starts": ([*grid.left, *grid.right], "1")} if grid.left else {})
