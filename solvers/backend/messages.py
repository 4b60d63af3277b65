"""Messages of any size. MPI counts in 32 bits, so one pickled message of 2 GiB fails, even on one rank."""

import pickle
from typing import Any

import numpy as np
from mpi4py import MPI

from meshes.tensors import Array

LONGEST_MESSAGE = 2**30  # bytes


def pieces(array: Array) -> list[Array]:
    """Returns views of a contiguous array, each of which fits into one message."""
    flat, length = array.reshape(-1), LONGEST_MESSAGE // array.itemsize
    return [flat[start : start + length] for start in range(0, flat.size, length)]


def broadcast(comm: MPI.Comm, value: Any, root: int = 0) -> Any:
    """Returns a copy of the root's value on every rank. It is collective."""
    pickled = pickle.dumps(value, pickle.HIGHEST_PROTOCOL) if comm.rank == root else b""
    size = comm.bcast(len(pickled), root)
    data = np.frombuffer(pickled if comm.rank == root else bytearray(size), np.uint8)
    for piece in pieces(data):
        comm.Bcast(piece, root)
    return pickle.loads(data.data)


def joined(comm: MPI.Comm, part: Array, axis: int = 0) -> Array:
    """Returns the parts of all ranks, one after another along an axis. It is collective."""
    if comm.allreduce(part.nbytes) <= LONGEST_MESSAGE:
        return np.concatenate(comm.allgather(part), axis)
    return np.concatenate([broadcast(comm, part, root) for root in range(comm.size)], axis)
