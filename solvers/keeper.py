"""How solvers offer their state for checkpoints, and find it again after a resume."""

from collections.abc import Callable, Collection, Iterator
from typing import Any, TypeVar

Value = TypeVar("Value")
Entry = dict[str, Any]  # of numbers, texts and arrays, which may be nested in lists and dictionaries


class Stop(Exception):
    """The run ends at a safe point. All ranks raise it together."""


class Journal:
    """Entries that a run only ever adds to. This one holds them in memory, and a front end's holds them on disk.

    A part may contain a journal. A run that resumes then finds the entries that it had at the checkpoint.
    """

    def __init__(self) -> None:
        self._entries: list[Entry] = []

    def __len__(self) -> int:
        return len(self._entries)

    def append(self, entry: Entry) -> None:
        """Adds an entry. All ranks call it, and that of the first rank counts."""
        self._entries.append(entry)

    def read(self, outlined: Collection[str] = ()) -> Iterator[Entry]:
        """Yields the entries, on the first rank alone. Arrays under the `outlined` keys may come back as zeros."""
        return iter(self._entries)

    def shared(self, reading: Callable[[], Value]) -> Value:
        """Runs a function that reads the entries, and gives its value to every rank. It may raise Stop.

        It is collective.
        """
        return reading()


class Keeper:
    """The keeper of a run's parts for checkpoints. This one keeps nothing, and a front end overrides it.

    A part is a dataclass, a plain value, or a collective function that returns one. Its fields `state`, `states` and
    `changes` hold states of the nearest field `space`; everything else is the same on all ranks.
    """

    def keep(self, name: str, part: Any) -> None:
        """Registers a part, so that each checkpoint from now on holds it as it is then."""

    def find(self, name: str) -> Any:
        """Returns the part that this run, or the one that it resumes, keeps under a name; or else None."""

    def drop(self, *names: str) -> None:
        """Leaves the parts with these names out of later checkpoints."""

    def journal(self) -> Journal:
        """Returns a new, empty journal."""
        return Journal()

    def offer(self) -> None:
        """Marks a moment at which the parts agree with each other, so that a checkpoint may be written.

        It may raise Stop. It is collective.
        """


class Holder(Keeper):
    """Holds its parts by name, for a subclass that stores them."""

    def __init__(self, parts: dict[str, Any]) -> None:
        self._parts = parts

    def __call__(self) -> dict[str, Any]:
        """Returns the parts as they are now. It is collective."""
        return {name: part() if callable(part) else part for name, part in self._parts.items()}

    def keep(self, name: str, part: Any) -> None:
        self._parts[name] = part

    def find(self, name: str) -> Any:
        return self._parts.get(name)

    def drop(self, *names: str) -> None:
        for name in names:
            self._parts.pop(name, None)


class Section(Holder):
    """The parts of a piece of work, kept together as one part of another keeper, so that their names stay its own."""

    def __init__(self, parent: Keeper, name: str) -> None:
        """Registers the section with its parent, and takes up what a resumed run has kept under the name."""
        super().__init__(dict(parent.find(name) or {}))
        self._parent = parent
        parent.keep(name, self)

    def journal(self) -> Journal:
        return self._parent.journal()

    def offer(self) -> None:
        self._parent.offer()
