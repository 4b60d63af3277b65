"""Graded Lobatto axes that follow from the accuracy, cut into overlapping cells."""

from dataclasses import dataclass, replace
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from meshes.balance import deal_boxes
from meshes.bounds import open_walls
from meshes.contour import Contour
from meshes.decomposition import Decomposition
from meshes.grading import graded_edges, mirrored_edges, split_widest
from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.families.elements.costs import ElementCosts
from solvers.families.elements.cutting import cell_starts, default_cells, stretches_of
from solvers.families.elements.layers import layer_starts, opened_grid, with_layers
from solvers.model.absorber import Absorber
from solvers.model.continuation import Continuation
from solvers.model.experiment import Experiment
from solvers.model.reflections import is_middle
from solvers.model.system import System
from solvers.resolution.costs import Costs
from solvers.resolution.decay import decay_sizes
from solvers.resolution.design import COARSE_SHARE, Design, symmetries_of
from solvers.resolution.drive import Drive
from solvers.resolution.element_size import SHRINKAGE, anchors_of, default_degree, element_sizes
from solvers.resolution.mean_field import Profile
from solvers.resolution.moving_sizes import Snapshot, moving_sizes, snapshots_of
from solvers.resolution.widening import widened_grid
from solvers.settings.capabilities import Capability
from solvers.settings.request import Basis, MeshRequest
from solvers.settings.task import Task

if TYPE_CHECKING:
    from mpi4py import MPI

    from solvers.distributed.grid_space import GridSpace
    from solvers.distributed.operator import SplitStep
    from solvers.schwarz.subdomains import LocalSetUp, Subdomains

MOST_ELEMENTS = 20_000  # per axis; a limit of cost, which catches mistaken input
EXTRA_DEGREES = 2  # of the finer basis; a single one may add nothing to a state that is even or odd in an element


@dataclass(frozen=True)
class ElementBasis(Basis):
    """The settings of Lobatto elements. None leaves a choice to the rules."""

    capabilities = frozenset(Capability) - {Capability.PARTIAL_WAVES, Capability.DETERMINANTS}

    degree: int | None = None
    edges: tuple[float, ...] | None = None
    overlap: int = 1  # in elements

    @property
    def fixed_by(self) -> str:
        return "basis.edges" if self.edges else ""


@dataclass(frozen=True, eq=False)
class ElementDesign(Design[ElementBasis, "GridSpace"]):
    """A discretisation by Lobatto elements on overlapping boxes."""

    layer: float = 0.0  # the width of exterior complex scaling at each open wall

    @classmethod
    def of(
        cls, system: System, experiment: Experiment | None, request: MeshRequest[ElementBasis], profiles: list[Profile]
    ) -> "ElementDesign":
        basis = request.basis
        degree = basis.degree or default_degree(request.tolerances)
        if basis.edges:
            edges = [np.array(basis.edges)] * system.dimension
        else:
            later = snapshots_of(system, experiment, tuple((p.points[0], p.points[-1]) for p in profiles))
            edges = [_edges(system, experiment, later, p, k, degree, request) for k, p in enumerate(profiles)]
        tail = request.tolerances.core_tail if experiment and request.neglected else None
        stretches = [stretches_of(system, here, degree, p, tail) for here, p in zip(edges, profiles, strict=True)]
        wanted = max(default_cells(here, degree, system.layout.coordinate_count) for here in stretches)
        cells = request.cells or min(wanted, *[len(here) - 1 for here in edges])
        axes = tuple(system.axis(k, split_widest(here, cells), degree) for k, here in enumerate(edges))
        if axes[0].size <= system.electrons:
            raise InputError("basis.edges", f"leave {axes[0].size} nodes per axis, too few for these electrons")
        starts = tuple(cell_starts(system, axis, stretches[k], cells, k) for k, axis in enumerate(axes))
        grid = Decomposition(axes, cells, basis.overlap, *symmetries_of(system, request), starts)
        if layer := _scaled_width(experiment):
            assert experiment and experiment.absorber
            _check_layers(system, [experiment.absorber.contour(axis) for axis in axes])
        return cls(replace(request, basis=replace(basis, degree=degree), cells=cells), grid, profiles, layer=layer)

    def finer(self, system: System) -> "ElementDesign":
        return self.with_degree(self.degree + EXTRA_DEGREES)

    def coarser(self, system: System) -> "ElementDesign":
        return self.with_degree(max(ceil(COARSE_SHARE * self.degree), 2))

    def oversampled(self, system: System) -> "ElementDesign":
        return self.finer(system)

    def with_degree(self, degree: int) -> "ElementDesign":
        return replace(self, decomposition=self.decomposition.with_degree(degree))

    def widened(self, clear: float, absorber: Absorber) -> "ElementDesign":
        if self.layer:
            room = clear - (self.decomposition.nearest_wall - self.layer)
            grid, awake = opened_grid(self.decomposition, self.awake, self.layer, max(room, 0.0), absorber.width)
            return replace(self, decomposition=grid, awake=awake, layer=absorber.width)
        grid, awake = widened_grid(self.decomposition, self.awake, clear, clear + absorber.width)
        return replace(self, decomposition=grid, awake=awake)

    def space(self, comm: "MPI.Comm", owners: dict[Box, int] | None = None) -> "GridSpace":
        from solvers.distributed.grid_space import GridSpace

        tiles = self.decomposition.tiled(self.request.team)
        return GridSpace(tiles, comm, owners or deal_boxes(tiles, comm.size, self.awake))

    def subdomains(self, space: "GridSpace", system: System, set_up: "LocalSetUp") -> "Subdomains":
        from solvers.families.elements.line import LineSubdomains
        from solvers.families.elements.shared import SharedSubdomains
        from solvers.families.elements.subdomains import OverlappingSubdomains

        is_slanted = system.potential is not None and system.potential.has_slanted_breaks
        if (is_slanted or set_up.static) and set_up.matrices == "auto" and system.layout.coordinate_count == 2:
            set_up = replace(set_up, matrices="assembled")  # LU is affordable, and needs no separable walls
        if space.decomposition.team > 1:
            return SharedSubdomains(space, system, set_up)
        is_a_line = system.layout.coordinate_count == 1 and not space.decomposition.axes[0].periodic
        return (LineSubdomains if is_a_line and set_up.steady else OverlappingSubdomains)(space, system, set_up)

    def split_step(
        self, task: Task, space: "GridSpace", known: tuple[Array, float] | None, time_step: float
    ) -> "SplitStep":
        from solvers.families.elements.splitting import Splitting

        return Splitting(task, space, known, time_step)

    def describe(self) -> str:
        elements = " x ".join(str(len(axis.elements)) for axis in self.decomposition.axes)
        return f"{elements} elements of degree {self.degree}"

    @property
    def costs(self) -> Costs:
        return ElementCosts(self.decomposition, self.request.team)

    @property
    def order(self) -> float:
        return 2 * self.degree

    @property
    def degree(self) -> int:
        return self.decomposition.axes[0].degree

    @property
    def widest_element(self) -> float:
        axes = self.decomposition.axes
        return float(max(np.diff(axis.edges)[Contour(axis, self.layer, 1.0).unscaled].max() for axis in axes))

    def widest_spacing(self, reach: float) -> float:
        return max(axis.widest_spacing(reach) for axis in self.decomposition.axes)


