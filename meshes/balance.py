"""Boxes dealt to ranks by cost, and then by place."""

import heapq
from collections.abc import Iterable
from itertools import groupby
from math import prod

import numpy as np

from meshes.decomposition import Decomposition
from meshes.layout import cell_indices
from meshes.symmetry import Box


def deal_boxes(decomposition: Decomposition, ranks: int, awake: Iterable[Box] | None = None) -> dict[Box, int]:
    """Assigns a rank to each box of the subdomains that are awake. A tile goes to a rank of its subdomain's team."""
    grid, size = decomposition.subdomains, decomposition.team
    teams = _assign_greedily({box: grid.work(box) for box in awake or grid.stored_boxes}, ranks // size)
    if size == 1:
        return teams
    tiles: dict[int, dict[Box, int]] = {team: {} for team in teams.values()}
    for tile in decomposition.stored_boxes:
        if (subdomain := decomposition.subdomain_of(tile)[0]) in teams:
            tiles[teams[subdomain]][tile] = prod(decomposition.shape(tile))
    return {
        tile: team * size + rank
        for team, costs in tiles.items()
        for tile, rank in _assign_greedily(costs, size).items()
    }


def _assign_greedily(costs: dict[Box, int], workers: int) -> dict[Box, int]:
    """Assigns boxes to workers greedily: the most costly box that is left goes to the worker with the least load.

    Boxes of equal cost then change hands, so that each worker's boxes are adjacent and less data crosses ranks.
    """
    loads = [(0, worker) for worker in range(min(workers, len(costs)))]
    owners = dict[Box, int]()
    for cost, group in groupby(sorted(_morton_order(list(costs)), key=lambda box: -costs[box]), costs.__getitem__):
        boxes, chosen = list(group), []
        for _ in boxes:
            load, worker = loads[0]
            chosen.append(worker)
            heapq.heapreplace(loads, (load + cost, worker))
        owners.update(zip(boxes, sorted(chosen), strict=True))
    return owners


def _morton_order(boxes: list[Box]) -> list[Box]:
    """Sorts boxes along Morton's space-filling curve, which keeps most neighbours near each other."""
    if len(boxes) < 2:
        return boxes
    indices = np.array(list(map(cell_indices, boxes))).T
    digits = [(row >> bit & 1).astype(bool) for bit in range(int(indices.max()).bit_length()) for row in indices]
    return [boxes[number] for number in np.lexsort(digits)]
