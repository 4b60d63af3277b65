"""A fixed pattern of messages between ranks, carried by a PETSc Scatter."""

from collections.abc import Sequence
from math import ceil, prod
from typing import Generic, TypeVar

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from meshes.tensors import Array

Label = TypeVar("Label")
# Values per index of the scatter. It is empirical: larger blocks need fewer indices, but pad each message more.
BLOCK = 32


class Mailbox(Generic[Label]):
    """A repeated exchange of arrays, which each rank requests as (sending rank, label, shape).

    Senders fill `outgoing`, and `deliver` fills `incoming`. The scatter runs from each rank's sequential outbox to one
    parallel vector of all inboxes. It moves bytes, so the data's type need not be PETSc's. Creating, delivering and
    destroying are collective.
    """

    def __init__(self, requests: Sequence[tuple[int, Label, tuple[int, ...]]], dtype: np.dtype, comm: MPI.Comm) -> None:
        inbox, self.incoming, starts = _lay_out([shape for _, _, shape in requests], dtype)
        first_block = comm.exscan(len(inbox) // BLOCK) or 0  # type: ignore[attr-defined]
        asked: list[list[tuple[Label, tuple[int, ...], int]]] = [[] for _ in range(comm.size)]
        for (rank, label, shape), start in zip(requests, starts, strict=True):
            asked[rank].append((label, shape, first_block + start))
        orders = [order for orders_of_rank in comm.alltoall(asked) for order in orders_of_rank]

        outbox, messages, _ = _lay_out([shape for _, shape, _ in orders], dtype)
        self.outgoing = [(label, message) for (label, _, _), message in zip(orders, messages, strict=True)]
        targets = np.concatenate([np.zeros(0, int), *[start + np.arange(_blocks(shape)) for _, shape, start in orders]])

        block_size = BLOCK * dtype.itemsize // np.dtype(PETSc.ScalarType).itemsize
        inbox_scalars = inbox.view(PETSc.ScalarType)
        self._outbox = PETSc.Vec().createWithArray(outbox.view(PETSc.ScalarType), comm=PETSc.COMM_SELF)
        self._inbox = PETSc.Vec().createWithArray(inbox_scalars, size=(len(inbox_scalars), None), comm=comm)
        source_set, target_set = (
            PETSc.IS().createBlock(block_size, blocks.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
            for blocks in (np.arange(len(targets)), targets)
        )
        self._scatter = PETSc.Scatter().create(self._outbox, source_set, self._inbox, target_set)
        source_set.destroy()
        target_set.destroy()

    def deliver(self) -> None:
        self.send()
        self.wait()

    def send(self) -> None:
        """Starts a delivery. Until `wait` ends it, the caller may do any work that leaves the messages alone."""
        self._scatter.begin(self._outbox, self._inbox, PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)

    def wait(self) -> None:
        self._scatter.end(self._outbox, self._inbox, PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)

    def destroy(self) -> None:
        for petsc_object in (self._scatter, self._inbox, self._outbox):
            petsc_object.destroy()


def _blocks(shape: tuple[int, ...]) -> int:
    return ceil(prod(shape) / BLOCK)


def _lay_out(shapes: Sequence[tuple[int, ...]], dtype: np.dtype) -> tuple[Array, list[Array], list[int]]:
    """Returns one buffer, a view of it for each shape, and the block at which each view starts."""
    *starts, total = np.cumsum([0, *map(_blocks, shapes)]).tolist()
    buffer = np.zeros(max(total, 1) * BLOCK, dtype)
    views = [buffer[start * BLOCK :][: prod(shape)].reshape(shape) for start, shape in zip(starts, shapes, strict=True)]
    return buffer, views, starts
