"""XDMF for ParaView: each .xdmf file describes one rectilinear grid, whose values are in the .h5 file beside it.

XDMF lists axes as z, y, x, so every array is stored transposed. All grids have three axes, some of them with a single
node, because VTK lays a two-dimensional one in the (y, z) plane.
"""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import h5py
import numpy as np

from app import __version__
from app.figures.source import Source, source_of
from app.results.hdf5 import NewFile, created
from app.results.layout import DIRECTIONS, TIME
from app.results.reading import StoredResult
from app.results.waves import StoredWaves
from meshes.tensors import Array, squared
from solvers.errors import InputError

XDMF_FORMAT = 1
MOST_COORDINATES = 3
# These set the grid on which partial waves are sampled. A field on it takes 4 MB.
HALF_NODES = 40  # on each side of the centre
STEPS_PER_RADIUS = 10  # at the centre, per mean radius of the lowest state
FAINT = 1e-10  # of a radial density's peak; the grid ends where all states stay below it


def check_xdmf(result: StoredResult) -> None:
    """Raises InputError if the result cannot be written for ParaView."""
    if result.is_coupled:
        raise InputError(
            "--xdmf",
            "cannot show two electrons in spherical coordinates; Result.wavefunction gives psi at any points",
        )


def write_xdmf(result: StoredResult, folder: str | os.PathLike[str]) -> list[Path]:
    """Writes density.xdmf and, for up to three coordinates, wavefunction.xdmf; returns them and their .h5 files."""
    check_xdmf(result)
    folder = Path(folder)
    with source_of(result) as source:
        folder.mkdir(parents=True, exist_ok=True)
        if source.is_spherical:
            return _write_sampled(source, folder)
        writers = {"density": (_write_density, source.dimension)}
        if source.coordinates <= MOST_COORDINATES:
            writers["wavefunction"] = _write_wavefunction, source.coordinates
        for name, (write, axes) in writers.items():
            with _export(folder, name, list(map(source.nodes, source.layout.directions[:axes]))) as export:
                write(source, export)
    return _paths(folder, list(writers))


def _paths(folder: Path, names: Sequence[str]) -> list[Path]:
    return [folder / f"{name}{suffix}" for name in names for suffix in (".xdmf", ".h5")]


class _Export:
    """An open HDF5 file, and the XML that describes it."""

    def __init__(self, file: NewFile, name: str, nodes: Sequence[Array]) -> None:
        self._file, self._name = file, name
        file.attrs.update(format=XDMF_FORMAT, version=__version__)
        padded = [*nodes, *[np.zeros(1)] * (3 - len(nodes))]
        for direction, values in zip(DIRECTIONS, padded, strict=True):
            file.create_dataset(direction, data=values).attrs["units"] = "bohr"
        self.shape = tuple(map(len, reversed(padded)))
        self.root = Element("Xdmf", Version="2.0")
        for key, value in (("format", XDMF_FORMAT), ("version", __version__), ("length", "bohr"), ("time", TIME)):
            SubElement(self.root, "Information", Name=key, Value=str(value))
        self._parent = SubElement(self.root, "Domain")

    def begin_series(self) -> None:
        """Begins a time series, whose steps are the grids that follow."""
        self._parent = SubElement(
            self._parent, "Grid", Name=self._name, GridType="Collection", CollectionType="Temporal"
        )

    def grid(self, time: float | None = None) -> Element:
        grid = SubElement(self._parent, "Grid", Name=self._name, GridType="Uniform")
        if time is not None:
            SubElement(grid, "Time", Value=repr(float(time)))
        SubElement(grid, "Topology", TopologyType="3DRectMesh", Dimensions=" ".join(map(str, self.shape)))
        geometry = SubElement(grid, "Geometry", GeometryType="VXVYVZ")
        for direction in DIRECTIONS:
            self._refer(geometry, self._file[direction])
        return grid

    def field(self, grid: Element, path: str, units: str, vector: bool = False) -> h5py.Dataset:
        """Adds a field of zeros, and returns it to be filled.

        The last part of the path is the name that ParaView shows.
        """
        self._file.check()
        dataset = self._file.create_dataset(path, self.shape + (3,) * vector, np.float64, fillvalue=0.0)
        dataset.attrs["units"] = units
        kind = "Vector" if vector else "Scalar"
        self._refer(SubElement(grid, "Attribute", Name=path.split("/")[-1], AttributeType=kind, Center="Node"), dataset)
        return dataset

    def _refer(self, parent: Element, dataset: h5py.Dataset) -> None:
        sizes = " ".join(map(str, dataset.shape))
        item = SubElement(parent, "DataItem", Dimensions=sizes, NumberType="Float", Precision="8", Format="HDF")
        item.text = f"{self._name}.h5:{dataset.name}"


