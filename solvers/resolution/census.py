"""A design's boxes, unknowns, work and exchange, counted with nothing allocated."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from meshes.axis import length
from meshes.balance import deal_boxes
from meshes.decomposition import Decomposition
from meshes.layout import cell_indices, of_cells
from meshes.symmetry import Box, Symmetry
from solvers.resolution.costs import Census
from solvers.resolution.design import Design

MOST_BOXES = 200_000  # stored ones; a limit of time and memory, since every rank lists them all
MOST_SURVEYED = 20_000  # pieces of neighbours that `crossing_share` looks at; a limit of time


def can_be_listed(decomposition: Decomposition) -> bool:
    """Tells whether the stored boxes are few enough for every rank to list them."""
    return stored_count(decomposition) <= MOST_BOXES


def stored_count(grid: Decomposition) -> int:
    """Returns the number of stored boxes, without listing them."""
    return _over_orbits(grid.symmetry, lambda _: grid.cells_per_axis**grid.dimension)


def census_of(design: Design, explicit: bool = False) -> Census:
    """Counts a design's boxes, unknowns, exchange and work.

    In the explicit scheme a box has moments in place of its overlap, and a sweep is half a step.
    """
    if design.costs.lists_boxes:
        return design.costs.listed(list(design.awake or design.decomposition.stored_boxes))
    grid, (owned, extended) = design.decomposition, design.costs.cell_sizes(explicit)
    has_channels = design.costs.has_channels and can_be_listed(grid)
    if listed := design.awake or (grid.stored_boxes if has_channels else ()):
        indices, channels = np.array(list(map(cell_indices, listed))).T, list(map(design.costs.channel_count, listed))
        sides = [np.array(grid.layout.by_coordinate(table), float) for table in (owned, extended)]
        sizes = [np.take_along_axis(table, indices, 1).prod(0) * channels for table in sides]
        boxes, unknowns, solved, largest = (
            len(listed),
            int(sizes[0].sum()),
            int(sizes[1].sum()),
            int(sizes[1].max()),
        )
    else:
        boxes, unknowns, solved = stored_count(grid), _stored_sum(grid, owned), _stored_sum(grid, extended)
        largest = prod(map(max, extended)) ** grid.symmetry.electrons
    count, inner = grid.coordinate_count, 1 - 1 / grid.cells_per_axis
    layers = design.costs.face_layers
    faces = count * inner * layers * unknowns / float(np.mean(owned))
    return Census(
        boxes,
        unknowns,
        solved,
        largest,
        int(solved - unknowns + (0 if explicit else faces)),
        int(faces),
        int(solved * count * design.costs.work_per_unknown(extended)),
    )


def stored_grid_points(grid: Decomposition) -> int:
    """Returns the number of stored nodes of the grid on which a state is written."""
    return _stored_sum(grid, [[length(cell.owned) for cell in cut] for cut in grid.cuts])


def busiest_share(design: Design, ranks: int) -> float:
    """Returns the share of the unknowns that the fullest rank holds."""
    grid, team = design.decomposition, design.request.team
    if not can_be_listed(tiles := grid.cut_for(ranks, team)):
        return least_busiest_share(census_of(design), ranks, team)
    owners, costs = deal_boxes(tiles, ranks, design.awake), design.costs
    if costs.lists_boxes or tiles is not grid:
        sizes = [prod(tiles.shape(box)) for box in owners]
    else:
        sides = costs.cell_sizes(False)[0]
        sizes = [prod([*of_cells(sides, box), costs.channel_count(box)]) for box in owners]
    return float(np.bincount(list(owners.values()), np.array(sizes, float)).max() / sum(sizes))


def least_busiest_share(census: Census, ranks: int, team: int) -> float:
    """Returns a lower bound of the fullest rank's share of the unknowns, however the boxes are dealt."""
    return max(1 / ranks, census.largest / census.extended / team)


def crossing_share(design: Design, ranks: int) -> float:
    """Estimates the share of the exchange whose source is on another rank, from an even sample of the boxes."""
    grid, team = design.decomposition, design.request.team
    if (
        ranks == 1
        or grid.cut_for(ranks, team) is not grid
        or not grid.overlap
        or not can_be_listed(grid)
        or 3**grid.coordinate_count > MOST_SURVEYED
    ):
        return 1 - 1 / ranks
    owners, volumes = deal_boxes(grid, ranks, design.awake), np.zeros(2)
    picked: Sequence[Box] = list(owners)[:: 1 + len(owners) * 3**grid.coordinate_count // MOST_SURVEYED]
    for box in picked:
        for source, region, _ in grid.pieces(
            (*[cell.extended for cell in grid.cells(box)], *grid.region(box)[grid.coordinate_count :])
        ):
            if source != box and (stored := grid.symmetry.locate(source)[0]) in owners:
                volumes[int(owners[stored] != owners[box])] += prod(map(length, region))
    return float(volumes[1] / max(volumes.sum(), 1))


def _stored_sum(grid: Decomposition, lengths: list[list[int]]) -> int:
    """Returns the sum over the stored boxes of the product of their cells' lengths."""
    return _over_orbits(grid.symmetry, lambda power: prod(sum(n**power for n in cut) for cut in lengths))


def _over_orbits(symmetry: Symmetry, power_sum: Callable[[int], int]) -> int:
    """Returns the sum over the stored boxes of the product of their sites' weights.

    `power_sum(k)` is the sum over all sites of the weight to the power k.

    For one spin block the result is a complete symmetric polynomial, which Newton's identities give.
    """

    def complete(degree: int, scale: int) -> int:
        values = [1]
        for n in range(1, degree + 1):
            values.append(sum(power_sum(scale * k) * values[n - k] for k in range(1, n + 1)) // n)
        return values[-1]

    total = prod(complete(size, 1) for size in symmetry.block_sizes)
    return (total + complete(symmetry.block_sizes[0], 2)) // 2 if symmetry.swaps_blocks else total
