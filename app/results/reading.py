"""Opens a stored result, of this format or an older one. Needs neither PETSc nor MPI."""

import json
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from app.case.loading import parse_case
from app.case.schema import Case
from app.results import layout
from meshes.symmetry import Symmetry
from meshes.tensors import Array
from solvers.errors import InputError


@dataclass(frozen=True, eq=False)
class StoredResult:
    folder: Path
    summary: dict[str, Any]
    case: Case
    observables: dict[str, Array]  # empty without a propagation

    def array(self, name: str) -> Array:
        with h5py.File(self.folder / layout.ARRAYS, "r", locking=False) as file:
            return file[name][()]

    def wavefunction(self, state: str = "0") -> Array:
        """Its values on the whole grid, with the mirror boxes filled in; for results small enough to hold."""
        dimension, electrons = self.case.system.dimension, self.case.system.electrons
        with h5py.File(self.folder / layout.ARRAYS, "r", locking=False) as file:
            mesh, boxes = file["mesh"], file["states"][state]
            symmetry = Symmetry(tuple(map(int, mesh.attrs["spin_blocks"])), bool(mesh.attrs["swaps_blocks"]))
            starts = [mesh[f"{direction}/cell_starts"][()] for direction in layout.DIRECTIONS[:dimension]]
            numbers = {tuple(row): str(number) for number, row in enumerate(mesh["boxes"][()].tolist())}
            whole = np.empty([cuts[-1] for cuts in starts] * electrons, boxes["0"].dtype)
            sites = product(*[range(len(cuts) - 1) for cuts in starts])
            for box in product(sites, repeat=electrons):
                stored, mirror = symmetry.locate(box)
                place = tuple(slice(*starts[k][cell : cell + 2]) for site in box for k, cell in enumerate(site))
                whole[place] = mirror.sign * boxes[numbers[sum(stored, ())]][()].transpose(mirror.axes(dimension))
        return whole


def read_result(folder: Path) -> StoredResult:
    summary = json.loads((folder / layout.SUMMARY).read_text("utf-8"))
    if summary["format"] > layout.RESULT_FORMAT:
        raise InputError(str(folder), f"has format {summary['format']}, which needs a newer release")
    observables = {}
    if (folder / layout.OBSERVABLES).exists():
        table = np.atleast_1d(np.genfromtxt(folder / layout.OBSERVABLES, delimiter=",", names=True))
        observables = {name: table[name] for name in table.dtype.names or ()}
    return StoredResult(folder, summary, parse_case((folder / layout.CASE).read_text("utf-8")), observables)
