"""Orbitals that join into one Galerkin basis: their cells, their counts, and the fine axes that carry them."""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil, prod

import numpy as np

from meshes.axis import Axis
from meshes.bases.cell_basis import Cuts
from meshes.bases.conforming import conforming_basis, natural_orbitals
from meshes.grading import graded_edges
from meshes.tensors import Array
from solvers.errors import InputError
from solvers.model.system import System
from solvers.resolution.contracted import MOST_COUNT, per_cell
from solvers.resolution.covariance import covariances, energy_scale
from solvers.resolution.element_size import SHRINKAGE, anchors_of, element_sizes
from solvers.resolution.mean_field import Profile
from solvers.settings.capabilities import Capability
from solvers.settings.request import Basis, MeshRequest
from solvers.settings.tolerances import Tolerances

# These constants are empirical. They trade the time of the set-up against the error of the fine axes.
DEGREE = 7  # of the fine axes
FINE_SHARE = 0.03  # of the accuracy, for their error
NODES_PER_FUNCTION = 3.5  # the least that a cell of a fine axis has
AXIS_SHRINKAGE = 0.85  # of its elements per try, until it has them
DEFAULT_CELLS = 2  # along each direction
TRIAL_COUNT = 8  # orbitals per cell, for the fine axes on which the counts are chosen

# These are limits of time and memory.
MOST_FINE_NODES = 2500, 4e7  # along one direction, and in all
OUTPUT_POINTS = 2e7  # of the whole grid on which states are stored


@dataclass(frozen=True)
class OrbitalBasis(Basis):
    """The settings of Galerkin orbitals."""

    capabilities = frozenset({Capability.EXCITED_STATES, Capability.BARE_COULOMB, Capability.BOSONS})

    counts: tuple[int, ...] | None = None  # one for all cells, or one for each
    degree: int = DEGREE  # of the fine axes

    @property
    def fixed_by(self) -> str:
        return "basis.count" if self.counts else ""


def with_galerkin_counts(
    system: System, profiles: list[Profile], request: MeshRequest[OrbitalBasis]
) -> MeshRequest[OrbitalBasis]:
    """Returns the request with its cells and counts chosen, and its refinement turned into larger counts."""
    cells = request.cells or DEFAULT_CELLS
    counts = per_cell(request.basis.counts, cells) or _counts(system, profiles, cells, request.tolerances)
    counts = [max(round(count / SHRINKAGE**request.refinement), count + request.refinement) for count in counts]
    if max(counts) > MOST_COUNT:
        raise InputError("basis.refinement", f"asks for more than {MOST_COUNT} functions in one cell")
    if cells > 1 and min(counts) < _fewest_orbitals(cells):
        raise InputError("basis.count", f"should be at least {_fewest_orbitals(cells)}, to join {cells} cells")
    return replace(request, cells=cells, refinement=0, basis=replace(request.basis, counts=tuple(counts)))


def build_galerkin_bases(system: System, profiles: list[Profile], request: MeshRequest[OrbitalBasis]) -> Cuts:
    """Returns the orbitals of each cell in each direction, for a request whose counts are chosen."""
    assert request.basis.counts
    counts = request.basis.counts
    spectra = _spectra(system, profiles, counts, request.basis.degree, request.tolerances)
    return tuple(
        tuple(
            conforming_basis(axis, elements, functions[:, :count])
            for (elements, _, functions), count in zip(cells, counts, strict=True)
        )
        for axis, cells in spectra
    )


def output_axes(cuts: Cuts, electrons: int) -> tuple[Axis, ...]:
    """Returns the axes on which states are stored.

    They are the fine axes, or if those have too many points, coarser ones with the same cells and at least about one
    node per function.
    """
    if prod(cut[0].axis.size for cut in cuts) ** electrons <= OUTPUT_POINTS:
        return tuple(cut[0].axis for cut in cuts)
    sizes = [basis.size for basis in cuts[0]]
    factor = max(OUTPUT_POINTS ** (1 / (electrons * len(cuts))) / sum(sizes), 1.0)
    degree = max(min(int(factor * min(sizes) / 2), DEGREE), 2)
    axes = []
    for cut in cuts:
        marks = [
            np.linspace(basis.elements.start, basis.elements.stop, max(int(factor * basis.size / degree), 1) + 1)
            for basis in cut
        ]
        fine = cut[0].axis.edges
        axes.append(Axis(np.interp(np.unique(np.concatenate(marks)), np.arange(len(fine)), fine), degree))
    return tuple(axes)


def _fewest_orbitals(cells: int) -> int:
    """Returns the least count that joins so many cells: one orbital for each interface of a cell, and one more."""
    return 3 if cells > 2 else 2


def _counts(system: System, profiles: list[Profile], cells: int, tolerances: Tolerances) -> list[int]:
    """Returns the least count of each cell for which the orbitals left out hold less energy than the accuracy."""
    least = max(len(profile.levels) for profile in profiles) // cells + _fewest_orbitals(cells)
    allowed = tolerances.energy / (system.electrons * system.dimension * cells)
    counts = np.full(cells, least)
    for _, parts in _spectra(system, profiles, (max(least, TRIAL_COUNT),) * cells, DEGREE, tolerances):
        counts = np.maximum(counts, [np.sum(np.cumsum(energies[::-1]) > allowed) for _, energies, _ in parts])
    return counts.tolist()


def _spectra(
    system: System, profiles: list[Profile], counts: tuple[int, ...], degree: int, tolerances: Tolerances
) -> list[tuple[Axis, list[tuple[range, Array, Array]]]]:
    """Returns each direction's fine axis, with each cell's elements and its orbitals' energies and values."""
    axes, runs = zip(
        *[_fine_axis(system, profile, k, counts, degree, tolerances) for k, profile in enumerate(profiles)], strict=True
    )
    sizes = [axis.size for axis in axes]
    if max(sizes) > MOST_FINE_NODES[0] or np.prod(sizes, dtype=float) > MOST_FINE_NODES[1]:
        raise InputError(
            "accuracy",
            f"{tolerances.energy:g} hartree needs {max(sizes)} nodes per axis for the orbitals; ask for less",
        )
    return [
        (axis, [(elements, *natural_orbitals(axis, elements, matrix, energy_scale(profile))) for elements in cells])
        for axis, cells, profile, matrix in zip(axes, runs, profiles, covariances(system, axes, profiles), strict=True)
    ]


def _fine_axis(
    system: System, profile: Profile, direction: int, counts: tuple[int, ...], degree: int, tolerances: Tolerances
) -> tuple[Axis, list[range]]:
    """Returns a fine axis and the elements of its cells, which hold about equal parts of the density."""
    sizes = element_sizes(system, profile, direction, None, DEGREE, tolerances.part(FINE_SHARE))
    quantiles = profile.quantiles(2 * len(counts))
    borders = (quantiles[1:-1:2] + quantiles[2::2]) / 2
    while True:
        edges = graded_edges(profile.points, sizes, anchors_of(system, direction))
        starts = [0, *[int(np.abs(edges - border).argmin()) for border in borders], len(edges) - 1]
        runs = [range(*ends) for ends in pairwise(starts)]
        enough = [
            len(run) >= ceil(NODES_PER_FUNCTION * count / DEGREE) for run, count in zip(runs, counts, strict=True)
        ]
        if all(enough) or len(edges) * DEGREE > MOST_FINE_NODES[0]:
            return Axis(edges, degree), runs
        sizes = AXIS_SHRINKAGE * np.minimum(
            sizes, np.interp(profile.points, (edges[1:] + edges[:-1]) / 2, 2 * np.diff(edges))
        )
