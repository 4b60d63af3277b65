"""Runs from Python. Under MPI they are collective: every rank makes the same call, and gets the same result."""

import contextlib
import os
import shlex
import tempfile
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app import runtime
from app.api.cases import Case, Source
from app.api.cases import case as build_case
from app.api.result import Result, load
from app.console import Console
from app.results.folder import claimed
from app.results.layout import ARRAYS
from app.results.reading import held_in_memory
from solvers.errors import ConvergenceError, InputError
from solvers.keeper import Stop

if TYPE_CHECKING:
    from mpi4py import MPI


class NotConverged(Exception):
    """A run's result cannot be trusted. `result` has what the run found, unless it failed before it had a state."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


def run(
    case: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    strict: bool = True,
    verbose: bool = False,
    petsc_options: str = "",
    comm: "MPI.Intracomm | None" = None,
) -> Result:
    """Solves a case. With no `output` folder the result is held in memory, on every rank.

    Raises InputError for bad input, and NotConverged for a result that cannot be trusted, unless `strict` is false.
    """
    started, wanted, options = time.monotonic(), build_case(case), shlex.split(petsc_options)
    completed = wanted._for_options(options)
    runtime.prepare_environment()
    comm = runtime.start_mpi() if comm is None else comm
    runtime.start_petsc([])
    runtime.check_launch(runtime.start_mpi())
    runtime.check_petsc(runtime.start_mpi())
    if resume and output is None:
        raise InputError("resume", "needs the output folder of the run")
    from app.checkpoints.former_basis import FORMER_RULES, run_in_its_basis
    from app.driver import Job, run_job
    from solvers.backend.agreement import on_first_rank
    from solvers.backend.options import options_in_force

    console = Console(verbose and comm.rank == 0)
    completed.system.remarks.tell(console)
    with _ending_all_ranks(comm), _folder(output, overwrite, resume, comm) as folder, options_in_force(options):
        try:
            job = Job(wanted.name, completed, folder, "run", options, started, resume, kept=output is not None)
            with runtime.one_thread():
                status = run_in_its_basis(
                    partial(run_job, comm=comm, console=console),
                    job,
                    lambda: wanted.set(dict([FORMER_RULES]))._for_options(options),
                )
            if status == "interrupted" and (strict or not (folder / ARRAYS).exists()):
                raise NotConverged("stopped at a checkpoint before checkpoint.wall_time; go on with resume=True")
        except ConvergenceError as error:
            raise NotConverged(str(error)) from None
        except Stop as error:
            raise OSError(str(error)) from error
        result = load(folder) if output is not None else Result(on_first_rank(comm, lambda: held_in_memory(folder)))
    if strict and not result.converged:
        raise NotConverged("; ".join(result.summary["failures"]), result)
    return result


def scan(
    case: Source,
    parameter: str | Callable[[Any], dict[str, Any]],
    values: Iterable[Any],
    output: str | os.PathLike[str] | None = None,
    **options: Any,
) -> list[Result]:
    """Runs a case for each value. `parameter` is a key, or a function from a value to the changes for `Case.set`.

    All cases are checked before the first runs. Results go to `output`/0, 1, ...; `options` are those of `run`.
    """
    base = build_case(case)
    cases: list[Case] = [base.set(parameter(value) if callable(parameter) else {parameter: value}) for value in values]
    return [run(one, None if output is None else Path(output) / str(k), **options) for k, one in enumerate(cases)]


@contextlib.contextmanager
def _folder(
    output: str | os.PathLike[str] | None, overwrite: bool, resume: bool, comm: "MPI.Intracomm"
) -> Iterator[Path]:
    """Yields the claimed output folder, or else a temporary one.

    Only rank 0 writes into a temporary folder, so that need not be shared.
    """
    from solvers.backend.agreement import entered_on_first_rank

    if output is None:
        with tempfile.TemporaryDirectory(prefix="schwarzwave-") as name:
            yield Path(name)
        return
    with entered_on_first_rank(comm, claimed(Path(output), "", overwrite, resume)) as folder:
        yield folder


@contextlib.contextmanager
def _ending_all_ranks(comm: "MPI.Intracomm") -> Iterator[None]:
    """Aborts all ranks if one fails alone, since the others would wait for it for ever."""
    try:
        yield
    except (InputError, NotConverged):
        raise
    except BaseException as error:
        if comm.size > 1 and not isinstance(error.__cause__, Stop):
            traceback.print_exc()
            comm.Abort(1)
        raise
