"""The sizes of Lobatto boxes, and the memory that they take.

The bytes per value are empirical estimates of what the solvers hold at their peak, at 8 for a real array and 16 for a
complex one. In docs/clusters.md, Sizing a run, the planned memory is within a quarter of the measured one.
"""

from meshes.axis import length
from meshes.decomposition import Decomposition
from meshes.line_steps import DEGREE
from solvers.resolution.costs import Census, Costs, Phase, Sizes


class ElementCosts(Costs):
    def __init__(self, grid: Decomposition, team: int) -> None:
        self._grid, self._team = grid, team
        self.face_layers = grid.axes[0].degree + 1
        self.entries_per_row = grid.coordinate_count * self.face_layers
        self.dense_bytes = 128 * max(axis.size / grid.cells_per_axis for axis in grid.axes) ** 2  # 16 real matrices

    def cell_sizes(self, explicit: bool) -> tuple[Sizes, Sizes]:
        owned = [[length(cell.owned) for cell in cut] for cut in self._grid.cuts]
        if explicit:  # a cell has moments in place of its overlap
            return owned, [[n + DEGREE * ((k > 0) + (k + 1 < len(cut))) for k, n in enumerate(cut)] for cut in owned]
        return owned, [[length(cell.extended) for cell in cut] for cut in self._grid.cuts]

    def footprint(self, census: Census, phase: Phase) -> tuple[float, float]:
        unknowns, largest = census.unknowns, census.largest / self._team
        dense = sum(length(cell.owned) ** 2 for cut in self._grid.cuts for cell in cut)  # entries of cells' matrices
        if phase.explicit:
            return 96 * dense + 176 * unknowns + 32 * (census.exchanged + census.faces), 96 * largest
        if phase.stages:
            return 96 * dense + 260 * unknowns + 112 * census.extended + 32 * census.exchanged, 96 * largest
        return 56 * dense + 88 * unknowns + 32 * census.extended + 16 * census.exchanged, 48 * largest
