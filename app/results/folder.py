"""Choosing the result folder, and replacing its files without losing any."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from app.results.layout import FILES, SUMMARY
from solvers.errors import InputError

DEFAULT_PARENT = Path("results")


@dataclass(frozen=True)
class Folder:
    path: Path
    created: tuple[Path, ...]  # by this run, innermost first


def claim_folder(wanted: Path | None, name: str, overwrite: bool) -> Folder:
    """With no wish, results/NAME, or the first of NAME-2, NAME-3, ... that is free."""
    path = wanted or DEFAULT_PARENT / name
    try:
        new_parents = [parent for parent in path.parents if not parent.exists()]
        path.parent.mkdir(parents=True, exist_ok=True)
        for number in count(2):
            with contextlib.suppress(FileExistsError):
                path.mkdir()  # atomic, so runs that start together get different folders
                return Folder(path, (path, *new_parents))
            if wanted or overwrite:
                break
            path = DEFAULT_PARENT / f"{name}-{number}"
        if not overwrite and (found := [file for file in FILES if os.path.lexists(path / file)]):
            raise InputError("--output", f"{path} already holds {found[-1]}; choose another folder, or add --overwrite")
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise InputError("--output", f"cannot write to {path}: {error.strerror}") from None
    return Folder(path, ())


def release_if_empty(folder: Folder) -> None:
    with contextlib.suppress(OSError):
        for path in folder.created:
            path.rmdir()


@contextlib.contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Gives a scratch folder to write into. Its files replace the old result only once all are on disk."""
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as name:
        scratch = Path(name)
        yield scratch
        for path in scratch.iterdir():
            with path.open("rb") as file:
                os.fsync(file.fileno())
        (folder / SUMMARY).unlink(missing_ok=True)
        for file_name in FILES:
            if (scratch / file_name).exists():
                (scratch / file_name).replace(folder / file_name)
            else:
                (folder / file_name).unlink(missing_ok=True)
