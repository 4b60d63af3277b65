"""From what the user asked for to a decomposition. Nothing here depends on the number of ranks."""

from dataclasses import dataclass, replace
from math import ceil, log10

import numpy as np

from meshes.axis import Axis
from meshes.decomposition import Decomposition
from meshes.grading import graded_edges, split_widest
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.resolution.drive import Drive
from solvers.resolution.element_size import element_sizes
from solvers.resolution.extent import default_extent
from solvers.resolution.mean_field import Profile, mean_field

SHRINKAGE = 0.8  # of all element sizes, per level of refinement
MOST_ELEMENTS = 20_000  # per axis


@dataclass(frozen=True)
class MeshRequest:
    """None leaves the choice to the rules."""

    accuracy: float = 1e-6
    extent: float | None = None
    cells: int | None = None
    degree: int | None = None
    refinement: int = 0
    edges: tuple[float, ...] | None = None
    overlap: int = 1


@dataclass(frozen=True, eq=False)
class Design:
    request: MeshRequest  # with every choice made; asking for it again gives this design
    decomposition: Decomposition
    profiles: list[Profile]

    @property
    def extent(self) -> float:
        return float(self.decomposition.axes[0].edges[-1])


def design_mesh(system: System, experiment: Experiment | None, request: MeshRequest) -> Design:
    extent = request.extent or default_extent(system, experiment, request.accuracy)
    degree = request.degree or round(4 - 2 / 3 * log10(request.accuracy))
    profiles = mean_field(system, extent)
    if request.edges:
        edges = [np.array(request.edges)] * system.dimension
    else:
        edges = [_edges(system, experiment, profile, k, degree, request) for k, profile in enumerate(profiles)]

    elements = [len(edges_here) - 1 for edges_here in edges]
    cells = request.cells or min(_default_cells(max(elements), degree, system), *elements)
    axes = tuple(Axis(split_widest(edges_here, cells), degree) for edges_here in edges)
    if axes[0].size <= system.electrons:
        raise InputError("basis.edges", f"leave {axes[0].size} nodes per axis, too few for these electrons")
    resolved = replace(request, extent=extent, degree=degree, cells=cells)
    return Design(resolved, Decomposition(axes, cells, request.overlap, system.symmetry), profiles)


def _edges(
    system: System, experiment: Experiment | None, profile: Profile, direction: int, degree: int, request: MeshRequest
) -> Array:
    drive = Drive.of(system, experiment) if experiment else None
    sizes = element_sizes(system, profile, direction, drive, degree, request.accuracy)
    anchors = [nucleus.position[direction] for nucleus in system.nuclei] or [0.0]
    if experiment and experiment.absorber:
        onset = profile.points[-1] - experiment.absorber.width
        anchors += [-onset, onset]
    sizes = sizes * SHRINKAGE**request.refinement
    if not np.sum(np.diff(profile.points) / sizes[1:]) < MOST_ELEMENTS:
        raise InputError(
            "accuracy",
            f"{request.accuracy:g} needs more than {MOST_ELEMENTS} elements per axis here; "
            "ask for less, or check domain.extent, basis.degree, the softening and the pulse",
        )
    return graded_edges(profile.points, sizes, anchors)


def _default_cells(elements: int, degree: int, system: System) -> int:
    """Cells wide enough that overlap and call overhead stay small, and narrow enough for dense matrices."""
    coordinates, nodes = system.electrons * system.dimension, elements * degree
    nodes_per_cell = min(max(6 * degree, 3000 ** (1 / coordinates)), 200)
    worth_sharing = nodes**coordinates > 10**5  # among ranks
    return max(ceil(nodes / nodes_per_cell), 1 + worth_sharing)
