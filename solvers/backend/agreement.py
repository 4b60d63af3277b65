"""Work that one rank does for all, and failures that all ranks share."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, TypeVar

from mpi4py import MPI

from solvers.backend.messages import broadcast
from solvers.errors import InputError

Value = TypeVar("Value")


def on_first_rank(comm: MPI.Comm, action: Callable[[], Value]) -> Value:
    """Runs an action on rank 0, and gives its value or its InputError to every rank. It is collective."""
    outcome: Value | InputError | None = None
    if comm.rank == 0:
        try:
            outcome = action()
        except InputError as error:
            outcome = error
    shared: Value | InputError = broadcast(comm, outcome)
    if isinstance(shared, InputError):
        raise shared
    return shared


def together(comm: MPI.Comm, action: Callable[[], Any] | None) -> list[Any]:
    """Runs each rank's action, if it has one, and returns all their values. It is collective.

    If any raises OSError, every rank raises the first.
    """
    try:
        outcome = action and action()
    except OSError as error:
        outcome = error
    outcomes = comm.allgather(outcome)
    if failure := next((outcome for outcome in outcomes if isinstance(outcome, OSError)), None):
        raise failure
    return outcomes


@contextmanager
def entered_on_first_rank(comm: MPI.Comm, context: AbstractContextManager[Value]) -> Iterator[Value]:
    """Enters and leaves a context on rank 0 alone, and gives its value to every rank. Entering is collective."""
    with ExitStack() as stack:
        yield on_first_rank(comm, lambda: stack.enter_context(context))
