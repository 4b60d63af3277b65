"""Starting MPI and PETSc, and what the job's machines offer."""

import contextlib
import os
import resource
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from solvers.errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")


def prepare_environment() -> None:
    """One BLAS thread per rank, and no search for network hardware on a single machine, unless the user chose."""
    environment = os.environ
    if not any(name in environment for name in THREAD_VARIABLES):
        environment["OMP_NUM_THREADS"] = "1"
    alone = not any(name in environment for name in (*RANK_VARIABLES, "SLURM_JOB_ID"))
    one_machine = environment.get("OMPI_COMM_WORLD_SIZE", "") == environment.get("OMPI_COMM_WORLD_LOCAL_SIZE")
    if alone:
        environment.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    if alone or one_machine:
        environment.setdefault("OMPI_MCA_pml", "ob1")


def launcher_rank() -> int:
    """This process's rank, for commands that need no MPI."""
    return next((int(os.environ[name]) for name in RANK_VARIABLES if os.environ.get(name, "").isdigit()), 0)


def start_mpi() -> "MPI.Intracomm":
    from mpi4py import MPI

    return MPI.COMM_WORLD


def started_world() -> "MPI.Intracomm | None":
    return start_mpi() if "mpi4py.MPI" in sys.modules else None


def start_petsc(options: list[str]) -> None:
    import petsc4py

    try:
        # PETSc's signal handler would turn a closed pipe into a crash.
        petsc4py.init(["schwarzwave", "-no_signal_handler", *options])
    except RuntimeError as error:
        if not options:
            raise
        raise InputError("--petsc-options", f"PETSc could not start with these ({error})") from None


def total_memory(comm: "MPI.Intracomm") -> int:
    """The bytes of physical memory on all of the job's machines. Collective."""
    here = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return sum(dict(comm.allgather((os.uname().nodename, here))).values())


def peak_memory() -> int:
    """The largest resident size of this process so far, in bytes."""
    with contextlib.suppress(OSError, IndexError):  # Linux's getrusage would also count the parent process
        return 1024 * int(Path("/proc/self/status").read_text("ascii", "replace").split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
