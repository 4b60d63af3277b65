"""Work that one rank does for all."""

from collections.abc import Callable
from typing import TypeVar

from mpi4py import MPI

from solvers.errors import InputError

Value = TypeVar("Value")


def on_first_rank(comm: MPI.Comm, action: Callable[[], Value]) -> Value:
    """Rank 0 acts; every rank gets its value, or its InputError. Collective."""
    outcome: Value | InputError | None = None
    if comm.rank == 0:
        try:
            outcome = action()
        except InputError as error:
            outcome = error
    shared: Value | InputError = comm.bcast(outcome)
    if isinstance(shared, InputError):
        raise shared
    return shared
