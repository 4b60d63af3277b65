"""The part of a design that every system in spherical coordinates has."""

from dataclasses import dataclass, replace
from math import ceil, log10

import numpy as np

from meshes.axis import Axis
from meshes.grading import split_widest
from meshes.radial_grid import RadialGrid
from solvers.families.spherical.radial_mesh import scaled_layer
from solvers.model.absorber import Absorber
from solvers.model.system import System
from solvers.resolution.design import COARSE_SHARE, Design, S
from solvers.settings.request import B
from solvers.settings.tolerances import Tolerances

EXTRA_DEGREES = 2  # of the finer basis
LEAST_DEGREE, DEGREES_PER_DECADE = 4, 2 / 3  # empirical; docs/atoms.md has the errors that result


@dataclass(frozen=True, eq=False)
class RadialDesign(Design[B, S]):
    """What the designs of one and of two electrons share: their radial mesh."""

    decomposition: RadialGrid

    def finer(self, system: System) -> "RadialDesign[B, S]":
        return replace(self, decomposition=self.decomposition.with_degree(self.degree + EXTRA_DEGREES))

    def coarser(self, system: System) -> "RadialDesign[B, S]":
        return replace(self, decomposition=self.decomposition.with_degree(max(ceil(COARSE_SHARE * self.degree), 2)))

    def widened(self, clear: float, absorber: Absorber) -> "RadialDesign[B, S]":
        grid, edges = self.decomposition, self.decomposition.radial.edges
        kept = edges[: grid.outer_edge(min(clear, grid.extent - absorber.width)) + 1]
        kept = kept[:-1] if clear - kept[-1] < (kept[-1] - kept[-2]) / 2 else kept
        size = np.diff(kept)[-2:].max()
        inner = np.linspace(kept[-1], clear, 1 + ceil((clear - kept[-1]) / size))[1:]
        even = np.linspace(0, absorber.width, 1 + ceil(absorber.width / size))[1:]
        edges = np.concatenate([kept, inner, clear + (scaled_layer(size, absorber.width) if absorber.angle else even)])
        axis = Axis(split_widest(edges, grid.cells_per_axis), self.degree)
        starts = grid.cell_starts if grid.cuts[0][-1].elements.start < len(axis.elements) else ()
        return replace(self, decomposition=replace(grid, axes=(axis,), cell_starts=starts))

    def describe_mesh(self) -> str:
        return f"radius {self.extent:g} bohr, {self.describe()}"

    @property
    def degree(self) -> int:
        return self.decomposition.radial.degree

    def widest_spacing(self, reach: float) -> float:
        edges = self.decomposition.radial.edges
        return float(np.diff(edges)[edges[:-1] < 0.999 * reach].max()) / self.degree


def chosen_degree(tolerances: Tolerances) -> int:
    return round(LEAST_DEGREE - DEGREES_PER_DECADE * log10(tolerances.energy))
