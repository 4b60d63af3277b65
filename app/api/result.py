"""A result, in a folder or in memory."""

import os
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from app.api.cases import Case
from app.case.toml_text import parse_toml
from app.results import layout
from app.results.evaluation import evaluate, state_name
from app.results.folder import claimed, replacing
from app.results.reading import StoredResult, read_result
from meshes.tensors import Array
from solvers.errors import InputError, suggestion

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """A result holds what a run found, in Hartree atomic units. No method needs MPI."""

    def __init__(self, stored: StoredResult) -> None:
        self._stored = stored

    @property
    def summary(self) -> dict[str, Any]:
        """The fields of summary.json."""
        return self._stored.summary

    @property
    def converged(self) -> bool:
        return self.summary["status"] == "converged"

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    @property
    def energy(self) -> float:
        """The energy of the electrons, without the repulsion of the nuclei."""
        return self.summary["energy"]

    @property
    def total_energy(self) -> float:
        """The energy of the electrons plus the repulsion of the nuclei."""
        return self.energy + self.summary["nuclear_repulsion"]

    @property
    def energies(self) -> Array:
        return np.array(self.summary["energies"])

    @property
    def observables(self) -> dict[str, Array]:
        """The columns of observables.csv; empty without a propagation."""
        return self._stored.observables

    @property
    def case(self) -> Case:
        """The case as it was run, with every choice filled in."""
        return Case("case", parse_toml(self._stored.read(layout.CASE).decode("utf-8")))

    def array(self, path: str) -> Array:
        """Returns a dataset of result.h5, such as "propagation/density_x"."""
        with self._stored.open() as file:
            if path not in file or hasattr(file[path], "keys"):
                parent, _, name = path.rpartition("/")
                known = list(file[path] if path in file else file.get(parent or "/", file))
                raise InputError(path, f"is no array of this result; {suggestion(name, known)}")
            return file[path][()]

    def spectrum(self, kind: str) -> dict[str, Array]:
        """Returns the arrays of a spectrum, by their names in result.h5.

        The kinds are "harmonics", "absorption", "photoelectrons", "populations", "ion_states" and "double_ionisation".
        """
        with self._stored.open() as file:
            spectra = file.get("spectra", {})
            if kind not in spectra:
                raise InputError(kind, f"is no spectrum of this result, which has {', '.join(spectra) or 'none'}")
            return {name: values[()] for name, values in spectra[kind].items()}

    def wavefunction(self, points: ArrayLike | None = None, state: int | str = 0) -> Array:
        """Evaluates psi at points whose last axis holds x1, y1, ..., x2, .... It is zero outside the box.

        `state` is the number of a bound state, "initial" or "final". With one coordinate that axis may be left out.
        Without points it returns the values at all nodes, with one axis per coordinate. In spherical coordinates those
        are the radial functions, with one axis per electron and a last one for the channels of "mesh/channels".
        Determinants raise InputError if the memory cannot hold all nodes.
        """
        if points is None:
            with self._stored.open() as file:
                name = state_name(file, str(state), "state")
            return self._stored.wavefunction(name)
        return evaluate(self._stored, np.asarray(points, float), str(state))

    def figure(self, name: str = "overview") -> "Figure":
        """Draws one of the figures of the command `plot`."""
        from app.figures import figure

        return figure(self._stored, name)

    def write_xdmf(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Writes files for ParaView, and returns their paths."""
        from app.results.xdmf import write_xdmf

        return write_xdmf(self._stored, Path(folder))

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Writes the result folder. Under MPI, call it on one rank."""
        with claimed(Path(folder), "", overwrite) as path, replacing(path) as scratch:
            shutil.rmtree(path / layout.CHECKPOINTS, ignore_errors=True)  # they belong to the result that goes
            for name in self._stored.names:
                (scratch / name).parent.mkdir(exist_ok=True)
                (scratch / name).write_bytes(self._stored.read(name))

    def __repr__(self) -> str:
        return f"<Result {self.summary['status']}: {self.energy:.10g} hartree, {len(self.warnings)} warnings>"


def load(folder: str | os.PathLike[str]) -> Result:
    """Opens the result in a folder, of this release or an earlier one."""
    return Result(read_result(Path(folder)))