def _edges(
    system: System,
    experiment: Experiment | None,
    later: list[Snapshot],
    profile: Profile,
    direction: int,
    degree: int,
    request: MeshRequest,
) -> Array:
    """Returns the element edges along one direction, and raises InputError if there would be too many."""
    drive = Drive.of(system, experiment) if experiment else None
    sizes = element_sizes(system, profile, direction, drive, degree, request.tolerances)
    anchors, ends = anchors_of(system, direction), profile.points[[0, -1]].tolist()
    breaks = system.potential.shapes[direction].breaks if system.potential else []
    if experiment and later:
        limits, places = moving_sizes(experiment, later, profile.points, direction, degree, request.tolerances)
        sizes, anchors, breaks = np.minimum(sizes, limits), anchors + places, breaks + places
    if experiment and experiment.resonances:
        sizes = np.minimum(
            sizes, decay_sizes(system, experiment.resonances, profile, direction, degree, request.tolerances)
        )
    _check_poles(system, experiment, direction, ends)
    if experiment and experiment.absorber:
        anchors += [wall - np.sign(wall) * experiment.absorber.width for wall in open_walls(ends)]
    sizes = np.minimum(sizes, request.element_size or np.inf) * SHRINKAGE**request.refinement
    if not np.sum(np.diff(profile.points) / sizes[1:]) < MOST_ELEMENTS:
        raise InputError(
            "accuracy",
            f"{request.accuracy:g} hartree needs more than {MOST_ELEMENTS} elements per axis here; "
            "ask for less, or check domain.extent, basis.degree, the softening and the pulse",
        )
    mirrored = any(is_middle(mirror[direction], ends) for mirror in system.reflections)
    if mirrored and later:  # the potential need not stay symmetric
        anchors, breaks = ([*places, *[sum(ends) - x for x in places]] for places in (anchors, breaks))
    if layer := _scaled_width(experiment):
        breaks = [*breaks, *layer_starts(ends, layer)]
    edges = (mirrored_edges if mirrored else graded_edges)(profile.points, sizes, anchors, breaks)
    return with_layers(edges, layer) if layer else edges


def _scaled_width(experiment: Experiment | None) -> float:
    return experiment.absorber.width if experiment and experiment.absorber and experiment.absorber.scales else 0.0


def _check_layers(system: System, contours: list[Contour]) -> None:
    """Raises InputError unless each open wall has a scaled layer, in which the potential can be continued."""
    for contour in contours:
        begins = contour.axis.edges[[contour.unscaled.start, contour.unscaled.stop]]
        if len(contour.unscaled) < 1 or set(begins.tolist()) & set(contour.axis.open_walls):
            raise InputError("basis.edges", "should have an edge near the place where complex scaling begins")
    Continuation(system, contours).check()


def _check_poles(system: System, experiment: Experiment | None, direction: int, ends: list[float]) -> None:
    """Raises InputError if system.potential has a pole on a wall that a propagation would take as open."""
    poles = {pole.wall for pole in system.potential.poles[direction]} if system.potential else set()
    if experiment and poles & set(open_walls(ends)) and (experiment.absorber or system.lets_electrons_leave):
        raise InputError(
            "domain.bounds",
            "should begin at 0 for a propagation, with the pole of system.potential there, since absorbers and yields "
            "are measured from the origin",
        )
