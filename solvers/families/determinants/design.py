"""Determinants and ion states: how many an accuracy asks for, and how their spaces are built."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil, log10, prod
from typing import TYPE_CHECKING

import numpy as np

from meshes.axis import Axis
from meshes.balance import deal_boxes
from meshes.bounds import Ends
from meshes.fock.grid import DeterminantGrid
from meshes.fock.integrals import Integrals
from meshes.fock.ions import Outskirts
from meshes.fock.remainder import Remainder
from meshes.fock.sector import Sector
from meshes.fock.subspace import added_to
from meshes.resampling import resampled
from meshes.symmetry import Box
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.families.determinants.costs import DeterminantCosts
from solvers.families.determinants.driven import ION_STATES, driven_guide, ion_guide
from solvers.families.determinants.guides import expected_errors, ground_guide, held_inside, leading_orbitals
from solvers.families.determinants.inner_cell import inner_cell
from solvers.families.determinants.ions import Stirring, outskirts_of, second_ions
from solvers.families.determinants.mesh import axes_of, grid_of, outer_cells
from solvers.families.determinants.natural import (
    FirstOrder,
    energy_scale,
    pool_of,
    pool_size,
    sector_of,
)
from solvers.families.determinants.stored import Arrays, basis_arrays
from solvers.families.determinants.terms import Terms
from solvers.model.absorber import Absorber
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.resolution.costs import Costs
from solvers.resolution.design import Design, Known, Restriction
from solvers.resolution.drive import Drive
from solvers.resolution.mean_field import Profile
from solvers.resolution.widening import outward_steps
from solvers.settings.capabilities import Capability
from solvers.settings.request import Basis, MeshRequest

if TYPE_CHECKING:
    from mpi4py import MPI

    from solvers.distributed.determinant_space import DeterminantSpace
    from solvers.schwarz.subdomains import LocalSetUp, Subdomains

ORDER = 6  # the power of the orbitals per direction with which the error is taken to fall; it falls faster
EXTRA_DEGREES = 2  # of the finer basis's axes, so that the estimate sees their error too
# These are empirical. They trade the size of the basis against its error, which the estimates then check.
LEFT_OUT = 0.3  # of the accuracy, that the orbitals which are left out may hold
GROWTH = {1: 0.13, 2: 0.35}  # of the orbitals, per level of refinement and for the finer basis, by the dimension
ION_STATES_PER_DIGIT = 2
MOST_CHANNELS = 8  # of photoelectrons, since the inner cell must hold the ion in each
DRIVEN_MEAN_FIELD = 0.5  # its share in the operator whose eigenfunctions make the diagonal best for a time step
LEAST_WINDOW = 0.3  # hartree, above the lowest state of two electrons less, in which others are kept
COUNTING_ORBITALS = 10  # beyond those of one spin's electrons, in which those states are counted for a plan
SHELL_SIZE = 200_000  # determinants, from which an inner cell with outer ones has two shells


@dataclass(frozen=True)
class DeterminantBasis(Basis):
    """The settings of determinants. None leaves a choice to the rules."""

    capabilities = frozenset(
        {
            *(Capability.DETERMINANTS, Capability.EXCITED_STATES, Capability.BARE_COULOMB, Capability.PROPAGATION),
            *(Capability.PHOTOELECTRONS, Capability.SLEEP, Capability.OPEN_BOX, Capability.COMPANIONS),
        }
    )

    looseness = 30.0  # empirical, like the next
    step_share = 0.05  # implicit steps err most far out in the field, where the dipole shows it

    orbitals: int | None = None
    ion_states: int | None = None  # the ion's lowest; others come with them

    @property
    def fixed_by(self) -> str:
        return "basis.orbitals" if self.orbitals else ""


@dataclass(frozen=True, eq=False, kw_only=True)
class DeterminantDesign(Design[DeterminantBasis, "DeterminantSpace"]):
    """A discretisation by determinants. Its orbitals are those that hold most of the guide, in the inner cell."""

    trusted_order = ORDER

    decomposition: DeterminantGrid  # its numbers of ion states are estimates, and a space has the true ones
    guide: Array  # with an axis for each direction's nodes, and a last one for its functions
    guide_axes: tuple[Axis, ...]
    errors: Array  # hartree, that are expected with each number of orbitals
    driven: bool = False  # the guide allows for a propagation, so no bound state may replace it
    inner: Ends | None = None  # the inner cell, if there are outer ones
    exits: bool = False  # the ion states give a second electron a way out
    window: float = 0.0  # hartree, for the states of two electrons less
    field: float = 0.0  # the strongest that stirs those, if there are exits
    frequency: float = 0.0  # its highest

    @classmethod
    def of(
        cls,
        system: System,
        experiment: Experiment | None,
        request: MeshRequest[DeterminantBasis],
        profiles: list[Profile],
    ) -> "DeterminantDesign":
        tolerances, inner, exits, window = request.tolerances, None, False, 0.0
        field = frequency = 0.0
        terms = Terms(system, axes := axes_of(system, experiment, request, profiles))
        sector, gap, profile = sector_of(terms, 0), energy_scale(profiles), profiles[0]
        levels = len(profile.levels) if system.dimension == 1 else sector.up + request.states - 1
        guide, pool = ground_guide(terms, request, profiles, levels)
        if experiment:
            drive, ion = Drive.of(system, experiment), pool[:, :0]
            if system.lets_electrons_leave:
                channels = _channels(experiment)
                ion = ion_guide(terms, pool, profile, max(ION_STATES, channels), gap)
                core = ion if channels >= ION_STATES else ion_guide(terms, pool, profile, channels, gap)
                inner, exits = inner_cell(terms, experiment, core if core.size else guide, pool, tolerances)
                window = max(LEAST_WINDOW, 2 * drive.frequency) * (1 + request.refinement)
                field, frequency = drive.field if exits else 0.0, drive.frequency
            guide = driven_guide(terms, guide, ion, profile, drive, gap)
        guide, guide_axes = guide.reshape(*terms.shape, -1), axes
        if inner:
            terms = Terms(system, axes := axes_of(system, experiment, request, profiles, inner))
        held = held_inside(guide, guide_axes, grid_of(system.symmetry, axes, 1, 1, inner, 1))
        errors = expected_errors(terms, held, profiles)

        orbitals = request.basis.orbitals or max(int(np.sum(errors > LEFT_OUT * tolerances.energy)), levels + 1)
        for _ in range(0 if request.basis.orbitals else request.refinement):
            orbitals = more_orbitals(orbitals, system.dimension)
        orbitals = _checked_count(request, sector, orbitals, prod(terms.shape) if not inner else int(held.any(1).sum()))
        states = (
            request.basis.ion_states
            or ceil(-ION_STATES_PER_DIGIT * log10(tolerances.energy)) * (2 + request.refinement) // 2
        )
        basis = DeterminantBasis(orbitals, states if inner else None)
        per_side = outer_cells(axes[0], inner, request.cells) if inner else 0
        shells = (
            1 + (sector._replace(orbitals=orbitals).size > SHELL_SIZE) if inner else min(request.cells or 2, orbitals)
        )
        second = _second_count(terms, held, profiles, states, Stirring(field, frequency, window)) if inner else 0
        likely = _likely_channels(sector, basis, exits, second)
        grid = grid_of(system.symmetry, axes, orbitals, shells, inner, per_side, likely)
        request = replace(request, basis=basis, cells=1 + 2 * per_side if inner else shells)
        return cls(
            request=request,
            decomposition=grid,
            profiles=profiles,
            guide=guide,
            guide_axes=guide_axes,
            errors=errors,
            driven=bool(experiment),
            inner=inner,
            exits=exits,
            window=window,
            field=field,
            frequency=frequency,
        )

    def finer(self, system: System) -> "DeterminantDesign":
        basis = self.request.basis
        more = DeterminantBasis(
            more_orbitals(self.orbitals, system.dimension), basis.ion_states and basis.ion_states * 3 // 2 + 1
        )
        at_rest = replace(self, field=0.0)  # only bound states are solved in it
        return at_rest._with(self._axes(self.degree + EXTRA_DEGREES), more)

    def coarser(self, system: System) -> "DeterminantDesign":
        return self.with_degree(self.degree - 1)

    def with_degree(self, degree: int) -> "DeterminantDesign":
        """Returns the same cells with axes of another degree, and with orbitals and ion states in proportion."""
        share, basis = degree / self.degree, self.request.basis
        orbitals = self.orbitals + int(np.sign(share - 1)) * max(round(abs(share - 1) * self.orbitals), 1)
        scaled = DeterminantBasis(
            max(orbitals, self.decomposition.sector.up), basis.ion_states and ceil(basis.ion_states * share**3)
        )
        return self._with(self._axes(degree), scaled)

    def widened(self, clear: float, absorber: Absorber) -> "DeterminantDesign":
        (axis,) = self.decomposition.axes
        steps = outward_steps(axis, clear - axis.extent, clear + absorber.width - axis.extent)
        axis = replace(axis, edges=np.concatenate([axis.edges[0] - steps[::-1], axis.edges, axis.edges[-1] + steps]))
        wider = self._with((axis,), self.request.basis, outer_cells(axis, self.inner, None) if self.inner else 0)
        return replace(wider, awake=tuple(wider.likely_boxes(1.0)) if self.awake else ())

    def smaller(self) -> Iterator[tuple["DeterminantDesign", str]]:
        for orbitals in range(min(self.orbitals, len(self.errors)) - 1, self.decomposition.sector.up, -1):
            design = self._with(self.decomposition.axes, replace(self.request.basis, orbitals=orbitals))
            error = self.errors[orbitals] / LEFT_OUT
            yield design, f"basis.orbitals = {orbitals}, with an error of up to {error:.0e} hartree,"

    def likely_boxes(self, neglected: float, ionised: bool = False) -> list[Box]:
        """Returns the boxes with at most one outer electron, and if `ionised` those with the second one nearby."""
        grid = self.decomposition
        near = {
            site
            for site, run in grid.owned.items()
            if ionised and (run.stop == grid.chains.start or run.start == grid.chains.stop)
        }
        return [box for box in grid.stored_boxes if len(outer := grid.outer_sites(box)) < 2 or near & set(outer)]

    def space(self, comm: "MPI.Comm", owners: dict[Box, int] | None = None) -> "DeterminantSpace":
        raise NotImplementedError("the orbitals follow from the system, so `space_for` builds this space")

    def space_for(
        self,
        system: System,
        comm: "MPI.Comm",
        known: "Known[DeterminantSpace] | None" = None,
        owners: dict[Box, int] | None = None,
    ) -> "DeterminantSpace":
        from solvers.backend.agreement import on_first_rank
        from solvers.distributed.determinant_space import DeterminantSpace

        improved = None
        if known and not self.driven:  # all ranks share this, which takes about as long as the solve
            states = np.stack([known.space.whole(state)[0] for state in known.states], -1)
            theory = on_first_rank(comm, lambda: self._theory(system, known.space, states))
            part = theory.density_matrix(states, np.array(known.energies), (comm.rank, comm.size))
            improved = theory.guide(known.space.total(part))
        orbitals, integrals, outer = on_first_rank(comm, lambda: self._functions(system, improved))
        grid = replace(self.decomposition, channels=tuple(len(ions.levels) for ions in outer.ions) if outer else ())
        awake = set(owners or self.awake or grid.stored_boxes)
        boxes = [box for box in grid.stored_boxes if box in awake or len(grid.outer_sites(box)) < 2]
        return DeterminantSpace(grid, comm, deal_boxes(grid, comm.size, boxes), orbitals, integrals, outer)

    def subdomains(self, space: "DeterminantSpace", system: System, set_up: "LocalSetUp") -> "Subdomains":
        from solvers.families.determinants.subdomains import DeterminantSubdomains

        return DeterminantSubdomains(space, system, set_up)

    def restriction(self, space: "DeterminantSpace", system: System) -> Restriction:
        from solvers.families.determinants.start import start_and_floor

        gap = energy_scale(self.profiles)
        return Restriction(lambda state: state, *start_and_floor(space, self.profiles), gap, gap, None)

    def stored_arrays(self, space: "DeterminantSpace", state: Array) -> Arrays:
        return basis_arrays(space, state)

    def check_surface(self, nodes: Array) -> None:
        if not np.isin(nodes, self.decomposition.outer_nodes).all():
            raise ValueError("should lie at least one element outside the inner cell")

    def describe(self) -> str:
        words = f"determinants of {self.orbitals} orbitals"
        if not self.inner:
            return words
        outside = f"{len(self.decomposition.outer_nodes) // self.degree} elements of degree {self.degree}"
        return f"{words} from {self.inner[0]:g} to {self.inner[1]:g} bohr, and ion states on {outside}"

    @property
    def orbitals(self) -> int:
        return self.decomposition.shells[-1]

    @property
    def costs(self) -> Costs:
        return DeterminantCosts(self.decomposition)

    @property
    def order(self) -> float:
        return ORDER

    @property
    def degree(self) -> int:
        return self.decomposition.axes[0].degree

    @property
    def widest_element(self) -> float:
        return float(np.diff(self.decomposition.axes[0].edges).max())

    def widest_spacing(self, reach: float) -> float:
        return self.decomposition.axes[0].widest_spacing(reach)

    def _axes(self, degree: int) -> tuple[Axis, ...]:
        return tuple(replace(axis, degree=degree) for axis in self.decomposition.axes)

    def _with(self, axes: tuple[Axis, ...], basis: DeterminantBasis, per_side: int = 0) -> "DeterminantDesign":
        """Returns the design on other axes and with other counts. The cells stay, unless `per_side` is given."""
        assert basis.orbitals
        old, per_side = self.decomposition, per_side or max(len(self.decomposition.left) - 1, 0)
        nodes = grid_of(old.symmetry, axes, 1, 1, self.inner, per_side).inner_nodes
        basis = replace(basis, orbitals=(orbitals := min(basis.orbitals, nodes.stop - nodes.start)))
        grid = grid_of(
            old.symmetry,
            axes,
            orbitals,
            min(len(old.shells) - 1, orbitals),
            self.inner,
            per_side,
            _likely_channels(old.sector, basis, self.exits, sum(old.channels[1:])),
        )
        return replace(self, request=replace(self.request, basis=basis), decomposition=grid)

    def _theory(self, system: System, solved: "DeterminantSpace", states: Array) -> FirstOrder:
        """Returns the perturbation theory on this design's axes, for eigenstates in another space."""
        terms = Terms(system, self.decomposition.axes)
        left, _, right = np.linalg.svd(resampled(solved.whole_orbitals, solved.quadrature, terms.axes), False)
        pool = pool_of(terms, self.profiles, pool_size(self.orbitals, self.request.tolerances.energy))
        return FirstOrder(terms, pool, left @ right, states, energy_scale(self.profiles))

    def _functions(self, system: System, improved: Array | None) -> tuple[Array, Integrals, Outskirts | None]:
        """Returns the orbitals and all that follows from them, for an `improved` guide or else the design's own."""
        grid = self.decomposition
        terms = Terms(system, grid.axes)
        guide = held_inside(self.guide, self.guide_axes, grid) if improved is None else improved
        orbitals = leading_orbitals(terms, guide, self.profiles, self.orbitals)
        if orbitals.shape[1] < self.orbitals:  # the guide has run out, so smooth functions fill up
            pool = held_inside(
                pool_of(terms, self.profiles, 2 * self.orbitals).reshape(*terms.shape, -1), grid.axes, grid
            )
            for function in pool.T:
                orbitals = np.hstack([orbitals, added_to(orbitals, function[:, None])])[:, : self.orbitals]
        orbitals, fields = terms.fitted(orbitals, guide, DRIVEN_MEAN_FIELD if self.driven else 1.0)
        integrals, outer = terms.integrals(orbitals, fields), None
        if count := self.request.basis.ion_states:
            mean_field = integrals.one_body + orbitals.T @ (terms.mean_field(guide) * orbitals)
            stirring = Stirring(self.field, self.frequency, self.window)
            outer = outskirts_of(terms, grid, orbitals, fields, integrals, mean_field, count, stirring, self.exits)
        return orbitals[grid.inner_nodes], integrals, outer


