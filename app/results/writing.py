"""Writes a whole result."""

import json
import shlex
import time
from collections import deque
from pathlib import Path

from app import __version__, machine
from app.case.loading import dump_case
from app.outcome import Outcome
from app.results import layout
from app.results.folder import replacing
from app.results.gathering import further_arrays, gathered_blocks, send_states, stored_states
from app.results.tables import summary_of, write_tables
from solvers.backend.agreement import together


def write_result(folder: Path, outcome: Outcome, petsc_options: list[str], started: float) -> None:
    """Writes all files of a result, in place of any earlier ones. It is collective.

    Raises the same OSError on every rank if that fails, and then leaves the earlier ones.
    """
    comm = outcome.start.space.comm
    states = stored_states(outcome)
    extras, blocks = further_arrays(outcome, states), gathered_blocks(states)
    memory = comm.allgather(machine.peak_memory())

    def write() -> None:
        from app.results.arrays import write_arrays  # only this rank needs h5py

        case = (
            f"# The case as Schwarzwave {__version__} ran it, with every default filled in.\n"
            f"# Values are in Hartree atomic units.\n{dump_case(outcome.case)}"
        )
        try:
            with replacing(folder) as scratch:
                write_arrays(scratch / layout.ARRAYS, outcome, case, states, blocks, extras)
                if outcome.history:
                    write_tables(scratch, outcome.history, outcome.scale)
                (scratch / layout.CASE).write_text(case, "utf-8")
                memory[0] = machine.peak_memory()
                summary = summary_of(outcome, time.monotonic() - started, memory, shlex.join(petsc_options))
                (scratch / layout.SUMMARY).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", "utf-8")
        except OSError:
            deque(blocks, maxlen=0)  # the other ranks are still sending
            raise

    together(comm, write if comm.rank == 0 else lambda: send_states(states))


def write_interruption(folder: Path, warnings: list[str], ranks: int, started: float) -> None:
    """Writes the summary of a run that stopped before it had a state. Only rank 0 calls it."""
    summary = {"format": layout.RESULT_FORMAT, "version": __version__, "status": "interrupted", "energy": None}
    summary |= {"ranks": ranks, "seconds": time.monotonic() - started, "failures": [], "warnings": warnings}
    with replacing(folder) as scratch:
        (scratch / layout.SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", "utf-8")
