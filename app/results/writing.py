"""Writes a whole result."""

import json
import shlex
import time
from collections import deque
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from app import __version__, machine
from app.case.loading import dump_case
from app.outcome import Outcome
from app.results import layout
from app.results.folder import replacing
from app.results.gathering import States, further_arrays, gathered_blocks, send_states, stored_states
from app.results.output_mesh import Extras
from app.results.tables import summary_of, write_tables
from solvers.backend.agreement import together

MOST_GATHERED = 2**27  # bytes of states that pass through rank 0, so that a small result stays one file


def write_result(folder: Path, outcome: Outcome, petsc_options: list[str], started: float, may_split: bool) -> None:
    """Writes all files of a result, in place of any earlier ones. It is collective.

    With `may_split`, each rank writes its own part of large states, if all see the folder. Raises the same OSError on
    every rank if anything cannot be written, and then leaves the earlier files.
    """
    comm = outcome.start.space.comm
    states = stored_states(outcome)
    extras, is_first = further_arrays(outcome, states), comm.rank == 0
    is_large = comm.allreduce(sum(state.nbytes for _, state in states.values())) > MOST_GATHERED
    with ExitStack() as stack:
        scratch = together(comm, (lambda: stack.enter_context(replacing(folder))) if is_first else None)[0]
        sizes: dict[int, int] = {}
        if may_split and is_large and comm.size > 1 and all(comm.allgather(scratch.is_dir())):
            sizes = _write_state_files(scratch, outcome, states)
        memory = comm.allgather(machine.peak_memory())

        def write() -> None:
            _write_files(scratch, outcome, states, extras, sizes)
            memory[0] = machine.peak_memory()
            summary = summary_of(outcome, time.monotonic() - started, memory, shlex.join(petsc_options))
            (scratch / layout.SUMMARY).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", "utf-8")
            stack.close()

        together(comm, write if is_first else None if sizes else partial(send_states, states))


def _write_state_files(folder: Path, outcome: Outcome, states: States) -> dict[int, int]:
    """Lets each rank that has boxes write them, and returns the sizes of their files by rank. It is collective."""
    from app.results.states import write_own_states

    comm, has_boxes = outcome.start.space.comm, any(space.boxes for space, _ in states.values())
    sizes = together(comm, partial(write_own_states, folder, comm.rank, states, outcome.scale) if has_boxes else None)
    return {rank: size for rank, size in enumerate(sizes) if size}


def _write_files(folder: Path, outcome: Outcome, states: States, extras: Extras, sizes: dict[int, int]) -> None:
    """Writes all but the summary, on rank 0. Without the `sizes` of the ranks' own files, it receives their boxes."""
    from app.results.arrays import write_arrays  # the other ranks rarely need h5py
    from app.results.hdf5 import created
    from app.results.states import write_states

    case = (
        f"# The case as Schwarzwave {__version__} ran it, with every default filled in.\n"
        f"# Values are in Hartree atomic units.\n{dump_case(outcome.case)}"
    )
    blocks = gathered_blocks({} if sizes else states)
    try:
        with created(folder / layout.ARRAYS) as file:
            write_arrays(file, outcome, case, extras)
            write_states(file, states, blocks, sizes, outcome.scale)
    except OSError:
        deque(blocks, maxlen=0)  # the other ranks are still sending
        raise
    if outcome.history:
        write_tables(folder, outcome.history, outcome.scale)
    (folder / layout.CASE).write_text(case, "utf-8")


def write_interruption(folder: Path, warnings: list[str], ranks: int, started: float) -> None:
    """Writes the summary of a run that stopped before it had a state. Only rank 0 calls it."""
    summary = {"format": layout.RESULT_FORMAT, "version": __version__, "status": "interrupted", "energy": None}
    summary |= {"ranks": ranks, "seconds": time.monotonic() - started, "failures": [], "warnings": warnings}
    with replacing(folder) as scratch:
        (scratch / layout.SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", "utf-8")