def more_orbitals(count: int, dimension: int) -> int:
    """Returns the orbitals of a clearly better basis. At least two are added, since they are even and odd in turn."""
    return count + max(round(GROWTH[dimension] * count), 2)


def _channels(experiment: Experiment) -> int:
    """Returns the number of the ion's lowest states that the inner cell must hold."""
    count = experiment.photoelectrons.channels if experiment.photoelectrons else 1
    if count > MOST_CHANNELS:
        raise InputError("observables.channels", f"should be at most {MOST_CHANNELS} in a basis of determinants")
    return count


def _second_count(terms: Terms, guide: Array, profiles: list[Profile], states: int, stirring: Stirring) -> int:
    """Estimates the number of states of two electrons less, in the guide's first few orbitals."""
    orbitals = leading_orbitals(terms, guide, profiles, sector_of(terms, 0).up + COUNTING_ORBITALS)
    remainder = Remainder(sector_of(terms, orbitals.shape[1]), 2)
    if remainder.size < 2:
        return remainder.size
    integrals = terms.integrals(*terms.fitted(orbitals, guide, DRIVEN_MEAN_FIELD))
    return len(second_ions(remainder, integrals, states, stirring).levels)


def _likely_channels(sector: Sector, basis: DeterminantBasis, exits: bool, second: int) -> tuple[int, ...]:
    """Estimates the number of ion states, and adds that of two electrons less, which is `second`, if there are any."""
    if not (basis.ion_states and basis.orbitals):
        return ()
    first = Remainder(sector._replace(orbitals=basis.orbitals), 1)
    count = min(basis.ion_states + exits * second * basis.orbitals + 2 * sector.up, first.size)
    return (count, second) if second else (count,)


def _checked_count(request: MeshRequest[DeterminantBasis], sector: Sector, orbitals: int, nodes: int) -> int:
    if orbitals < sector.up:
        raise InputError("basis.orbitals", f"should be at least {sector.up}, the number of electrons of one spin")
    if request.basis.orbitals and orbitals > nodes:
        raise InputError("basis.orbitals", f"exceeds the {nodes} nodes that carry them; lower basis.element_size")
    return min(orbitals, nodes)
