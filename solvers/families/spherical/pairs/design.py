"""Pairs of radial cells, and the channels that the repulsion and the fields reach."""

from dataclasses import dataclass, replace
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from meshes.axis import Axis
from meshes.balance import deal_boxes
from meshes.coupled_waves import CoupledWaves
from meshes.grading import split_widest
from meshes.pair_grid import PairGrid
from meshes.partial_waves import frame_of
from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.families.spherical.design import L_PER_DEGREE, SphericalBasis
from solvers.families.spherical.pairs.costs import PairCosts
from solvers.families.spherical.pairs.reach import checked_frame, chosen_inner_l, chosen_pair_radius, chosen_total_l
from solvers.families.spherical.radial_design import RadialDesign, chosen_degree
from solvers.families.spherical.radial_mesh import profile_of, radial_edges
from solvers.families.spherical.reach import field_directions
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.resolution.costs import Costs
from solvers.resolution.design import Design, Restriction, symmetries_of
from solvers.resolution.drive import Drive
from solvers.resolution.element_size import wave_size
from solvers.resolution.mean_field import Profile
from solvers.settings.capabilities import Capability
from solvers.settings.request import MeshRequest

if TYPE_CHECKING:
    from mpi4py import MPI

    from solvers.distributed.pair_space import PairSpace
    from solvers.schwarz.subdomains import LocalSetUp, Subdomains

MOST_CHANNELS, MOST_INNER_L = 5000, 40  # limits of cost, since the tables of the channels are dense
# These are empirical; docs/helium.md has the errors that result.
ORDER = 5  # with which errors fall as the degree rises, and the channels with it; the cusp keeps it low
CUSP_SIZE, CUSP_GROWTH = 1.2, 0.45  # of an element where the electrons meet: in sizes of the ion, and per distance
DRIVEN_CUSP = 2.15  # the factor on that in a field, where the limits of l leave larger errors
CORE_REACH, SECOND_CELL = 20.0, 2  # sizes of the ion that the first cell holds, and the elements of the second
CELL_NODES, WHOLE_NODES = 56, 160  # of a further cell in a pulse, and of the one cell of bound states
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
    drowsiness = 1e3  # empirical; the bound of that norm lies as far above what the results feel

    highest_total_l: int | None = None
    highest_inner_l: int | None = None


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
        edges = np.array(basis.edges or _edges(system, experiment, request, profile, degree))
        is_whole = (not experiment or bool(experiment.resonances)) and degree * len(edges) <= WHOLE_NODES
        axis = Axis(split_widest(edges, request.cells or 1), degree)
        starts = _cell_starts(axis, system.core.size, request.cells or (1 if is_whole else None))
        waves = _waves(system, experiment, request, profile)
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
        """Returns the same cells with another degree, and with a range of L in step with it.

        The inner l rises either way. With less of it, a run in the velocity gauge would err ten times as much.
        """
        grid, waves, change = self.decomposition.with_degree(degree), self.decomposition.waves, degree - self.degree
        totals, inner = waves.totals, waves.inner + abs(change)
        if len(totals) > 1:
            last = ceil(totals[-1] * L_PER_DEGREE**-change)
            totals = range(1 + last + (last == totals[-1] and change != 0))  # a short range grows instead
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
        starts = _cell_starts(axis, ion_size, grid.cells_per_axis)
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


def _cell_starts(axis: Axis, ion_size: float, cells: int | None) -> tuple[int, ...]:
    """Returns the first element of each cell. The first holds the ion, and a thin second one its excited states.

    The boxes in which both electrons lie beyond those can then sleep.
    """
    count = len(axis.elements)
    core = max(int(np.abs(axis.edges - CORE_REACH * ion_size).argmin()), 1)
    cells = cells or min(2 + ceil(axis.degree * max(count - core - SECOND_CELL, 0) / CELL_NODES), count)
    if core + SECOND_CELL + cells - 2 > count or cells < 3:
        core = min(core, count - cells + 1, max(2 * count // (cells + 1), 1))
        return 0, *[core + k * (count - core) // (cells - 1) for k in range(cells - 1)]
    first = core + SECOND_CELL
    return 0, core, *[first + k * (count - first) // (cells - 2) for k in range(cells - 2)]


def _edges(system: System, experiment: Experiment | None, request: MeshRequest, profile: Profile, degree: int) -> Array:
    """Returns the outer electron's edges, with finer elements where the two meet and where a resonance decays."""
    core, tolerances = system.core, request.tolerances
    drive = Drive.of(system, experiment).watched(system, experiment) if experiment else None
    limits = (CUSP_SIZE * core.size + CUSP_GROWTH * profile.points) * (DRIVEN_CUSP if experiment else 1.0)
    if experiment and experiment.resonances:
        kinetic = max(experiment.resonances.near - core.energy - system.threshold, 0.0)
        wavenumber = np.sqrt(
            2 * (kinetic + abs(experiment.resonances.static_field) * profile.points) + 0.1 / core.size**2
        )
        limits = np.minimum(limits, wave_size(wavenumber, degree, np.array(1 / tolerances.energy)))
    absorber = experiment.absorber if experiment else None
    return radial_edges(system.centre, profile, drive, absorber, degree, request, limits)


def _waves(
    system: System, experiment: Experiment | None, request: MeshRequest[CoupledBasis], profile: Profile
) -> CoupledWaves:
    basis, first = request.basis, system.centre.angular_momentum
    key = "resonances.static_field" if experiment and experiment.resonances else "pulse.polarization"
    span, frame = frame_of(field_directions(experiment))
    frame, last = checked_frame(system, span, frame, key), first
    if experiment and span:
        clear = profile.points[-1] - (experiment.absorber.width if experiment.absorber else 0.0)
        last = basis.highest_total_l or chosen_total_l(system, experiment, profile, clear, request.tolerances)
    inner = chosen_inner_l(system, experiment, profile, last - first, request.tolerances)
    if not span:
        inner = first + inner if basis.highest_l is None else basis.highest_l
    inner = inner if basis.highest_inner_l is None else basis.highest_inner_l
    highest = inner + last * bool(span) if basis.highest_l is None else basis.highest_l
    highest = max(highest, first)
    inner = min(inner, highest)
    last = min(last, highest + inner * bool(basis.highest_total_l))
    if inner > MOST_INNER_L:
        given = "basis.highest_inner_l" if span else "basis.highest_l"
        raise InputError(given, f"would give both electrons l up to {inner}, and the limit is {MOST_INNER_L}")
    if (last + 1 if span else 1) * (inner + 1) * min(inner + 2, last + 1) > MOST_CHANNELS:
        given = "basis.highest_total_l" if basis.highest_total_l else "basis.highest_l"
        raise InputError(given, f"l up to {highest} and L up to {last} make over {MOST_CHANNELS} channels")
    return CoupledWaves(highest, inner, range(0 if span else first, last + 1), system.centre.magnetic, frame)
