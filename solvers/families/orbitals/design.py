"""Galerkin orbitals on their cells, and the memory that they take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from meshes.axis import Axis
from meshes.decomposition import Decomposition
from meshes.symmetry import Box
from solvers.families.orbitals.bases import (
    DEFAULT_CELLS,
    OrbitalBasis,
    build_galerkin_bases,
    output_axes,
    with_galerkin_counts,
)
from solvers.families.orbitals.integrals import pair_expansion
from solvers.model.experiment import Experiment
from solvers.model.system import System
from solvers.resolution.census import stored_grid_points
from solvers.resolution.contracted import ContractedCosts, ContractedDesign, check_counts, coarser_counts, output_grid
from solvers.resolution.costs import Census, Costs, Phase
from solvers.resolution.design import symmetries_of
from solvers.resolution.mean_field import Profile
from solvers.resolution.memory import check_box_count
from solvers.settings.request import MeshRequest

if TYPE_CHECKING:
    from mpi4py import MPI

    from solvers.families.orbitals.space import GalerkinSpace
    from solvers.schwarz.subdomains import LocalSetUp, Subdomains

# The power of the count with which the error is taken to fall. It is empirical, for smooth laws; a cusp lowers it to
# the system's own order. A lower one makes the error estimate more cautious.
ORDER = 6
EXTRA_DEGREES = 2  # of the fine axes, for the finer basis, so that the estimate sees their error too
PAIR_GAUSSIANS = 20  # that a pair law typically has, as docs/galerkin-orbitals.md reports
# The finer basis is an empirical compromise, since a product with H grows as the count to the power coordinates + 2.
ORBITALS_PER_EXTRA = 6  # a cell gains one orbital for so many that it has
MOST_FOR_TWO_EXTRA = 4  # coordinates, up to which a cell gains at least two


@dataclass(frozen=True, eq=False)
class OrbitalDesign(ContractedDesign[OrbitalBasis, "GalerkinSpace"]):
    """A discretisation by natural orbitals on cells that touch."""

    trusted_order = ORDER
    keeps_coefficients = True

    @classmethod
    def check_request(cls, system: System, request: MeshRequest[OrbitalBasis]) -> None:
        cells = request.cells or DEFAULT_CELLS
        axes = (Axis(np.arange(cells + 1.0), 2),) * system.dimension  # any will do for counting boxes
        check_box_count(Decomposition(axes, cells, 0, *symmetries_of(system, request)))

    @classmethod
    def of(
        cls, system: System, experiment: Experiment | None, request: MeshRequest[OrbitalBasis], profiles: list[Profile]
    ) -> "OrbitalDesign":
        return cls._with_counts(system, with_galerkin_counts(system, profiles, request), profiles)

    @classmethod
    def _with_counts(
        cls, system: System, request: MeshRequest[OrbitalBasis], profiles: list[Profile]
    ) -> "OrbitalDesign":
        cuts = build_galerkin_bases(system, profiles, request)
        check_counts(system, cuts)
        if system.electrons > 1 and system.dimension > 1:
            pair_expansion(system, cuts, request.tolerances)  # it may refuse the law, and all ranks must learn of that
        return cls(
            request, output_grid(system, request, cuts, output_axes(cuts, system.electrons)), profiles, cuts=cuts
        )

    def finer(self, system: System) -> "OrbitalDesign":
        counts = self.request.basis.counts or ()
        least = 1 if self.decomposition.coordinate_count > MOST_FOR_TWO_EXTRA and len(counts) > 1 else 2
        better = OrbitalBasis(more_orbitals(counts, least), self.degree + EXTRA_DEGREES)
        return self._with_counts(system, replace(self.request, basis=better), self.profiles)

    def coarser(self, system: System) -> "OrbitalDesign":
        cheaper = replace(self.request.basis, counts=coarser_counts(system, self.request.basis.counts or ()))
        return self._with_counts(system, replace(self.request, basis=cheaper), self.profiles)

    def space(self, comm: "MPI.Comm", owners: dict[Box, int] | None = None) -> "GalerkinSpace":
        from solvers.families.orbitals.space import GalerkinSpace

        return GalerkinSpace(self.decomposition, comm, owners, self.cuts, self.request.accuracy)

    def subdomains(self, space: "GalerkinSpace", system: System, set_up: "LocalSetUp") -> "Subdomains":
        from solvers.families.orbitals.subdomains import GalerkinSubdomains

        return GalerkinSubdomains(space, system, set_up)

    def describe(self) -> str:
        return self._described("orbital")

    @property
    def costs(self) -> Costs:
        return OrbitalCosts(self)

    @property
    def order(self) -> float:
        return ORDER


class OrbitalCosts(ContractedCosts):
    """The memory of Galerkin orbitals.

    The bytes per unknown are calibrated on the flow's peak. docs/clusters.md, Sizing a run, checks them on `helium-3d`.
    """

    def footprint(self, census: Census, phase: Phase) -> tuple[float, float]:
        shared = max(80 * census.unknowns + 16 * census.exchanged, 16 * stored_grid_points(self._design.decomposition))
        squares = [sum(size**2 for size in sizes) for sizes in self._design.sizes]
        integrals = prod(squares) + PAIR_GAUSSIANS * sum(square**2 for square in squares) if len(squares) > 1 else 0
        return shared, 32 * census.largest + 8 * integrals


def more_orbitals(counts: Sequence[int], least: int) -> tuple[int, ...]:
    """Returns the counts of a finer basis: a sixth more orbitals in each cell, and at least `least` more.

    An axis of one cell needs two more, since its orbitals are even and odd in turn.
    """
    return tuple(count + max(least, count // ORBITALS_PER_EXTRA) for count in counts)
