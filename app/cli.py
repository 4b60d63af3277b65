"""The entry point: commands, exit statuses, and how errors end all ranks.

Imports are late on purpose. Threads are set before NumPy loads, and bad input is refused before PETSc starts.
"""

import contextlib
import gc
import io
import shlex
import sys
import time
import traceback
from collections.abc import Sequence
from functools import partial
from math import inf
from pathlib import Path

from app import runtime
from app.arguments import Arguments, parse_arguments
from app.checkpoints.signals import Abandoned, StopRequest, listening
from app.console import Console
from app.libraries import MissingLibrary, numpy_mismatch
from solvers.errors import ConvergenceError, InputError
from solvers.keeper import Stop

DONE, UNFORESEEN, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 1, 2, 3, 75
STATUSES = {"converged": DONE, "not-converged": NOT_CONVERGED, "interrupted": INTERRUPTED}


def main(words: Sequence[str] | None = None) -> int:
    started = time.monotonic()
    runtime.prepare_environment(own_process=words is None)
    if words is None:
        gc.disable()  # until the libraries are loaded, which leaves no garbage
    try:
        with contextlib.redirect_stdout(sys.stdout if runtime.launcher_rank() == 0 else io.StringIO()):
            arguments = parse_arguments(sys.argv[1:] if words is None else words)
            if arguments.command == "cases":
                return _show_cases(arguments.case)
            if arguments.command == "version":
                from app.versions import version_lines

                print(*version_lines(), sep="\n")
                return DONE
        if arguments.command in ("run", "validate", "converge"):
            with listening(restore=words is not None) as stop_request:
                return _solve(arguments, started, stop_request)
        return _plot(arguments) if arguments.command == "plot" else _plan(arguments)
    except (InputError, ConvergenceError, Stop) as error:  # the second only before there is a state to write
        _refuse(str(error))
        return BAD_INPUT if isinstance(error, InputError) else UNFORESEEN if isinstance(error, Stop) else NOT_CONVERGED
    except MissingLibrary as error:
        _refuse(str(error))
        return UNFORESEEN
    except Abandoned as stop:
        return _give_up(str(stop), INTERRUPTED)
    except KeyboardInterrupt:
        return _give_up("interrupted")
    except (OSError, MemoryError) as error:
        return _give_up(str(error) or "out of memory")
    except Exception as error:
        return _give_up(str(numpy_mismatch("a library", error) or f"unforeseen failure\n{traceback.format_exc()}"))


def _show_cases(name: str | None) -> int:
    from app.case.source import bundled_cases, bundled_text

    if name:
        print(bundled_text(name), end="")
    else:
        cases = bundled_cases()
        for case, description in cases.items():
            print(f"{case:{max(map(len, cases)) + 2}}{description}")
    return DONE


def _plot(arguments: Arguments) -> int:
    """Runs the command `plot` on rank 0 alone. Not even its errors start MPI, since the other ranks have left."""
    if runtime.launcher_rank() > 0:
        return DONE
    from app.figures.command import plot

    _collect_from_here_on()
    console = Console(speaks=True, quiet=arguments.quiet)
    try:
        for path in plot(Path(str(arguments.case)), arguments.output, arguments.plotting):
            console.note(str(path))
    except InputError as error:
        console.error(str(error))
        return BAD_INPUT
    return DONE


def _plan(arguments: Arguments) -> int:
    """Runs the commands `plan` and `job`. Each rank plans for itself, and the first one prints."""
    from app.case.loading import load_case

    comm = runtime.start_mpi()
    name, case = load_case(str(arguments.case), arguments.settings, arguments.petsc_options)
    runtime.start_petsc([])
    import h5py  # noqa: F401  (a run's libraries count towards its memory)

    from app import driver, machine  # noqa: F401
    from app.cluster import script
    from app.cluster.plan import Planner
    from solvers.backend.agreement import on_first_rank

    _collect_from_here_on()
    console = Console(speaks=comm.rank == 0, quiet=arguments.quiet)
    case.system.remarks.tell(console)
    planner, ranks, memory = Planner(case), arguments.submission.ranks, machine.free_memory(comm)[1]
    if arguments.command == "plan":
        console.note("\n".join(planner.lines(name, ranks or planner.team, memory)))
        return DONE
    layout = planner.fullest_layout(ranks or script.chosen_ranks(planner))
    if obstacle := planner.obstacle(layout.ranks):
        raise obstacle
    path, text = arguments.submission.script or Path(f"{name}.sbatch"), script.script_text(arguments, name, layout)
    on_first_rank(comm, lambda: script.write_script(path, text, arguments.overwrite))
    console.note(
        "\n".join([*planner.lines(name, layout.ranks, inf), f"submit it with: sbatch {shlex.quote(str(path))}"])
    )
    return DONE


def _solve(arguments: Arguments, started: float, stop_request: StopRequest) -> int:
    comm, options, resume = runtime.start_mpi(), arguments.petsc_options, arguments.resume
    from app.case.loading import load_case
    from app.case.schema import Case
    from app.results.folder import claimed
    from solvers.backend.agreement import entered_on_first_rank, on_first_rank

    runtime.check_launch(comm)

    def loaded(*more: str) -> tuple[str, Case]:
        return on_first_rank(comm, lambda: load_case(str(arguments.case), [*more, *arguments.settings], options))

    name, case = loaded()
    study = arguments.command == "converge"
    claim = claimed(arguments.output, f"{name}-convergence" if study else name, arguments.overwrite, resume, study)
    with entered_on_first_rank(comm, claim) as folder:
        runtime.start_petsc(options)
        runtime.check_petsc(comm)
        from app.checkpoints.former_basis import FORMER_RULES, run_in_its_basis
        from app.convergence.running import run_study
        from app.driver import Job, run_job

        _collect_from_here_on()

        job = Job(name, case, folder, arguments.command, options, started, resume, stop_request)
        console = Console(speaks=comm.rank == 0, quiet=arguments.quiet)
        case.system.remarks.tell(console)
        run = partial(run_study if study else run_job, comm=comm, console=console)
        status = run_in_its_basis(run, job, lambda: loaded("=".join(FORMER_RULES))[1])
    comm.Barrier()  # the lock is gone before a launcher can end rank 0
    return STATUSES[status]


def _collect_from_here_on() -> None:
    if not gc.isenabled():
        gc.freeze()
        gc.enable()


def _refuse(message: str) -> None:
    """Reports, once, a failure that all ranks have."""
    try:
        comm = runtime.start_mpi()
    except MissingLibrary:
        return Console(speaks=runtime.launcher_rank() == 0).error(message)
    Console(speaks=comm.rank == 0).error(message)
    comm.Barrier()  # a launcher may kill rank 0, before it has spoken, once another rank has left


def _give_up(message: str, status: int = UNFORESEEN) -> int:
    """Reports a failure that the other ranks may not know of, and aborts them, or they would wait for ever."""
    comm = runtime.started_world()
    shared = comm is not None and comm.size > 1
    Console(speaks=True).error(f"on rank {comm.rank}: {message}" if comm and shared else message)
    if comm and shared:
        comm.Abort(status)
    return status
