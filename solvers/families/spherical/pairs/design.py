"""Pairs of radial cells, and the channels that the repulsion and the fields reach."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from meshes.axis import Axis
from meshes.balance import deal_boxes
from meshes.grading import split_widest
from meshes.pair_grid import PairGrid
from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.families.spherical.design import SphericalBasis
from solvers.families.spherical.pairs.channels import Limits, chosen_waves
from solvers.families.spherical.pairs.costs import PairCosts
from solvers.families.spherical.pairs.mesh import cell_starts, chosen_pair_radius, pair_edges
from solvers.families.spherical.radial_design import RadialDesign, chosen_degree
from solvers.families.spherical.radial_mesh import profile_of
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.resolution.costs import Costs
from solvers.resolution.design import Design, Restriction, symmetries_of
from solvers.resolution.mean_field import Profile
from solvers.settings.capabilities import Capability
from solvers.settings.request import MeshRequest

if TYPE_CHECKING:
    from mpi4py import MPI

    from solvers.distributed.pair_space import PairSpace
    from solvers.schwarz.subdomains import LocalSetUp, Subdomains

# These are empirical; docs/helium.md has the errors that result.
ORDER = 5  # with which errors fall as the degree rises, and the channels with it; the cusp keeps it low
WHOLE_NODES = 160  # up to which bound states and resonances stay in one cell
RUNGS, FIRST_RUNG = 5, 3  # of the ladder towards high l: their number, and the first l above L
CUSP_REACH = 8.0  # sizes of the ion, within which the ladder's second mesh has its elements halved
ROOM = 0.5  # of the outer electron's binding energy, by which a flow's shift lies below the wanted level


@dataclass(frozen=True)
class CoupledBasis(SphericalBasis):
    """The settings of coupled partial waves. None leaves a choice to the rules."""

    capabilities = frozenset(
        SphericalBasis.capabilities - {Capability.ASSEMBLED_MATRICES, Capability.ALL_FLOWS} | {Capability.SLEEP}
    )
    laxity = 10.0  # empirical; the limits of l leave far larger errors than steps and sweeps do even so
    looseness = laxity
    drowsiness = 1e3  # empirical; the bound of that norm lies as far above what the results feel

    highest_total_l: int | None = None
    highest_inner_l: int | None = None

    @property
    def limits(self) -> Limits:
        return Limits(self.highest_l, self.highest_total_l, self.highest_inner_l)


@dataclass(frozen=True, eq=False)
class CoupledDesign(RadialDesign[CoupledBasis, "PairSpace"]):
    """A discretisation by Lobatto elements along both radii, times coupled spherical harmonics."""

    decomposition: PairGrid

    @classmethod
    def for_request(
        cls, system: System, experiment: Experiment | None, request: MeshRequest[CoupledBasis]
    ) -> "CoupledDesign":
        extent = request.extent or chosen_pair_radius(system, experiment, request)
        profile = profile_of(system.centre, request.states, extent)
        profile = replace(profile, second_level=system.core.energy - system.threshold)
        return cls.of(system, experiment, replace(request, extent=extent), [profile])

    @classmethod
    def of(
        cls, system: System, experiment: Experiment | None, request: MeshRequest[CoupledBasis], profiles: list[Profile]
    ) -> "CoupledDesign":
        basis, (profile,) = request.basis, profiles
        degree = basis.degree or chosen_degree(request.tolerances)
        edges = np.array(basis.edges or pair_edges(system, experiment, request, profile, degree))
        is_whole = (not experiment or bool(experiment.resonances)) and degree * len(edges) <= WHOLE_NODES
        axis = Axis(split_widest(edges, request.cells or 1), degree)
        starts = cell_starts(axis, system.core.size, request.cells or (1 if is_whole else None))
        waves = chosen_waves(system, experiment, basis.limits, profile, request.tolerances)
        grid = PairGrid(
            (axis,),
            len(starts),
            basis.overlap,
            *symmetries_of(system, request),
            cell_starts=(starts,),
            waves=waves,
        )
        total = waves.totals[-1] if len(waves.totals) > 1 else basis.highest_total_l
        basis = replace(basis, degree=degree, highest_l=waves.highest, highest_total_l=total)
        basis = replace(basis, highest_inner_l=waves.inner) if len(waves.totals) > 1 else basis
        return cls(replace(request, basis=basis, cells=len(starts)), grid, profiles)

    def with_degree(self, degree: int) -> "CoupledDesign":
        """Returns the same cells with another degree, and with more channels either way.

        Errors fall so steeply with the limits of l and L that a run with fewer would say little about this one.
        """
        grid, waves, change = self.decomposition.with_degree(degree), self.decomposition.waves, degree - self.degree
        inner = waves.inner + abs(change)
        totals = range(len(waves.totals) + abs(change)) if len(waves.totals) > 1 else waves.totals
        highest = max(waves.highest + abs(change) + totals[-1] - waves.totals[-1], inner, totals[-1])
        waves = replace(waves, highest=highest, inner=inner, totals=totals)
        return replace(self, decomposition=replace(grid, waves=waves))

    def ladder(self, system: System) -> list[list[Design]]:
        """Returns rungs of rising l for the states alone, on their own mesh and then with the inner elements halved."""
        basis = CoupledBasis(highest_l=system.centre.angular_momentum)
        request = replace(self.request, basis=basis, cells=None, neglected=0.0, mirrored=True)
        base = self.for_request(system, None, request)
        edges, first = base.decomposition.radial.edges, system.centre.angular_momentum + FIRST_RUNG + request.refinement
        middles = ((edges[1:] + edges[:-1]) / 2)[edges[:-1] < CUSP_REACH * system.core.size]
        return [
            [
                base._rung(Axis(own, base.degree), highest, system.core.size)
                for highest in range(first + skipped, first + RUNGS)
            ]
            for own, skipped in ((edges, 1), (np.union1d(edges, middles), 0))
        ]

    @property
    def highest_l(self) -> int:
        return self.decomposition.waves.highest

    def _rung(self, axis: Axis, highest: int, ion_size: float) -> "CoupledDesign":
        grid = self.decomposition
        waves = replace(grid.waves, highest=highest, inner=highest)
        starts = cell_starts(axis, ion_size, grid.cells_per_axis)
        return replace(self, decomposition=replace(grid, axes=(axis,), cell_starts=(starts,), waves=waves))

    def of_total(self, total: int, states: int) -> "CoupledDesign":
        grid = self.decomposition
        grid = replace(grid, waves=replace(grid.waves, totals=range(total, total + 1)))
        return replace(self, decomposition=grid, request=replace(self.request, states=states))

    def space(self, comm: "MPI.Comm", owners: dict[Box, int] | None = None) -> "PairSpace":
        from solvers.distributed.pair_space import PairSpace

        return PairSpace(self.decomposition, comm, owners or deal_boxes(self.decomposition, comm.size, self.awake))

    def subdomains(self, space: "PairSpace", system: System, set_up: "LocalSetUp") -> "Subdomains":
        from solvers.families.spherical.pairs.subdomains import PairSubdomains

        return PairSubdomains(space, system.core, _room(system), set_up)

    def restriction(self, space: "PairSpace", system: System) -> Restriction:
        from solvers.families.spherical.pairs.symmetry import restriction_of

        return restriction_of(space, system, self.profiles[0], _room(system))

    def stored_arrays(self, space: "PairSpace", state: Array) -> dict[str, tuple[Any, str]]:
        grid, waves = space.decomposition, space.decomposition.waves
        arrays = {"channels": waves.labels, "frame": waves.frame, "plane": waves.plane, "magnetic": waves.magnetic}
        arrays |= {"inner_channels": grid.channels(((0,), (1,)))}
        return {f"mesh/{name}": (values, "1") for name, values in arrays.items()}

    def describe(self) -> str:
        waves = self.decomposition.waves
        total = f"L = {waves.totals[-1]}"
        return (
            f"{len(self.decomposition.radial.elements)} radial elements of degree {self.degree}, "
            f"{waves.count} channel{'s' * (waves.count > 1)} up to l = {waves.highest} and {total}"
        )

    @property
    def costs(self) -> Costs:
        return PairCosts(self.decomposition)

    @property
    def order(self) -> float:
        return ORDER


def _room(system: System) -> float:
    return ROOM / (2 * system.centre.size**2)
