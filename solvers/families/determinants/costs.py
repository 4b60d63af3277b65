"""The memory and the exchange of determinants."""

from math import comb, prod

from meshes.fock.grid import DeterminantGrid
from meshes.fock.remainder import Remainder
from meshes.symmetry import Box
from solvers.resolution.costs import Census, Costs, Phase, Sizes

# Bytes per value, calibrated on the peaks of carbon, oxygen and both bundled pulses.
FLOW_BYTES, STEP_BYTES = 80, 280  # for each unknown, shared among the ranks
TABLE_BYTES = 20  # for each real value of the whole tables, on every rank
SCRATCH_BYTES, MOST_SCRATCH_BYTES = 200, 2 * 10**8  # likewise; a larger state is worked on in parts
PAIR_BYTES = 40  # for each integral of the pair term, with those of the orbitals' improvement
ANALYSIS_BYTES = 400  # for each determinant and orbital, to tell bound from free after a pulse
MOST_ANALYSIS_BYTES = 4 * 10**9  # since that keeps fewer channels of a large state


class DeterminantCosts(Costs):
    """The sizes of boxes that are no products of cells, and so are counted one by one."""

    face_layers = 0
    lists_boxes = True

    def __init__(self, grid: DeterminantGrid) -> None:
        self._grid = grid

    def cell_sizes(self, explicit: bool) -> tuple[Sizes, Sizes]:
        raise NotImplementedError("the grid knows each box's shape")

    def listed(self, boxes: list[Box]) -> Census:
        grid, (n, up, down) = self._grid, self._grid.sector
        owned, solved = ([prod(shape(box)) for box in boxes] for shape in (grid.shape, grid.extended_shape))
        exchanged = sum(
            b - a if len(grid.outer_sites(box)) == 2 else a for box, a, b in zip(boxes, owned, solved, strict=True)
        )
        work = n**4 * comb(n, up - 1) * comb(n, down - 1) if down else n**4 * comb(n, max(up - 2, 0)) // 4
        work += sum(grid.work(box) for box in boxes if grid.outer_sites(box))
        return Census(len(boxes), sum(owned), sum(solved), max(solved), exchanged, exchanged, work)

    def footprint(self, census: Census, phase: Phase) -> tuple[float, float]:
        grid, sector = self._grid, self._grid.sector
        n, width = sector.orbitals, 2 if phase.stages else 1
        tables = sector.size + n * comb(n, sector.up - 1) * sector.shape[1] / 2
        each = PAIR_BYTES * n**4
        for left, count in enumerate(grid.channels, start=1):
            remainder = Remainder(sector, left)
            tables += count * grid.line_size**left
            each += 8 * count * (4 * remainder.size + 2 * n * remainder.next.size + count * (n**2 + 2 * grid.line_size))
        each += min(int(SCRATCH_BYTES * tables), MOST_SCRATCH_BYTES)
        if grid.channels and phase.stages:
            each += min(ANALYSIS_BYTES * n * sector.size, MOST_ANALYSIS_BYTES)
        return (STEP_BYTES if phase.stages else FLOW_BYTES) * census.unknowns, each + TABLE_BYTES * width * tables
