"""Signals that ask a run to stop at a checkpoint. A handler only takes note; the ranks agree at the next safe point."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from types import FrameType

STOPPING = {signal.SIGUSR1: "SIGUSR1", signal.SIGTERM: "SIGTERM", signal.SIGINT: "Ctrl-C"}
GRACE = 1.0  # seconds that a run which has nothing to lose gets to reach its first safe point


class Abandoned(BaseException):
    """This rank leaves a run that was told to end, and has done nothing yet that a checkpoint could hold."""


@dataclass
class StopRequest:
    """The signal that has come, if any. SIGTERM and Ctrl-C do not wait long for a run that is still being set up."""

    cause: str = ""
    has_work: bool = False  # the run has passed a safe point

    def note(self, number: int, _frame: FrameType | None) -> None:
        if self.cause == STOPPING[signal.SIGINT] and number == signal.SIGINT:
            raise KeyboardInterrupt
        if not self.cause and number != signal.SIGUSR1:
            signal.signal(signal.SIGALRM, self._abandon)
            signal.setitimer(signal.ITIMER_REAL, GRACE)
        self.cause = STOPPING[signal.Signals(number)]

    def _abandon(self, _number: int, _frame: FrameType | None) -> None:
        if not self.has_work:
            raise Abandoned(f"stopped by {self.cause} during the set-up; go on with --resume")


@contextlib.contextmanager
def listening(restore: bool) -> Iterator[StopRequest]:
    """Yields a request that takes note of stop signals, and afterwards puts back the old handlers if `restore` is true.

    Otherwise the signals are ignored from then on, since a late one would spoil the exit status of the process.
    """
    request, in_main_thread = StopRequest(), threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, request.note) for number in STOPPING if in_main_thread}
    alarm = signal.getsignal(signal.SIGALRM)
    try:
        yield request
    finally:
        if signal.getsignal(signal.SIGALRM) != alarm:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, alarm)
        for number, handler in before.items():
            signal.signal(number, handler if restore else signal.SIG_IGN)
