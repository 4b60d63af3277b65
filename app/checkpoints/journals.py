"""Journals on disk. Each is one file beside the checkpoints, which only grows, and which the first rank alone touches.

A checkpoint holds no entries. It notes how long each file was, and the CRC-32 of that much. After a line with the
format, each entry is one line of JSON, followed by the bytes of its arrays.
"""

import contextlib
import json
import os
import weakref
import zlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import reduce
from io import FileIO
from math import prod
from operator import getitem
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from mpi4py import MPI

from app.checkpoints.files import journals_in_use, raw_bytes
from app.results.layout import CHECKPOINT_FORMAT
from meshes.tensors import Array
from solvers.backend.agreement import together
from solvers.backend.messages import broadcast
from solvers.keeper import Entry, Journal, Stop, Value

PREFIX, SUFFIX = "journal-", ".bin"
Route = tuple[str | int, ...]  # the keys and indices that lead to an array in an entry


@dataclass
class Mark:
    """How far a journal has got. It has no file before its first entry."""

    file: str = ""
    count: int = 0
    size: int = 0
    crc32: int = 0


class Journals:
    """The journals of a run. `explain` makes the error that ends the run if one cannot be written or read."""

    def __init__(self, root: Path, comm: MPI.Comm, explain: Callable[[OSError], Stop]) -> None:
        self.root, self.comm, self.explain = root, comm, explain
        self.failure: OSError | None = None  # of a write, which the other ranks learn of at their next safe point
        self._living: weakref.WeakSet[JournalFile] = weakref.WeakSet()

    def opened(self, mark: Mark) -> "JournalFile":
        """Returns the journal that goes on from a mark."""
        self._living.add(journal := JournalFile(self, mark))
        return journal

    def new_file(self) -> str:
        """Creates an empty file, and returns its name."""
        self.root.mkdir(exist_ok=True)
        self.sweep()
        numbers = [path.stem.removeprefix(PREFIX) for path in self._files()]
        name = f"{PREFIX}{1 + max(map(int, filter(str.isdecimal, numbers)), default=0)}{SUFFIX}"
        (self.root / name).touch()
        return name

    def sync(self) -> None:
        """Puts all entries on the disk, or raises OSError."""
        if self.failure:
            raise self.failure
        for journal in self._living:
            journal.sync()

    def sweep(self) -> None:
        """Removes the files that neither this run nor a checkpoint needs."""
        with contextlib.suppress(OSError):
            needed = journals_in_use(self.root) | {journal.mark.file for journal in self._living}
            for path in self._files():
                if path.name not in needed:
                    path.unlink()

    def close(self) -> None:
        """Ends the run's use of its journals, and leaves only those of the checkpoints."""
        for journal in list(self._living):
            journal.close()
        self._living.clear()
        self.sweep()
        with contextlib.suppress(OSError):
            self.root.rmdir()

    def _files(self) -> list[Path]:
        return list(self.root.glob(f"{PREFIX}*{SUFFIX}"))


class JournalFile(Journal):
    """A journal in a file. Its first new entry replaces whatever follows the mark there."""

    def __init__(self, journals: Journals, mark: Mark) -> None:
        self._journals, self.mark = journals, mark
        self._file: FileIO | None = None

    def __len__(self) -> int:
        return self.mark.count

    def append(self, entry: Entry) -> None:
        self.mark.count += 1
        if self._journals.comm.rank > 0 or self._journals.failure:
            return
        arrays: dict[Route, Array] = {}
        plain = _without_arrays(entry, (), arrays)
        outlines = [(route, array.dtype.str, array.shape) for route, array in arrays.items()]
        try:
            for data in (_line([plain, outlines]), *map(raw_bytes, arrays.values())):
                self._write(data)
        except OSError as error:
            self._journals.failure = error

    def read(self, outlined: Collection[str] = ()) -> Iterator[Entry]:
        if self._journals.failure:
            raise self._journals.failure
        if not self.mark.count:
            return
        with (self._journals.root / self.mark.file).open("rb") as file:
            file.readline()
            for _ in range(self.mark.count):
                entry, outlines = json.loads(file.readline())
                for (*parents, last), dtype, shape in outlines:
                    wanted = (*parents, last)[0] not in outlined
                    reduce(getitem, parents, entry)[last] = _next_array(file, np.dtype(dtype), shape, wanted)
                yield entry

    def shared(self, reading: Callable[[], Value]) -> Value:
        comm, found = self._journals.comm, list[Value]()
        try:
            together(comm, (lambda: found.append(reading())) if comm.rank == 0 else None)
        except OSError as error:
            raise self._journals.explain(error) from None
        return broadcast(comm, found)[0]

    def sync(self) -> None:
        if self._file:
            os.fsync(self._file.fileno())

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

    def _write(self, data: Any) -> None:
        if not self._file:
            self.mark.file = self.mark.file or self._journals.new_file()
            self._file = FileIO(self._journals.root / self.mark.file, "r+")
            weakref.finalize(self, self._file.close)
            self._file.seek(self._file.truncate(self.mark.size))
            if not self.mark.size:
                self._write(_line({"format": CHECKPOINT_FORMAT}))
        rest = memoryview(data)
        self.mark.size, self.mark.crc32 = self.mark.size + len(rest), zlib.crc32(rest, self.mark.crc32)
        while rest:
            rest = rest[self._file.write(rest) :]


def _without_arrays(value: Any, route: Route, arrays: dict[Route, Array]) -> Any:
    """Returns a value as JSON can hold it, and moves its arrays into `arrays`."""
    if isinstance(value, dict):
        return {name: _without_arrays(item, (*route, name), arrays) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_arrays(item, (*route, number), arrays) for number, item in enumerate(value)]
    if value is None or isinstance(value, int | float | str):
        return value
    arrays[route] = np.asarray(value)
    return None


def _line(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode() + b"\n"


def _next_array(file: BinaryIO, dtype: np.dtype, shape: list[int], wanted: bool) -> Array:
    size = prod(shape) * dtype.itemsize
    if wanted:
        return np.frombuffer(file.read(size), dtype).reshape(shape)
    file.seek(size, os.SEEK_CUR)
    return np.ndarray(shape, dtype, bytes(dtype.itemsize), strides=[0] * len(shape))
