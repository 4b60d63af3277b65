"""Foreseen failures. All ranks raise them together, so they can leave together."""


class InputError(Exception):
    """The input cannot be run; `key` names the case key or the option to change."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


class ConvergenceError(Exception):
    """An iteration failed; the message says which, and where."""
