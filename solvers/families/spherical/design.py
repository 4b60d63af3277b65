"""Radial cells, and the channels that the fields reach."""

from dataclasses import dataclass, replace
from math import ceil, floor
from typing import TYPE_CHECKING, Any

import numpy as np

from meshes.axis import Axis, length
from meshes.channel_grid import ChannelGrid
from meshes.grading import split_widest
from meshes.partial_waves import PartialWaves
from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.families.spherical.radial_design import RadialDesign, chosen_degree
from solvers.families.spherical.radial_mesh import profile_of, radial_edges
from solvers.families.spherical.reach import chosen_highest_l, chosen_radius, field_directions
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.resolution.costs import Census, Costs, Phase, Sizes
from solvers.resolution.decay import decay_sizes
from solvers.resolution.design import Restriction
from solvers.resolution.drive import Drive
from solvers.resolution.mean_field import Profile
from solvers.settings.capabilities import Capability
from solvers.settings.request import Basis, MeshRequest

if TYPE_CHECKING:
    from mpi4py import MPI

    from solvers.distributed.channel_space import ChannelSpace
    from solvers.schwarz.subdomains import LocalSetUp, Subdomains

HIGHEST_L = 1000  # the limit of the key basis.highest_l
# These are empirical, and trade unknowns against the error; docs/atoms.md has the errors that result.
L_PER_DEGREE = 0.8  # the factor on the range of l that goes with one degree less
CELL_NODES = 1000  # the most in a chosen cell; a single cell needs no second sweep, and its LU has no fill-in


@dataclass(frozen=True)
class SphericalBasis(Basis):
    """The settings of partial waves. None leaves a choice to the rules."""

    capabilities = frozenset(
        {
            *(Capability.PROPAGATION, Capability.EXCITED_STATES, Capability.BARE_COULOMB, Capability.BOSONS),
            *(Capability.VELOCITY_GAUGE, Capability.PHOTOELECTRONS, Capability.SCALING, Capability.ASSEMBLED_MATRICES),
            *(Capability.OPEN_BOX, Capability.COMPANIONS, Capability.PARTIAL_WAVES, Capability.ALL_FLOWS),
        }
    )

    degree: int | None = None
    edges: tuple[float, ...] | None = None
    overlap: int = 1  # in elements
    highest_l: int | None = None

    @property
    def fixed_by(self) -> str:
        return "basis.edges" if self.edges else ""


