"""Opens a stored result, of this format or an older one. Needs neither PETSc nor MPI."""

import io
import json
import os
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from app.case.schema import Case
from app.case.toml_text import parse_toml
from app.results import layout
from app.results.determinants import GROUP, StoredDeterminants
from app.results.pairs import StoredPairs
from app.results.waves import StoredWaves
from meshes.layout import Layout, cell_indices
from meshes.symmetry import Symmetry
from meshes.tensors import Array
from solvers.errors import InputError

if TYPE_CHECKING:
    import h5py


@dataclass(frozen=True, eq=False)
class StoredResult:
    folder: Path  # or just a name, if the files are held in memory
    summary: dict[str, Any]
    case: Case
    observables: dict[str, Array]  # empty without a propagation
    held: dict[str, bytes] | None = None

    @property
    def names(self) -> list[str]:
        """The names of the result's files."""
        if self.held:
            return list(self.held)
        return [*self.state_files(), *[name for name in layout.FILES if (self.folder / name).exists()]]

    @property
    def is_spherical(self) -> bool:
        return self.case.domain.coordinates == "spherical"

    @property
    def is_coupled(self) -> bool:
        """Whether the states are those of two electrons in coupled partial waves."""
        return self.is_spherical and self.case.system.electrons == 2

    @property
    def axis_names(self) -> str:
        """The names of the mesh's axes."""
        return "r" if self.is_spherical else layout.DIRECTIONS[: self.case.system.dimension]

    def read(self, name: str) -> bytes:
        return self.held[name] if self.held else (self.folder / name).read_bytes()

    def open(self) -> "h5py.File":
        import h5py  # most ranks of a run never need it

        from app.results.hdf5 import opened

        if self.held:
            return h5py.File(io.BytesIO(self.held[layout.ARRAYS]), "r")
        return opened(self.folder / layout.ARRAYS)

    def state_files(self) -> dict[str, int]:
        """Returns the size that each file with a part of large states should have, by its name."""
        with self.open() as file:
            rows = file[layout.STATE_FILES][()].tolist() if layout.STATE_FILES in file else []
        return {layout.state_file(rank): size for rank, size in rows}

    def array(self, name: str) -> Array:
        with self.open() as file:
            return file[name][()]

    def waves(self, file: "h5py.File", state: str) -> StoredWaves | StoredPairs:
        """Returns the partial waves of a state in spherical coordinates, given the open arrays."""
        return StoredPairs(file, state, stored_symmetry(file["mesh"])) if self.is_coupled else StoredWaves(file, state)

    def wavefunction(self, state: str = "0") -> Array:
        """Returns a state's values on the whole grid, mirror boxes included. The grid must fit into the memory.

        In spherical coordinates they are u_lm(r) or u_c(r1, r2), by radial nodes and the channels of mesh/channels.
        """
        if self.is_spherical:
            with self.open() as file:
                return self.waves(file, state).values
        dimension, electrons = self.case.system.dimension, self.case.system.electrons
        with self.open() as file:
            if found := stored_determinants(file, state):
                nodes = [file[f"mesh/{name}/nodes"][()] for name in self.axis_names] * electrons
                _check_room(prod(map(len, nodes)), found.dtype)
                return found.on_product(nodes)
            mesh, boxes = file["mesh"], file["states"][state]
            symmetry = stored_symmetry(mesh)
            starts = [mesh[f"{direction}/cell_starts"][()] for direction in layout.DIRECTIONS[:dimension]]
            numbers = {tuple(row): str(number) for number, row in enumerate(mesh["boxes"][()].tolist())}
            whole = np.empty([cuts[-1] for cuts in starts] * electrons, boxes["0"].dtype)
            sites = product(*[range(len(cuts) - 1) for cuts in starts])
            for box in product(sites, repeat=electrons):
                stored, mirror = Layout(electrons, dimension).locate(symmetry, box)
                place = tuple(slice(*starts[k][cell : cell + 2]) for site in box for k, cell in enumerate(site))
                whole[place] = mirror(boxes[numbers[cell_indices(stored)]][()])
        return whole


def stored_symmetry(mesh: "h5py.Group") -> Symmetry:
    marks = mesh.attrs
    sizes, sign = tuple(map(int, marks["spin_blocks"])), int(marks.get("exchange_sign", -1))
    return Symmetry(sizes, bool(marks["swaps_blocks"]), sign)


def stored_determinants(file: "h5py.File", state: str) -> StoredDeterminants | None:
    """Returns a state that is stored in determinants, or None if the result has another basis."""
    return StoredDeterminants(file, state, stored_symmetry(file["mesh"])) if GROUP in file else None


def _check_room(values: int, dtype: np.dtype) -> None:
    """Raises InputError if the machine's memory cannot hold so many values, with a copy to work in."""
    if (size := 2 * values * dtype.itemsize) > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise InputError("points", f"are needed, since psi at all {values:.1e} nodes would take {size / 2**30:.3g} GiB")


def read_result(folder: Path) -> StoredResult:
    """Reads a result folder. Its case is complete, and may name Python functions, so it is not completed again."""
    try:
        summary = json.loads((folder / layout.SUMMARY).read_text("utf-8"))
        if summary["format"] > layout.RESULT_FORMAT:
            raise InputError(str(folder), f"has format {summary['format']}, which needs a newer release")
        if summary["status"] == "interrupted" and summary["energy"] is None:
            raise InputError(str(folder), "was interrupted before it had a state; finish it with --resume")
        observables = {}
        if summary.get("propagation") or (folder / layout.OBSERVABLES).exists():
            table = np.atleast_1d(np.genfromtxt(folder / layout.OBSERVABLES, delimiter=",", names=True))
            observables = {name: table[name] for name in table.dtype.names or ()}
        case = Case.model_validate(parse_toml((folder / layout.CASE).read_text("utf-8")))
        result = StoredResult(folder, summary, case, observables)
        for name, size in result.state_files().items():  # HDF5 itself would not complain
            if (folder / name).stat().st_size != size:
                raise ValueError(f"{name} is cut short or altered")
    except (OSError, ValueError, KeyError, TypeError, IndexError) as error:
        cause = (
            f"{Path(name).name} is missing" if (name := getattr(error, "filename", "")) else str(error).split("\n")[0]
        )
        raise InputError(str(folder), f"holds no whole result ({cause})") from None
    return result


def held_in_memory(folder: Path) -> StoredResult:
    result = read_result(folder)
    return replace(result, folder=Path("result"), held={name: result.read(name) for name in result.names})
