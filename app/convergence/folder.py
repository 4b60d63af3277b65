"""A study's folder holds the runs of one case only."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from math import isclose
from pathlib import Path
from typing import Any

from app.checkpoints.former_basis import FORMER_RULES
from app.convergence.files import read_study, write_study
from app.convergence.study import BASE, VARIATIONS, Study
from app.results.folder import SCRATCH
from app.results.layout import STUDY, STUDY_FIGURE, STUDY_TABLE
from solvers.errors import ConvergenceError, InputError

ENTRIES = (BASE, *VARIATIONS, STUDY_FIGURE, STUDY_TABLE, STUDY)
FREE_TABLES = ("checkpoint", "parallel")  # they change no result


@contextlib.contextmanager
def beginning(folder: Path, study: Study, resume: bool) -> Iterator[None]:
    """Readies a claimed folder for the base run, which happens inside.

    An earlier study that is not resumed is set aside, and comes back if the base run is refused.
    """
    if not (folder / STUDY).exists():
        if foreign := _entries(folder):
            raise InputError(
                "--output", f"{foreign[0]} is in the way, and is no part of a study; choose another folder"
            )
    elif resume:
        if key := _first_difference(study.case, read_study(folder).case):
            raise InputError(
                key, f"is not as in the study in {folder}, so --resume cannot go on; give another --output"
            )
        yield
        return
    with tempfile.TemporaryDirectory(prefix=SCRATCH, dir=folder) as name:
        aside = Path(name)
        _move(folder, aside)
        write_study(folder, study)
        try:
            yield
        except (InputError, ConvergenceError):
            for path in _entries(folder):
                if path.is_dir():
                    shutil.rmtree(path)
                else:
                    path.unlink()
            _move(aside, folder)
            raise


def _entries(folder: Path) -> list[Path]:
    return [folder / name for name in ENTRIES if os.path.lexists(folder / name)]


def _move(source: Path, target: Path) -> None:
    for path in _entries(source):
        path.rename(target / path.name)


def _first_difference(now: Any, before: Any, key: str = "") -> str:
    """Returns the key at which two cases differ by more than rounding, or nothing."""
    if isinstance(now, dict) and isinstance(before, dict):
        names = sorted((now.keys() | before.keys()) - set(FREE_TABLES))
        names.sort(key=lambda name: name == "propagation")  # its duration may only follow from a changed pulse
        parts = [(now.get(name), before.get(name), f"{key}.{name}" if key else name) for name in names]
    elif isinstance(now, list) and isinstance(before, list) and len(now) == len(before):
        parts = [(entry, before[number], f"{key}[{number}]") for number, entry in enumerate(now)]
    elif isinstance(now, float) and isinstance(before, float):
        return "" if isclose(now, before, rel_tol=1e-12) else key
    else:
        return "" if now == before or (before is None and (key, now) == FORMER_RULES) else key
    return next(filter(None, (_first_difference(*part) for part in parts)), "")