@contextlib.contextmanager
def _export(folder: Path, name: str, nodes: Sequence[Array]) -> Iterator[_Export]:
    """Yields an export to fill. Its XML is written last, so it never stands beside values that it does not fit."""
    description = folder / f"{name}.xdmf"
    description.unlink(missing_ok=True)
    with created(folder / f"{name}.h5") as file:
        export = _Export(file, name, nodes)
        yield export
    ElementTree.indent(export.root)
    ElementTree.ElementTree(export.root).write(description, "utf-8", xml_declaration=True)


def _transposed(values: Array) -> Array:
    return values.T[(None,) * (3 - values.ndim)]


def _write_density(source: Source, export: _Export) -> None:
    """Writes the density over time if the run kept it whole, as on a line, and else at the start and the end."""
    dimension, units = source.dimension, f"bohr^-{source.dimension}"
    group, density = ("propagation", "density_x") if dimension == 1 else ("propagation/frames", "density")
    if not source.has(group):
        grid = export.grid()
        for state, name in zip(source.ends, ("density", "final_density"), strict=False):
            export.field(grid, name, units)[...] = _transposed(source.density(state))
        return
    export.begin_series()
    for number, time in enumerate(source.array(f"{group}/time")):
        grid = export.grid(time)
        export.field(grid, f"{number}/density", units)[...] = _transposed(source.array(f"{group}/{density}", number))
        if source.has(f"{group}/current_x"):
            current = np.zeros((*export.shape, 3))
            for k in source.directions:
                current[..., k] = _transposed(source.array(f"{group}/current_{DIRECTIONS[k]}", number))
            export.field(grid, f"{number}/current", f"hartree/hbar bohr^{1 - dimension}", vector=True)[...] = current


def _write_wavefunction(source: Source, export: _Export) -> None:
    """Writes every stored state, one box at a time."""
    grid, count = export.grid(), source.coordinates
    for state in dict.fromkeys([*source.stationary_states, *source.ends]):
        real, imaginary, chances = _state_fields(export, grid, state, count)
        for place, block in source.blocks(state):
            region, values = (*[slice(None)] * (3 - count), *reversed(place)), _transposed(block)
            real[region], imaginary[region], chances[region] = values.real, values.imag, np.abs(values) ** 2


def _state_fields(export: _Export, grid: Element, state: str, count: int) -> list[h5py.Dataset]:
    """Adds the real part, the imaginary part and the squared modulus of a state of so many coordinates."""
    name = f"state_{state}" if state.isdigit() else state
    parts = [export.field(grid, f"{name}_{part}", f"bohr^(-{count}/2)") for part in ("real", "imaginary")]
    return [*parts, export.field(grid, f"{name}_modulus_squared", f"bohr^-{count}")]


def _write_sampled(source: Source, folder: Path) -> list[Path]:
    """Writes both files for states of partial waves, which are sampled on a Cartesian grid."""
    states = {state: source.waves(state) for state in dict.fromkeys([*source.stationary_states, *source.ends])}
    nodes, names = [_graded_nodes(list(states.values()))] * 3, ("density", "wavefunction")
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    density_names = dict(zip(source.ends, ("density", "final_density"), strict=False))
    with _export(folder, names[0], nodes) as densities, _export(folder, names[1], nodes) as functions:
        density_grid, function_grid = densities.grid(), functions.grid()
        for state, waves in states.items():
            values = _transposed(waves.at(points))
            real, imaginary, chances = _state_fields(functions, function_grid, state, 3)
            real[...], imaginary[...], chances[...] = values.real, values.imag, squared(values)
            if state in density_names:
                densities.field(density_grid, density_names[state], "bohr^-3")[...] = chances[()]
    return _paths(folder, names)


def _graded_nodes(states: Sequence[StoredWaves]) -> Array:
    """Returns nodes that cover the states. They follow a cubic, which is flat enough at the centre for the first."""
    radial = states[0].radial
    reach = max(radial.nodes[waves.density >= FAINT * waves.density.max()].max(initial=0) for waves in states)
    mean_radius = radial.weights * radial.nodes @ states[0].density
    slope, even = min(HALF_NODES * mean_radius / STEPS_PER_RADIUS, reach), np.arange(1, HALF_NODES + 1) / HALF_NODES
    half = slope * even + (reach - slope) * even**3
    return np.concatenate([-half[::-1], [0.0], half])
