"""Choosing the result folder, and replacing its files without losing any."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from app.results.layout import CHECKPOINTS, FILES, STATES, STUDY, SUMMARY
from app.results.lock import locked
from solvers.errors import InputError

DEFAULT_PARENT = Path("results")
SCRATCH = ".writing-"


@contextlib.contextmanager
def claimed(
    wanted: Path | None, name: str, overwrite: bool, resume: bool = False, study: bool = False
) -> Iterator[Path]:
    """Yields a folder that no other run has. What is created goes again if it stays empty.

    With no wish it is results/NAME, or the first of NAME-2, NAME-3, ... that is free, or the last that is there to
    resume. A folder serves either a run or, with `study`, a convergence study, and never changes sides.
    """
    path = wanted or DEFAULT_PARENT / name
    with contextlib.ExitStack() as stack:
        try:
            for parent in reversed([parent for parent in path.parents if not parent.exists()]):
                parent.mkdir(exist_ok=True)
                stack.callback(_remove_if_empty, parent)
            for number in count(2):
                with contextlib.suppress(FileExistsError):
                    path.mkdir()  # atomic, so runs that start together get different folders
                    stack.callback(_remove_if_empty, path)
                    break
                following = DEFAULT_PARENT / f"{name}-{number}"
                if wanted or overwrite or (resume and not following.exists()):
                    break
                path = following
            stack.enter_context(locked(path, patient=resume))
        except OSError as error:
            raise InputError("--output", f"cannot write to {path}: {error.strerror}") from None
        found = [file for file in (STATES, *FILES) if os.path.lexists(path / file)]
        stopped = any((path / CHECKPOINTS).glob("[0-9]*"))
        if study and (found or stopped):
            raise InputError("--output", f"{path} holds the result of a single run; choose another folder")
        if os.path.lexists(path / STUDY):
            if not study:
                raise InputError("--output", f"{path} holds a convergence study; choose another folder")
            found, stopped = [STUDY], True
        if (found or stopped) and not (overwrite or resume):
            advice = f"choose another folder, or add --overwrite{' or --resume' * stopped}"
            raise InputError("--output", f"{path} already holds {found[-1] if found else 'checkpoints'}; {advice}")
        for scratch in path.glob(f"{SCRATCH}*"):  # of a run that was killed
            shutil.rmtree(scratch, ignore_errors=True)
        yield path


def _remove_if_empty(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.rmdir()


@contextlib.contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Gives a scratch folder to write into. Its files replace the old result only once all are on disk."""
    with tempfile.TemporaryDirectory(prefix=SCRATCH, dir=folder) as name:
        scratch = Path(name)
        yield scratch
        for path in filter(Path.is_file, scratch.rglob("*")):
            with path.open("rb") as file:
                os.fsync(file.fileno())
        (folder / SUMMARY).unlink(missing_ok=True)
        if os.path.lexists(folder / STATES):
            (folder / STATES).rename(scratch / "replaced")
        if (scratch / STATES).exists():
            (scratch / STATES).rename(folder / STATES)
        for file_name in FILES:
            if (scratch / file_name).exists():
                (scratch / file_name).replace(folder / file_name)
            else:
                (folder / file_name).unlink(missing_ok=True)
