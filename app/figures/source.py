"""What the figures and the XDMF files read of a result. States are read one box at a time."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from app.results import layout
from app.results.determinants import GROUP, StoredDeterminants
from app.results.hdf5 import opened
from app.results.pairs import StoredPairs
from app.results.reading import StoredResult, read_result, stored_symmetry
from app.results.waves import CHUNK, StoredWaves
from meshes.layout import Layout
from meshes.symmetry import Box, Symmetry
from meshes.tensors import Array
from solvers.errors import InputError

Place = tuple[slice, ...]


def checked_result(folder: Path) -> StoredResult:
    """Reads a result folder, and raises InputError for whatever is wrong with it."""
    try:
        if not folder.is_dir():
            raise InputError(str(folder), "is a file, not a result folder" if folder.exists() else "no such folder")
        if missing := [name for name in (layout.SUMMARY, layout.CASE, layout.ARRAYS) if not (folder / name).exists()]:
            raise InputError(str(folder), f"holds no whole result: it lacks {', '.join(missing)}")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # NumPy's, of an empty table
            return read_result(folder)
    except InputError as error:
        if error.key == str(folder):
            raise
        raise _damage(folder, f"{layout.CASE}: {error}") from None
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise _damage(folder, f"{type(error).__name__}: {error}") from None


@contextlib.contextmanager
def source_of(result: StoredResult) -> Iterator["Source"]:
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(_open(result))
        except OSError as error:
            raise _damage(result.folder, f"{layout.ARRAYS}: {error}") from None
        yield Source(result, file)


def _open(result: StoredResult) -> h5py.File:
    if hasattr(result, "open"):
        return result.open()
    return opened(result.folder / layout.ARRAYS)


def _damage(folder: Path, problem: str) -> InputError:
    return InputError(str(folder), f"holds a damaged result ({' '.join(problem.split())[:160]})")


class Source:
    """A result whose arrays are open. A direction is a number from 0; a state is "0", "1", ..., "initial", "final".

    In spherical coordinates the mesh has the radius as its only axis, and states are read through `waves` or `pairs`.
    With determinants the axes are those of the orbitals, which may be finer than the mesh.
    """

    def __init__(self, result: StoredResult, file: h5py.File) -> None:
        self._folder, self._file, self._pairs = result.folder, file, dict[str, StoredPairs]()
        self.summary, self.case, self.observables = result.summary, result.case, result.observables
        self.dimension, self.electrons = result.case.system.dimension, result.case.system.electrons
        self.coordinates = self.dimension * self.electrons
        self.is_spherical, self.is_coupled, self.axis_names = result.is_spherical, result.is_coupled, result.axis_names
        self.has_determinants = self.has(GROUP)
        self.directions = range(self.dimension)
        self.start = "initial" if self.has("initial") else "0"
        rows = len(self.array("propagation/time")) if self.has("propagation") else 0
        self.propagated = rows > 1  # a run may have failed in its first step
        self.ends = [self.start, "final"] if self.propagated else [self.start]
        if self.array("mesh/boxes").shape[1] != len(self.axis_names) * self.electrons:
            raise _damage(self._folder, f"{layout.CASE} is not the case of {layout.ARRAYS}")
        if any(len(self.observables.get(name, ())) != rows for name in ("time", "norm", "energy", "dipole_x")):
            raise _damage(self._folder, f"{layout.OBSERVABLES} is missing or incomplete")

    def error_of(self, result: str) -> float | None:
        """Returns the estimated error of a result of the propagation, if the run has one."""
        return ((self.summary.get("propagation") or {}).get("errors") or {}).get(result)

    def is_upper_bound(self, name: str) -> bool:
        """Tells whether the "total" or the "double" ionisation is only an upper bound."""
        return name in ((self.summary.get("propagation") or {}).get("upper_bounds") or [])

    @property
    def start_energy(self) -> float | None:
        """The energy of the stationary state from which the run starts, or None if it starts from any other."""
        start = self.case.propagation.start if self.case.propagation else 0
        energies = self.summary.get("energies") or []
        return energies[start] if self.start == "0" and isinstance(start, int) and start < len(energies) else None

    def has(self, path: str) -> bool:
        with self._reading(path):
            return path in self._file

    def names(self, path: str) -> list[str]:
        with self._reading(path):
            return list(self._file[path])

    def array(self, path: str, part: Any = ()) -> Array:
        with self._reading(path):
            return self._file[path][part]

    def nodes(self, direction: int) -> Array:
        return self._of_mesh(direction, "nodes")

    def weights(self, direction: int) -> Array:
        return self._of_mesh(direction, "weights")

    def borders(self, direction: int) -> Array:
        """Returns the borders of the cells, with both walls.

        Where local bases overlap, a border is the overlap's middle.
        """
        edges, path = self._of_mesh(direction, "edges"), f"basis/{layout.DIRECTIONS[direction]}/ends"
        if self.has(path):
            ends = self.array(path)
            inner = (ends[:-1, 1] + ends[1:, 0]) / 2
        elif self.has(f"mesh/{layout.DIRECTIONS[direction]}/bloch"):  # each cell begins with the node on its edge
            inner = self.nodes(direction)[self._starts[direction][1:-1]]
        else:
            degree = (len(self.nodes(direction)) + 1) / (len(edges) - 1)
            inner = edges[np.rint((self._starts[direction][1:-1] + 0.5) / degree).astype(int)]
        return np.concatenate([edges[:1], inner, edges[-1:]])

    @cached_property
    def stationary_states(self) -> list[str]:
        return sorted(filter(str.isdigit, self.names("states")), key=int)

    @property
    def layout(self) -> Layout:
        return Layout(self.case.system.electrons, self.dimension)

    def awake_boxes(self, state: str) -> set[Box]:
        """Returns the boxes that are awake in a state, with their mirror images."""
        orders = [member.electrons for member in self._symmetry.members()]
        return {tuple(box[k] for k in order) for box in self._awake_stored(state) for order in orders}

    def blocks(self, state: str) -> Iterator[tuple[Place, Array]]:
        """Yields, for each box that is awake, its place in the whole grid and the wavefunction there."""
        if self.has_determinants:  # their boxes hold no values, so slabs of the grid stand in for them
            found, (*others, last) = self._determinants(state), map(self.nodes, self.layout.directions)
            count = max(CHUNK // prod(map(len, others)), 1)
            for slab in (slice(first, first + count) for first in range(0, len(last), count)):
                yield (*[slice(None)] * len(others), slab), found.on_product([*others, last[slab]])
            return
        for box in sorted(self.awake_boxes(state)):
            stored, mirror = self.layout.locate(self._symmetry, box)
            yield self._place(box), mirror(self._block(state, stored))

    def wavefunction(self, state: str, picks: Sequence[Array]) -> Array:
        """Returns the wavefunction at the nodes of these increasing indices, along each coordinate."""
        if self.has_determinants:
            nodes = [self.nodes(k)[pick] for k, pick in zip(self.layout.directions, picks, strict=True)]
            return self._determinants(state).on_product(nodes)
        values = np.zeros(list(map(len, picks)), self.dtype(state))
        for place, block in self.blocks(state):
            spans = [slice(*np.searchsorted(p, [cut.start, cut.stop])) for p, cut in zip(picks, place, strict=True)]
            inside = [p[span] - cut.start for p, span, cut in zip(picks, spans, place, strict=True)]
            values[tuple(spans)] = block[np.ix_(*inside)]
        return values

    def waves(self, state: str) -> StoredWaves:
        """Returns the partial waves of a state of one electron in spherical coordinates."""
        with self._reading(f"states/{state}"):
            return StoredWaves(self._file, state)

    def pairs(self, state: str) -> StoredPairs:
        """Returns the coupled partial waves of a state of two electrons. Their sums are read once, and kept."""
        if state not in self._pairs:
            with self._reading(f"states/{state}"):
                waves = StoredPairs(self._file, state, self._symmetry)
                _ = waves.weights  # this reads every box, so that any damage shows here
            self._pairs[state] = waves
        return self._pairs[state]

    def dtype(self, state: str) -> np.dtype:
        with self._reading(f"states/{state}"):
            return self._file[f"states/{state}/0"].dtype

    def reduced(self, state: str, name: str) -> Array | None:
        """Returns a density of this state if the run has stored it, or else None."""
        prefix = {"0": "ground_state/", "initial": "initial/", "final": "propagation/final_"}.get(state)
        return self.array(prefix + name) if prefix and self.has(prefix + name) else None

    def density(self, state: str) -> Array:
        """Returns the electrons per unit volume, with one axis per direction."""
        if self.has_determinants:
            return self.array(f"densities/{state}")
        if (stored := self.reduced(state, "density")) is not None:
            return stored
        weights = [self.weights(direction) for direction in self.directions]
        table = np.zeros(list(map(len, weights)))
        for box in self._awake_stored(state):
            chances, place = self._symmetry.orbit_size(box) * np.abs(self._block(state, box)) ** 2, self._place(box)
            for electron in range(self.electrons):
                part = chances
                for k in reversed(range(self.coordinates)):
                    if self.layout.particle_of(k) != electron:
                        part = np.tensordot(part, weights[self.layout.directions[k]][place[k]], (k, 0))
                table[self.layout.by_particle(place)[electron]] += part
        return table

    def pair_density(self, state: str) -> Array | None:
        """Returns the pair density along x, or None if the run has left it out."""
        finer = "basis/x/pair_density"
        return self.array(finer) if state == "0" and self.has(finer) else self.reduced(state, "pair_density_x")

    def integrated(self, density: Array, kept: Sequence[int]) -> Array:
        """Returns a density integrated over all directions but those that are `kept`."""
        for direction in reversed(self.directions):
            if direction not in kept:
                density = np.tensordot(density, self.weights(direction), (direction, 0))
        return density

    def line_density(self, state: str, direction: int) -> tuple[Array, Array]:
        """Returns the nodes along a direction, and the electrons per unit length there."""
        name = layout.DIRECTIONS[direction]
        if state == self.start and self.has(f"basis/{name}/density"):
            return self.array(f"basis/{name}/nodes"), self.array(f"basis/{name}/density")
        if state == "final":
            return self.nodes(direction), self.array(f"propagation/density_{name}", -1)
        stored = self.reduced(state, f"density_{name}")
        return self.nodes(direction), self.integrated(self.density(state), [direction]) if stored is None else stored

    @cached_property
    def _symmetry(self) -> Symmetry:
        with self._reading("mesh"):
            return stored_symmetry(self._file["mesh"])

    @cached_property
    def _numbers(self) -> dict[Box, int]:
        boxes = self.array("mesh/boxes").reshape(-1, self.electrons, len(self.axis_names)).tolist()
        return {tuple(map(tuple, box)): number for number, box in enumerate(boxes)}

    @cached_property
    def _starts(self) -> list[Array]:
        return [self._of_mesh(direction, "cell_starts") for direction in range(len(self.axis_names))]

    def _determinants(self, state: str) -> StoredDeterminants:
        with self._reading(f"states/{state}"):
            return StoredDeterminants(self._file, state, self._symmetry)

    def _of_mesh(self, direction: int, name: str) -> Array:
        group = "basis" if self.has_determinants and name != "cell_starts" else "mesh"
        return self.array(f"{group}/{self.axis_names[direction]}/{name}")

    def _place(self, box: Box) -> Place:
        return tuple(slice(*self._starts[k][cell : cell + 2]) for site in box for k, cell in enumerate(site))

    def _block(self, state: str, box: Box) -> Array:
        return self.array(f"states/{state}/{self._numbers[box]}")

    def _awake_stored(self, state: str) -> list[Box]:
        with self._reading(f"states/{state}"):
            group = self._file[f"states/{state}"]
            return [box for box, number in self._numbers.items() if group[str(number)].id.get_storage_size()]

    @contextlib.contextmanager
    def _reading(self, path: str) -> Iterator[None]:
        try:
            yield
        except (KeyError, OSError, RuntimeError):
            raise _damage(self._folder, f"cannot read {path} of {layout.ARRAYS}") from None
