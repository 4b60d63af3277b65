"""The states in result.h5. Rank 0 gathers small ones, and large ones lie in one file for each rank.

A box in such a file is a virtual dataset of result.h5, which HDF5 reads like any other.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from app import __version__
from app.results.gathering import States
from app.results.hdf5 import NewFile, created
from app.results.layout import RESULT_FORMAT, STATE_FILES, state_file
from app.scale import Scale
from meshes.symmetry import Box
from meshes.tensors import Array, outer_product
from solvers.distributed.space import Space


def write_own_states(folder: Path, rank: int, states: States, scale: Scale) -> int:
    """Writes the boxes of this rank into its own file, and returns the file's size."""
    path = folder / state_file(rank)
    path.parent.mkdir(exist_ok=True)
    with created(path) as file:
        file.attrs.update(format=RESULT_FORMAT, version=__version__)
        for name, (space, state) in states.items():
            numbers = {box: number for number, box in enumerate(space.decomposition.stored_boxes)}
            for box, block in zip(space.boxes, space.blocks(state), strict=True):
                dataset = file.create_dataset(f"{name}/{numbers[box]}", data=_stored(space, box, block, scale))
                dataset.attrs["units"] = _units(space)
                file.check()
    with path.open("rb") as written:
        os.fsync(written.fileno())
    return path.stat().st_size


def write_states(file: NewFile, states: States, blocks: Iterator[Array], sizes: dict[int, int], scale: Scale) -> None:
    """Enters every box into result.h5. `sizes` has the ranks' own files, and if there are none, `blocks` the values."""
    if sizes:
        file.create_dataset(STATE_FILES, data=list(sizes.items())).attrs["units"] = "1"
    for name, (space, state) in states.items():
        group, empty = file.create_group(name), dict[tuple[int, ...], h5py.Dataset]()
        for number, box in enumerate(space.decomposition.stored_boxes):
            shape, rank = space.shape(box), space.owners.get(box)
            if rank is None:  # a dataset that is never written takes no room, and reads as zeros
                if shape not in empty:
                    empty[shape] = group.create_dataset(None, shape, state.dtype)
                    empty[shape].attrs["units"] = _units(space)
                group[str(number)] = empty[shape]
                continue
            if sizes:
                view = h5py.VirtualLayout(shape, state.dtype)
                view[...] = h5py.VirtualSource(state_file(rank), f"{name}/{number}", shape)
                dataset = group.create_virtual_dataset(str(number), view, np.array(np.nan, state.dtype))
            else:
                dataset = group.create_dataset(str(number), data=_stored(space, box, next(blocks), scale))
            dataset.attrs["units"] = _units(space)
            file.check()


def _is_at_nodes(space: Space) -> bool:
    return space.has_grid and space.grid is space


def _units(space: Space) -> str:
    return f"bohr^(-{space.decomposition.coordinate_count}/2)" if _is_at_nodes(space) else "1"


def _stored(space: Space, box: Box, block: Array, scale: Scale) -> Array:
    """Returns a box's values in atomic units, without the factors that make inner products plain sums."""
    roots = outer_product(space.decomposition.root_weights(box)) if _is_at_nodes(space) else 1
    return scale.values(block / (space.orbit_scale(box) * roots), _units(space))
