"""The sizes of pairs of radial cells."""

from meshes.axis import length
from meshes.pair_grid import PairGrid
from meshes.symmetry import Box
from solvers.resolution.costs import Census, Costs, Phase, Sizes

TABLE_BYTES = 48  # for each multipole and pair of nodes, on the real axis and on the contour, with the work of a solve


class PairCosts(Costs):
    """The bytes per value are empirical estimates of what the solvers hold at their peak."""

    has_channels = True

    def __init__(self, grid: PairGrid) -> None:
        self._grid, self.face_layers = grid, grid.radial.degree + 1
        self.dense_bytes = TABLE_BYTES * (2 * grid.waves.inner + 1) * grid.radial.size**2

    def cell_sizes(self, explicit: bool) -> tuple[Sizes, Sizes]:
        cut = self._grid.cuts[0]
        return [[length(cell.owned) for cell in cut]], [[length(cell.extended) for cell in cut]]

    def channel_count(self, box: Box) -> int:
        return len(self._grid.channels(box))

    def footprint(self, census: Census, phase: Phase) -> tuple[float, float]:
        per_unknown, per_extended = (330, 40) if phase.stages else (150, 15)
        return per_unknown * census.unknowns + per_extended * census.extended, self.dense_bytes + 60 * census.largest
