"""The mesh, the densities and the histories in result.h5. Rank 0 writes them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import h5py
import numpy as np

from app import __version__
from app.outcome import Outcome
from app.results.hdf5 import NewFile
from app.results.layout import RESULT_FORMAT
from app.results.output_mesh import Extras, output_axes
from app.results.series import write_series
from app.scale import Scale
from meshes.decomposition import Decomposition
from meshes.layout import cell_indices
from solvers.stepping.stepper import History

Store = Callable[[h5py.Group, str, Any, str], None]  # of a group, a name, values in the solvers' units, and their unit


def write_arrays(file: NewFile, outcome: Outcome, case: str, extras: Extras) -> None:
    """Writes all of result.h5 but the states."""
    start, names = outcome.start, outcome.start.space.decomposition.axis_names
    store = partial(_store, file, outcome.scale)
    file.attrs.update(format=RESULT_FORMAT, version=__version__, status=outcome.status)
    file["case"] = case
    _mark_mesh(file.create_group("mesh"), start.space.decomposition, output_axes(outcome)[0].degree)

    group = file.create_group("ground_state" if outcome.ground else "initial")
    store(group, "energies", outcome.energies, "hartree")
    if outcome.ground:
        store(group, "flow_energy", outcome.ground.flow.energies, "hartree")
        store(group, "flow_residual", outcome.ground.flow.residuals, "hartree")
    if outcome.history:
        write_series(file, file.create_group("propagation"), outcome.history.samples, names, outcome.scale)
        _write_history(store, file["propagation"], outcome.history)
    for name, (values, units) in (_mesh_arrays(start.space.decomposition) | extras).items():
        store(file, name, values, units)


def _mark_mesh(group: h5py.Group, decomposition: Decomposition, degree: int) -> None:
    symmetry = decomposition.symmetry
    group.attrs.update(spin_blocks=symmetry.block_sizes, swaps_blocks=symmetry.swaps_blocks)
    group.attrs.update(degree=degree, exchange_sign=symmetry.exchange_sign)


def _mesh_arrays(decomposition: Decomposition) -> Extras:
    """Returns the boxes and the axes. A design whose boxes are no products of the cuts has its own in their place."""
    boxes = decomposition.stored_boxes
    arrays: dict[str, tuple[Any, str]] = {
        "boxes": ([cell_indices(box) for box in boxes], "1"),
        "orbit_sizes": ([round(decomposition.orbit_scale(box) ** 2) for box in boxes], "1"),
    }
    for direction, axis, cut in zip(decomposition.axis_names, decomposition.axes, decomposition.cuts, strict=False):
        arrays |= {f"{direction}/{name}": (getattr(axis, name), "bohr") for name in ("edges", "nodes", "weights")}
        if axis.periodic:
            arrays[f"{direction}/bloch"] = axis.bloch, "1/bohr"
        arrays[f"{direction}/cell_starts"] = [*[cell.owned.start for cell in cut], axis.size], "1"
    return {f"mesh/{name}": array for name, array in arrays.items()}


def _write_history(store: Store, group: h5py.Group, history: History) -> None:
    for kind, spectrum in history.spectra.items():
        for name, (values, units) in (spectrum.columns | spectrum.arrays).items():
            store(group.file, f"spectra/{kind}/{name}", values, units)
    store(group, "sweeps", np.array(history.sweeps, int), "1")
    store(group, "slowest_residuals", history.slowest.residuals, "1")


def _store(file: NewFile, scale: Scale, group: h5py.Group, name: str, values: Any, units: str) -> None:
    group.create_dataset(name, data=scale.values(values, units)).attrs["units"] = units
    file.check()
