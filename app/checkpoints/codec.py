"""The parts of a run as JSON and raw arrays, and back on any number of ranks.

The names in `stored_kinds` and their fields belong to the format. A new field needs a default, and any other change a
step in `migrations`.
"""

import json
from dataclasses import asdict, fields
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from app.checkpoints.files import ARRAYS, MANIFEST, PARTS, Files, Records, rank_file, raw_bytes
from app.checkpoints.journals import JournalFile, Journals, Mark
from app.checkpoints.migrations import migrate
from meshes.axis import Axis
from meshes.balance import deal_boxes
from meshes.bases.cell_basis import CellBasis
from meshes.channel_grid import ChannelGrid
from meshes.coupled_waves import CoupledWaves
from meshes.decomposition import Decomposition
from meshes.fock.grid import DeterminantGrid
from meshes.fock.integrals import Integrals
from meshes.fock.ions import IonStates, Outskirts
from meshes.pair_grid import PairGrid
from meshes.partial_waves import PartialWaves
from meshes.symmetry import Box, Symmetry
from meshes.tensors import Array
from solvers.backend.agreement import on_first_rank
from solvers.distributed.space import Space
from solvers.estimates.findings import Findings
from solvers.families.registry import FAMILIES
from solvers.ground_state.check import Check
from solvers.ground_state.flow import Flow, KeptFlow
from solvers.ground_state.nested import NestedRecord
from solvers.ground_state.search import KeptSearch
from solvers.ground_state.solution import GroundState
from solvers.ground_state.spectrum import KeptBlock, Spectrum
from solvers.ionisation.analysis import Ionisation
from solvers.keeper import Journal
from solvers.model.absorber import Absorber
from solvers.model.experiment import Photoelectrons
from solvers.observables.recorder import Sample
from solvers.observables.samples import Samples
from solvers.resolution.mean_field import Profile
from solvers.runs.choices import Choices
from solvers.settings.clock import Clock
from solvers.settings.record import Record
from solvers.settings.request import MeshRequest
from solvers.settings.schemes import Scheme
from solvers.states.initial import InitialState
from solvers.stepping.stepper import History, Position, PulseEnd

COMMON_KINDS = (
    *(
        Axis,
        CellBasis,
        Decomposition,
        ChannelGrid,
        PartialWaves,
        PairGrid,
        CoupledWaves,
        Symmetry,
        Profile,
        MeshRequest,
    ),
    *(Flow, KeptFlow, KeptBlock, KeptSearch, Record, NestedRecord, Spectrum, GroundState, InitialState, Check),
    *(Choices, Clock, Scheme, Photoelectrons, History, Position, Sample, Samples),
    *(DeterminantGrid, Integrals, IonStates, Outskirts),
    *(Absorber, PulseEnd, Ionisation, Findings),
)
STATE_FIELDS = "state", "states", "changes"


def stored_kinds() -> dict[str, Any]:
    """Returns the classes that checkpoints hold, by name."""
    of_families = [kind for family in FAMILIES for kind in (family.basis, family.design, family.space_type())]
    return {kind.__name__: kind for kind in (*COMMON_KINDS, *of_families)}


def encoded(parts: dict[str, Any], comm: MPI.Comm) -> tuple[Files, Records]:
    """Returns the files that this rank writes, and how much of each journal belongs to them. It is collective."""
    encoder = _Encoder()
    tree = encoder.encode(parts)
    files: Files = {rank_file(comm.rank): map(raw_bytes, encoder.states)}
    if comm.rank == 0:
        files |= {
            PARTS: [json.dumps({"parts": tree, "objects": encoder.objects}).encode()],
            ARRAYS: map(raw_bytes, encoder.arrays),
        }
    return files, {mark.file: {"size": mark.size, "crc32": mark.crc32} for mark in encoder.marks if mark.file}


