"""How solvers tell of their progress without printing."""

from solvers.keeper import Keeper, Section


class Progress:
    """Ignores everything. A front end overrides what it shows."""

    keeper = Keeper()

    def note(self, text: str) -> None:
        """A fact that the user should see once."""

    def warn(self, text: str) -> None:
        """A doubt that should not wait for the end of the run."""

    def begin(self, task: str, total: int | None = None) -> None:
        """A task of `total` steps starts, and the previous one is over."""

    def advance(self, done: int, detail: str) -> None:
        """The current task has finished `done` steps."""

    def end(self) -> None:
        """The current task is over."""


class Aside(Progress):
    """The progress of work that serves the main one. It has its own section of the checkpoints, and shows its tasks."""

    def __init__(self, parent: Progress, name: str, label: str = "") -> None:
        """The label precedes the names of its tasks."""
        self._parent, self._label, self.keeper = parent, label, Section(parent.keeper, name)

    def begin(self, task: str, total: int | None = None) -> None:
        self._parent.begin(self._label + task)  # without a total, a log gets one line

    def advance(self, done: int, detail: str) -> None:
        self._parent.advance(done, detail)

    def end(self) -> None:
        self._parent.end()
