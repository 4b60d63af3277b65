"""Creating and opening HDF5 files, in ways that survive a full disk and other users of the file."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py


class _QuietFile(io.FileIO):
    """A file that notes its first failed write and ignores the later ones. HDF5 can crash once it has seen one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        with self._noting():
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._noting():
            super().truncate(size)
        return size or 0

    def check(self) -> None:
        if self.failure:
            raise self.failure

    @contextlib.contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or OSError(error.errno, error.strerror, str(self.name))


class NewFile(h5py.File):
    """An HDF5 file that is being written. Call `check` now and then; it raises OSError if a write has failed."""

    def __init__(self, target: _QuietFile) -> None:
        super().__init__(target, "w")
        self.check = target.check


@contextlib.contextmanager
def created(path: Path) -> Iterator[NewFile]:
    """Yields an empty file, which takes no lock. Raises OSError unless all of it could be written."""
    with _QuietFile(path, "w+") as target:
        try:
            with NewFile(target) as file:
                yield file
        finally:
            target.check()  # it is the cause of any other error


def opened(path: Path) -> h5py.File:
    """Opens a file for reading, whoever else has it open, and on file systems that refuse locks.

    Within one process, HDF5 opens a file again only with the same kind of locking.
    """
    for locking in (None, True, "best-effort"):
        with contextlib.suppress(OSError, ValueError):  # the latter if this HDF5 has no such kind
            return h5py.File(path, "r", locking=locking)
    return h5py.File(path, "r", locking=False)