class _Encoder:
    def __init__(self) -> None:
        self.objects: list[dict[str, Any]] = []
        self.arrays: list[Array] = []
        self.states: list[Array] = []
        self.marks: list[Mark] = []
        self._numbers: dict[int, tuple[int, Any]] = {}  # by id, with the object, so that its id stays its own
        self._array_bytes, self._kinds = 0, stored_kinds()

    def encode(self, value: Any, space: Space | None = None, is_state: bool = False) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, int | float | str):
            return value
        if isinstance(value, list | tuple):
            items = [self.encode(item, space, is_state) for item in value]
            return items if isinstance(value, list) else {"tuple": items}
        if isinstance(value, dict):
            return {"dict": {name: self.encode(item) for name, item in value.items()}}
        if isinstance(value, complex):
            return {"complex": [value.real, value.imag]}
        if isinstance(value, range):
            return {"range": [value.start, value.stop]}
        if id(value) not in self._numbers:
            self.objects.append(self._described(value, space, is_state))
            self._numbers[id(value)] = len(self.objects) - 1, value
        return {"object": self._numbers[id(value)][0]}

    def _described(self, value: Any, space: Space | None, is_state: bool) -> dict[str, Any]:
        if isinstance(value, np.ndarray) and is_state:
            self.states.append(value)
            return {"kind": "state", "space": self.encode(space), "dtype": value.dtype.str}
        if isinstance(value, np.ndarray):
            self.arrays.append(value)
            start, self._array_bytes = self._array_bytes, self._array_bytes + value.nbytes
            return {"kind": "array", "start": start, "shape": value.shape, "dtype": value.dtype.str}
        if isinstance(value, JournalFile):
            self.marks.append(value.mark)
            return {"kind": "journal", "mark": asdict(value.mark)}
        if isinstance(value, Journal):
            return {"kind": "journal", "entries": self.encode(list(value.read()))}
        if self._kinds.get(type(value).__name__) is not type(value):
            raise TypeError(f"checkpoints do not know the class {type(value).__name__}")
        if isinstance(value, Space):
            owners = np.array([value.owners.get(box, -1) for box in value.decomposition.stored_boxes])
            content = {"grid": value.decomposition, "owners": owners, "arguments": value.arguments}
            return {"kind": type(value).__name__, "space": {name: self.encode(part) for name, part in content.items()}}
        space = getattr(value, "space", space)
        content = {f.name: self.encode(getattr(value, f.name), space, f.name in STATE_FIELDS) for f in fields(value)}
        return {"kind": type(value).__name__, "fields": content}


