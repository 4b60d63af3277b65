"""The folders of checkpoints. One is written under a temporary name, and is whole once it has its number."""

import contextlib
import errno
import hashlib
import json
import os
import shutil
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from app import __version__
from app.results.layout import CHECKPOINT_FORMAT
from meshes.tensors import Array
from solvers.backend.agreement import on_first_rank, together
from solvers.errors import InputError

MANIFEST, PARTS, ARRAYS, PARTIAL = "manifest.json", "parts.json", "arrays.bin", ".partial"
Files = dict[str, Iterable[Any]]  # by name, the buffers that make up each
Records = dict[str, dict[str, Any]]  # by name, the size and the checksum of each file
CHUNK = 2**22  # bytes that are read at a time


def raw_bytes(array: Array) -> Array:
    """Returns an array's values as one buffer for a file."""
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def rank_file(rank: int) -> str:
    return f"rank-{rank}.bin"


def numbered(root: Path) -> list[Path]:
    """Returns the folders of the checkpoints, newest first."""
    found = [path for path in root.glob("[0-9]*") if path.name.isdecimal() and path.is_dir()]
    return sorted(found, key=lambda path: -int(path.name))


def write_checkpoint(root: Path, files: Files, journals: Records, spared: Path | None, comm: MPI.Comm) -> Path:
    """Writes each rank's `files` as a new checkpoint, and removes all others except the one that is `spared`.

    Raises the same OSError on every rank if any could not write, and then leaves the earlier ones. It is collective.
    """
    partial, records = root / PARTIAL, dict[str, Any]()

    def prepare() -> None:
        shutil.rmtree(partial, ignore_errors=True)
        root.mkdir(exist_ok=True)
        partial.mkdir()

    def commit() -> Path:
        for name, record in records.items():
            if (partial / name).stat().st_size != record["size"]:
                raise OSError(f"{name} is incomplete")
        manifest = {"format": CHECKPOINT_FORMAT, "version": __version__, "files": records, "journals": journals}
        _write(partial / MANIFEST, [json.dumps(manifest | {"sha256": _digest(manifest)}, indent=1).encode()])
        _sync(partial)
        older = numbered(root)
        path = partial.rename(root / f"{int(older[0].name) + 1 if older else 1:06}")
        _sync(root)
        for stale in older:
            if stale != spared:
                shutil.rmtree(stale.rename(partial), ignore_errors=True)  # so that none is left half there
        return path

    try:
        together(comm, prepare if comm.rank == 0 else None)
        for written in together(comm, lambda: {name: _write(partial / name, parts) for name, parts in files.items()}):
            records |= written
        return together(comm, commit if comm.rank == 0 else None)[0]
    except OSError:
        if comm.rank == 0:
            shutil.rmtree(partial, ignore_errors=True)
        raise


def damage_of(path: Path, comm: MPI.Comm) -> str:
    """Returns what is wrong with a checkpoint, or nothing. The ranks share the reading. It is collective."""
    manifest = on_first_rank(comm, lambda: _manifest(path))
    if manifest is None:
        return f"{MANIFEST} is missing or altered"
    records, journals = (list(manifest.get(key, {}).items())[comm.rank :: comm.size] for key in ("files", "journals"))
    faults = [name for name, record in records if _measured(path / name) != record]
    faults += [name for name, record in journals if _crc32(path.parent / name, record["size"]) != record["crc32"]]
    faults = comm.allreduce(faults)
    return f"{faults[0]} is missing, cut short or altered" if faults else ""


def journals_in_use(root: Path) -> set[str]:
    """Returns the names of the journals that the checkpoints need. Raises OSError if that cannot be told."""
    names: set[str] = set()
    for path in numbered(root):
        with contextlib.suppress(FileNotFoundError, ValueError, KeyError, TypeError):
            names.update(json.loads((path / MANIFEST).read_bytes())["journals"])
    return names


def _manifest(path: Path) -> dict[str, Any] | None:
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
        if manifest.pop("sha256") != _digest(manifest):
            return None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    if manifest["format"] > CHECKPOINT_FORMAT:
        raise InputError("--resume", f"{path} has format {manifest['format']}, which needs a newer release")
    return manifest


def _write(path: Path, parts: Iterable[Any]) -> dict[str, Any]:
    digest = hashlib.sha256()
    with path.open("wb") as file:
        for part in parts:
            file.write(part)
            digest.update(part)
        file.flush()
        os.fsync(file.fileno())
        return {"size": file.tell(), "sha256": digest.hexdigest()}


def _measured(path: Path) -> dict[str, Any] | None:
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while chunk := file.read(CHUNK):
                digest.update(chunk)
            return {"size": file.tell(), "sha256": digest.hexdigest()}
    except OSError:
        return None


def _crc32(path: Path, size: int) -> int | None:
    """Returns the checksum of a file's first bytes, or None if it lacks any of them."""
    checksum = 0
    with contextlib.suppress(OSError), path.open("rb") as file:
        while chunk := file.read(min(CHUNK, size)):
            checksum, size = zlib.crc32(chunk, checksum), size - len(chunk)
    return None if size else checksum


def _digest(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()


def _sync(folder: Path) -> None:
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some file systems cannot sync a folder
            raise
    finally:
        os.close(handle)
