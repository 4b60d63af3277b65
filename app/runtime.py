"""Starting MPI and PETSc, and the checks that they fit together."""

import ctypes
import os
import sys
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import TYPE_CHECKING

from app.libraries import MissingLibrary, load_petsc, start_slepc
from solvers.errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


@cache
def user_chose_threads() -> bool:
    """Tells whether the environment named a number of threads before this program did."""
    return any(name in os.environ for name in THREAD_VARIABLES)


def one_thread() -> AbstractContextManager[object]:
    """Keeps a BLAS that was loaded before `prepare_environment` to one thread, unless the user chose.

    On the small products of a box, threads mostly wait for each other.
    """
    from threadpoolctl import threadpool_limits

    return nullcontext() if user_chose_threads() else threadpool_limits(1)


def prepare_environment(own_process: bool = False) -> None:
    """Asks for one BLAS thread per rank, and no search for network hardware on a single host, unless the user chose.

    Only in our `own_process` is the network left out altogether: a user's program may start others that need it.
    """
    environment = os.environ
    if not user_chose_threads():
        environment["OMP_NUM_THREADS"] = "1"
    alone = not any(name in environment for name in (*RANK_VARIABLES, "SLURM_JOB_ID"))
    one_machine = environment.get("OMPI_COMM_WORLD_SIZE", "") == environment.get("OMPI_COMM_WORLD_LOCAL_SIZE")
    if alone:
        environment.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    if alone or one_machine:
        environment.setdefault("OMPI_MCA_pml", "ob1")
        if own_process:
            environment.setdefault("OMPI_MCA_btl", "^tcp,ofi,openib,uct")


def launcher_rank() -> int:
    """Returns this process's rank, for commands that need no MPI."""
    return next((int(os.environ[name]) for name in RANK_VARIABLES if os.environ.get(name, "").isdigit()), 0)


def start_mpi() -> "MPI.Intracomm":
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # the latter if mpi4py finds no MPI library
        raise MissingLibrary("MPI", error) from None
    return MPI.COMM_WORLD


def started_world() -> "MPI.Intracomm | None":
    return start_mpi() if sys.modules.get("mpi4py.MPI") else None


def start_petsc(options: list[str]) -> None:
    """Starts PETSc with these options, and SLEPc. Raises MissingLibrary if one is absent or does not fit."""
    load_petsc()
    import petsc4py

    try:
        # PETSc's signal handler would turn a closed pipe into a crash.
        petsc4py.init(["schwarzwave", "-no_signal_handler", *options])
        start_slepc()
    except RuntimeError as error:
        if not options:
            raise
        raise InputError("--petsc-options", f"PETSc could not start with these ({error})") from None


def mpi_library() -> str:
    from mpi4py import MPI

    return " ".join(MPI.Get_library_version().split(",")[0].splitlines()[0].strip("\0").split())


def check_launch(comm: "MPI.Intracomm") -> None:
    """Raises InputError if the launcher belongs to another MPI, which would make every process do the same run."""
    for name in SIZE_VARIABLES:  # the innermost launcher comes first
        if (text := os.environ.get(name, "")).isdecimal():
            if int(text) > 1 and comm.size == 1:
                raise InputError(
                    "launcher",
                    f"it started {text} processes ({name}), but each is alone in its MPI, which is {mpi_library()}; "
                    "use the mpiexec of that MPI, or give srun the matching --mpi=; "
                    f"if they are meant to run apart, unset {name}",
                )
            return


def check_petsc(comm: "MPI.Intracomm") -> None:
    from petsc4py import PETSc

    if PETSc.COMM_WORLD.size != comm.size or _built_without_mpi(PETSc.__file__):
        raise InputError(
            "PETSc",
            "it was built without MPI, or with another than mpi4py's; build it with that MPI's mpicc on the path",
        )


def _built_without_mpi(library: str) -> bool:
    """Tells whether a PETSc library brings MPIUNI, a stand-in that cannot take the communicators of mpi4py."""
    return hasattr(ctypes.CDLL(library), "Petsc_MPI_Init")