class Decoder:
    """The reader of a checkpoint that is whole. `team` is the number of ranks per subdomain from now on."""

    def __init__(self, path: Path, team: int, journals: Journals, comm: MPI.Comm) -> None:
        self._path, self._team, self._journals, self._comm = path, team, journals, comm
        manifest, text = on_first_rank(comm, lambda: [(path / name).read_bytes() for name in (MANIFEST, PARTS)])
        content, self._kinds = json.loads(text), stored_kinds()
        migrate(content["objects"], json.loads(manifest)["format"])
        self._parts, self._descriptions = content["parts"]["dict"], content["objects"]
        self._objects: dict[int, Any] = {}
        self._placements: dict[int, _Placement] = {}  # by the number of the space

    def plain_part(self, name: str) -> Any:
        """Returns a part of the checkpoint that holds no objects."""
        return self._decode(self._parts[name])

    def parts(self) -> dict[str, Any]:
        """Returns all parts of the checkpoint, with the states dealt to the present ranks. It is collective."""
        starts = np.zeros(1 + max(self._writers()), int)  # of the next state in each file
        for number, description in enumerate(self._descriptions):
            if description["kind"] == "state":
                placement, dtype = self._placements[description["space"]["object"]], np.dtype(description["dtype"])
                self._objects[number] = placement.read(self._path, starts, dtype)
                starts[: len(placement.sizes)] += placement.sizes * dtype.itemsize
            elif "space" in description:  # all ranks must build these in one order
                self._objects[number] = self._space(number, description)
        return {name: self._decode(part) for name, part in self._parts.items()}

    def _writers(self) -> list[int]:
        return [int(path.stem.removeprefix("rank-")) for path in self._path.glob("rank-*[0-9].bin")]

    def _decode(self, tree: Any) -> Any:
        if not isinstance(tree, dict):
            return list(map(self._decode, tree)) if isinstance(tree, list) else tree
        ((tag, content),) = tree.items()
        if tag == "dict":
            return {name: self._decode(item) for name, item in content.items()}
        if tag == "object":
            if content not in self._objects:
                self._objects[content] = self._built(self._descriptions[content])
            return self._objects[content]
        return tuple(self._decode(content)) if tag == "tuple" else {"complex": complex, "range": range}[tag](*content)

    def _built(self, description: dict[str, Any]) -> Any:
        kind = description["kind"]
        if kind == "array":
            shape, start = description["shape"], description["start"]
            return np.fromfile(self._path / ARRAYS, description["dtype"], prod(shape), offset=start).reshape(shape)
        if kind == "journal":
            return self._journal(description)
        content = {name: self._decode(tree) for name, tree in description["fields"].items()}
        return self._kinds[kind](**content | ({"team": self._team} if kind == "MeshRequest" else {}))

    def _journal(self, description: dict[str, Any]) -> Journal:
        journal, objects = self._journals.opened(Mark(**description.get("mark", {}))), self._objects
        for tree in description.get("entries", ()):
            self._objects = {}  # so that no entry's arrays stay in memory
            journal.append(self._decode(tree) if self._comm.rank == 0 else {})
        self._objects = objects
        return journal

    def _space(self, number: int, description: dict[str, Any]) -> Space:
        grid, ranks, arguments = (self._decode(description["space"][name]) for name in ("grid", "owners", "arguments"))
        writers = {box: rank for box, rank in zip(grid.stored_boxes, ranks.tolist(), strict=True) if rank >= 0}
        tiles, awake = grid.cut_for(self._comm.size, self._team), sorted({grid.subdomain_of(box)[0] for box in writers})
        awake = awake if len(writers) < len(grid.stored_boxes) else []
        space = self._kinds[description["kind"]](
            tiles, self._comm, deal_boxes(tiles, self._comm.size, awake), **arguments
        )
        self._placements[number] = _Placement(grid, writers, space)
        return space


class _Placement:
    """Where the boxes of `grid` lie in the writers' files, and how they fill those of `space`."""

    def __init__(self, grid: Decomposition, writers: dict[Box, int], space: Space) -> None:
        self._grid, self._space, self._retiled = grid, space, grid.box_count != space.decomposition.box_count
        self.sizes = np.zeros(1 + max(writers.values()), int)
        self._places: dict[Box, tuple[int, int, tuple[int, ...]]] = {}
        for box, rank in writers.items():
            shape = grid.shape(box) if self._retiled else space.shape(box)
            self._places[box] = rank, int(self.sizes[rank]), shape
            self.sizes[rank] += prod(shape)

    def read(self, path: Path, starts: Array, dtype: np.dtype) -> Array:
        def stored(box: Box) -> Array:
            rank, first, shape = self._places[box]
            start = int(starts[rank]) + first * dtype.itemsize
            return np.memmap(path / rank_file(rank), dtype, "r", start, shape)

        grid, space = self._grid, self._space
        state = np.empty(space.size, dtype.newbyteorder("="))
        for box, block in zip(space.boxes, space.blocks(state), strict=True):
            if not self._retiled:
                block[...] = stored(box)
                continue
            for source, region, place in grid.pieces(space.decomposition.region(box)):
                origin, mirror = grid.source_of(source, space.orbit_scale(box))
                block[place] = mirror(stored(origin), region)
        return state
