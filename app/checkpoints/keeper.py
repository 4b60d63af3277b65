"""When checkpoints are written, and when a run stops at one."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from app.case.schema import CheckpointTable
from app.checkpoints.codec import Decoder, encoded
from app.checkpoints.files import damage_of, numbered, write_checkpoint
from app.checkpoints.journals import Journals, Mark
from app.checkpoints.signals import StopRequest
from app.results.layout import CHECKPOINTS
from solvers.backend.agreement import together
from solvers.keeper import Holder, Journal, Stop
from solvers.progress import Progress

RESERVE, MOST_RESERVE = 0.05, 300.0  # of the wall time and in seconds, for writing the result


class Interrupted(Stop):
    """The run has stopped at a checkpoint, from which it can go on."""


class NotWritten(Stop):
    """A checkpoint or a result could not be written."""


class Checkpoints(Holder):
    """A keeper that writes checkpoints, and resumes from them. `resume`, `offer` and `write` are collective."""

    def __init__(
        self,
        folder: Path,
        settings: CheckpointTable,
        request: StopRequest,
        started: float,
        comm: MPI.Comm,
        progress: Progress,
    ) -> None:
        """Starts with no parts. `started` is when the wall time began, by time.monotonic."""
        super().__init__({})
        self._root, self._settings, self._request = folder / CHECKPOINTS, settings, request
        self._started, self._comm, self._progress = started, comm, progress
        self._journals = Journals(self._root, comm, partial(self.not_written, f"the samples to {self._root}"))
        self._latest: Path | None = None
        self._offered_at = self._written_at = time.monotonic()
        self._longest_gap = self._writing = 0.0
        self._shared = True  # all ranks see the folder
        self.warnings: list[str] = []
        self.resumed = False

    def resume(self, team: int, check_case: Callable[[dict[str, Any]], None]) -> bool:
        """Takes up the parts of the newest whole checkpoint, if there is one, and if its part "case" passes."""
        for path in self._comm.bcast(numbered(self._root) if self._comm.rank == 0 else None):
            if damage := damage_of(path, self._comm):
                self._warn(f"the checkpoint {path} is damaged and is passed over: {damage}")
                continue
            decoder = Decoder(path, team, self._journals, self._comm)
            check_case(decoder.plain_part("case"))
            self._parts, self._latest, self.resumed = decoder.parts(), path, True
            self._progress.note(f"resuming from {path}")
            return True
        return False

    def journal(self) -> Journal:
        return self._journals.opened(Mark())

    def offer(self) -> None:
        self._request.has_work = True
        now, budget = time.monotonic(), self._settings.wall_time or np.inf
        self._longest_gap, self._offered_at = max(self._longest_gap, now - self._offered_at), now
        needed = 1.5 * self._longest_gap + 3 * self._writing + min(RESERVE * budget, MOST_RESERVE)
        late = now + needed > self._started + budget
        due = self._shared and now - self._written_at >= self._settings.interval
        wishes = np.array([bool(self._request.cause), late, due, bool(self._journals.failure)], np.int8)
        self._comm.Allreduce(MPI.IN_PLACE, wishes, MPI.MAX)
        if wishes[-1]:
            raise self._journals.explain(self._comm.bcast(self._journals.failure))
        if not wishes.any():
            return
        try:
            self.write()
        except NotWritten as error:
            if self._shared or wishes[:2].any():
                raise
            self._warn(f"{error}; the run goes on without checkpoints")
        if wishes[:2].any():
            cause = max(self._comm.allgather(self._request.cause)) or "checkpoint.wall_time"
            raise Interrupted(f"stopped by {cause} at the checkpoint {self._latest}; go on with --resume")

    def write(self) -> None:
        began, self._request.has_work = time.monotonic(), True
        files, journals = encoded(self(), self._comm)
        try:
            together(self._comm, self._journals.sync)
            self._latest = write_checkpoint(self._root, files, journals, self._latest, self._comm)
        except OSError as error:
            self._shared = not isinstance(error, FileNotFoundError) or self._comm.size == 1
            cause = error if self._shared else OSError("not all ranks see that folder")
            raise self.not_written(f"a checkpoint to {self._root}", cause) from None
        if self._comm.rank == 0:
            self._journals.sweep()
        self._offered_at = self._written_at = time.monotonic()
        self._writing = self._written_at - began

    def close(self) -> None:
        """Removes the journals that no checkpoint needs. It is not collective."""
        if self._comm.rank == 0:
            self._journals.close()

    def not_written(self, what: str, error: OSError) -> NotWritten:
        """Returns the error for a failed write, which says where the run can go on."""
        last = f"; {self._latest} is whole, and --resume goes on from it" if self._latest else ""
        return NotWritten(f"cannot write {what}: {error.strerror or error}{last}")

    def _warn(self, text: str) -> None:
        self.warnings.append(text)
        self._progress.warn(text)