@dataclass(frozen=True, eq=False)
class SphericalDesign(RadialDesign[SphericalBasis, "ChannelSpace"]):
    """A discretisation by radial Lobatto elements on overlapping cells, times spherical harmonics."""

    decomposition: ChannelGrid

    @classmethod
    def for_request(
        cls, system: System, experiment: Experiment | None, request: MeshRequest[SphericalBasis]
    ) -> "SphericalDesign":
        extent = request.extent or chosen_radius(system, experiment, request)
        profile = profile_of(system.centre, request.states, extent)
        return cls.of(system, experiment, replace(request, extent=extent), [profile])

    @classmethod
    def of(
        cls,
        system: System,
        experiment: Experiment | None,
        request: MeshRequest[SphericalBasis],
        profiles: list[Profile],
    ) -> "SphericalDesign":
        basis, centre, (profile,) = request.basis, system.centre, profiles
        drive, absorber = (
            (Drive.of(system, experiment).watched(system, experiment), experiment.absorber)
            if experiment
            else (None, None)
        )
        degree = basis.degree or chosen_degree(request.tolerances)
        wanted = experiment.resonances if experiment else None
        limits = decay_sizes(system, wanted, profile, 2, degree, request.tolerances) if wanted else np.inf
        edges = np.array(basis.edges or radial_edges(centre, profile, drive, absorber, degree, request, limits))
        cells = request.cells or ceil(degree * (len(edges) - 1) / CELL_NODES)
        axis = Axis(split_widest(edges, cells), degree)
        if axis.size <= centre.core_levels + request.states:
            raise InputError("basis.edges", f"leave {axis.size} radial nodes, too few for these states")
        waves = PartialWaves.around(centre.angular_momentum, centre.magnetic, field_directions(experiment))
        highest = basis.highest_l
        if experiment and (highest is None or wanted):  # a search for resonances takes a given one as the least
            clear = axis.extent - (absorber.width if absorber else 0.0)
            chosen = chosen_highest_l(system, experiment, profile, waves.span, clear, request.tolerances)
            if (highest := max(chosen, highest or 0)) > HIGHEST_L:
                raise InputError("basis.highest_l", f"would have to be {highest} for this pulse, above {HIGHEST_L}")
        waves = waves.up_to(highest or 0)
        grid = ChannelGrid((axis,), cells, basis.overlap, system.symmetry, waves=waves)
        basis = replace(basis, degree=degree, highest_l=waves.highest if waves.span else basis.highest_l)
        return cls(replace(request, basis=basis, cells=cells), grid, profiles)

    def with_degree(self, degree: int) -> "SphericalDesign":
        """Returns the same cells with another degree, and with fewer or more channels in step with it."""
        grid, waves = self.decomposition.with_degree(degree), self.decomposition.waves
        gained = (waves.highest - waves.first_degree) * L_PER_DEGREE ** (self.degree - degree)
        gained = ceil(gained + 1) if degree > self.degree else floor(gained)
        return replace(self, decomposition=replace(grid, waves=waves.up_to(waves.first_degree + gained)))

    def space(self, comm: "MPI.Comm", owners: dict[Box, int] | None = None) -> "ChannelSpace":
        from solvers.distributed.channel_space import ChannelSpace

        return ChannelSpace(self.decomposition.cut_for(comm.size, 1), comm, owners)

    def subdomains(self, space: "ChannelSpace", system: System, set_up: "LocalSetUp") -> "Subdomains":
        from solvers.families.spherical.subdomains import RadialSubdomains

        return RadialSubdomains(space, system.centre, set_up)

    def restriction(self, space: "ChannelSpace", system: System) -> Restriction:
        from solvers.families.spherical.symmetry import restriction_of

        return restriction_of(space, system.centre, self.profiles[0], self.request.states)

    def stored_arrays(self, space: "ChannelSpace", state: Array) -> dict[str, tuple[Any, str]]:
        grid = space.decomposition
        arrays = {"channels": grid.waves.labels, "frame": grid.waves.frame, "plane": grid.waves.plane}
        return {
            f"mesh/{name}": (values, "1") for name, values in (arrays | {"group_starts": grid.group_starts}).items()
        }

    def describe(self) -> str:
        waves = self.decomposition.waves
        channels = f"{waves.count} channels up to l = {waves.highest}" if waves.span else f"l = {waves.highest}"
        return f"{len(self.decomposition.radial.elements)} radial elements of degree {self.degree}, {channels}"

    @property
    def costs(self) -> Costs:
        return SphericalCosts(self.decomposition)

    @property
    def order(self) -> float:
        return 2 * self.degree


class SphericalCosts(Costs):
    """The sizes of radial cells. The bytes per value are empirical estimates of what the solvers hold at their peak."""

    def __init__(self, grid: ChannelGrid) -> None:
        self._grid, self.face_layers = grid, (grid.radial.degree + 1) * grid.waves.count
        self.dense_bytes = 40.0 * grid.radial.size**2  # of the radial Hamiltonian and its eigenvectors

    def cell_sizes(self, explicit: bool) -> tuple[Sizes, Sizes]:
        cut, count = self._grid.cuts[0], self._grid.waves.count
        return [[count * length(cell.owned) for cell in cut]], [[count * length(cell.extended) for cell in cut]]

    def work_per_unknown(self, extended: Sizes) -> float:
        return self._grid.radial.degree + 2

    def footprint(self, census: Census, phase: Phase) -> tuple[float, float]:
        entries = (self._grid.radial.degree + 2) * census.extended
        return 300 * census.unknowns + (130 if phase.stages else 80) * entries, self.dense_bytes
