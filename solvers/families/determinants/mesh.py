"""The axes that carry the orbitals, and the grid of boxes."""

from dataclasses import replace
from math import prod

import numpy as np

from meshes.axis import Axis
from meshes.bounds import Ends, open_walls
from meshes.fock.grid import DeterminantGrid
from meshes.grading import graded_edges, mirrored_edges, split_widest
from meshes.symmetry import Symmetry
from solvers.errors import InputError
from solvers.model.experiment import Experiment
from solvers.model.reflections import is_middle
from solvers.model.system import System
from solvers.resolution.drive import Drive
from solvers.resolution.element_size import SHRINKAGE, anchors_of, default_degree, element_sizes
from solvers.resolution.mean_field import Profile
from solvers.settings.request import MeshRequest

# These are empirical. They trade the number of nodes and orbitals against the error.
BOUND_SHARE, DRIVEN_SHARE = 0.03, 0.3  # of the accuracy, for the error of the axes
BOUND_DEGREE = 7
LEAST_ELEMENTS = 6  # along each direction, so that the orbitals have room
ELEMENTS_PER_CELL = 5  # outside the inner cell
MOST_NODES = {1: 6000, 2: 25_000}  # in all, by the dimension; limits of time and memory


def axes_of(
    system: System,
    experiment: Experiment | None,
    request: MeshRequest,
    profiles: list[Profile],
    inner: Ends | None = None,
) -> tuple[Axis, ...]:
    """Returns the axes, with edges at the ends of any inner cell."""
    drive, axes = Drive.of(system, experiment) if experiment else None, []
    degree = default_degree(request.tolerances) if experiment else BOUND_DEGREE
    tolerances = request.tolerances.part(DRIVEN_SHARE if experiment else BOUND_SHARE)
    # In a plane, orbitals cannot follow the cusp between two electrons anyway.
    smooth = system if system.dimension == 1 else replace(system, repulsion=system.repulsion.smooth)
    for direction, profile in enumerate(profiles):
        sizes = element_sizes(smooth, profile, direction, drive, degree, tolerances)
        sizes = np.minimum(sizes, request.element_size or np.inf) * SHRINKAGE**request.refinement
        if np.sum(np.diff(profile.points) / sizes[1:]) * degree > MOST_NODES[1]:
            raise _too_many_nodes(request)
        anchors, ends = anchors_of(system, direction), profile.points[[0, -1]].tolist()
        if experiment and experiment.absorber:
            anchors += [wall - np.sign(wall) * experiment.absorber.width for wall in open_walls(ends)]
        firm = [*(system.potential.shapes[direction].breaks if system.potential else []), *(inner or ())]
        mirrored = any(is_middle(mirror[direction], ends) for mirror in system.reflections)
        edges = (mirrored_edges if mirrored else graded_edges)(profile.points, sizes, [*anchors, *(inner or ())], firm)
        axes.append(Axis(split_widest(edges, LEAST_ELEMENTS), degree))
    if prod(axis.size for axis in axes) > MOST_NODES[system.dimension]:
        raise _too_many_nodes(request)
    return tuple(axes)


def _too_many_nodes(request: MeshRequest) -> InputError:
    return InputError(
        "accuracy",
        f"{request.accuracy:g} hartree needs too many nodes for the orbitals; ask for less, "
        'use a smaller domain.extent, or give basis.kind = "lobatto"',
    )


def outer_cells(axis: Axis, inner: Ends, cells: int | None) -> int:
    """Returns the number of outer cells on each side, given any number of all cells along the line."""
    inside = axis.elements_between(*inner)
    elements = inside.start, len(axis.elements) - inside.stop
    wanted = (cells - 1) // 2 if cells else round(max(elements) / ELEMENTS_PER_CELL)
    return max(min(wanted, *elements), 1)


def grid_of(
    symmetry: Symmetry,
    axes: tuple[Axis, ...],
    orbitals: int,
    shells: int,
    inner: Ends | None = None,
    per_side: int = 0,
    channels: tuple[int, ...] = (),
) -> DeterminantGrid:
    """Returns the boxes for shells of about equal sizes, and for so many outer cells on each side of an inner cell."""
    borders, left, right = tuple(k * orbitals // shells for k in range(shells + 1)), [], []
    if inner:
        axis, inside = axes[0], axes[0].elements_between(*inner)
        beyond = len(axis.elements) - inside.stop
        left = [axis.unknown_at(inside.start - k * inside.start // per_side) + 1 for k in range(per_side, -1, -1)]
        right = [axis.unknown_at(inside.stop + k * beyond // per_side) for k in range(per_side + 1)]
    return DeterminantGrid(
        axes, 1, 0, symmetry, shells=borders, left=tuple(left), right=tuple(right), channels=channels
    )
