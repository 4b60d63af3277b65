"""A window solved roughly in a cheaper basis, as the first guess of the Schwarz iteration."""

from collections.abc import Sequence
from dataclasses import replace

from meshes.tensors import Array
from solvers.discretisation import transfer_between
from solvers.distributed.space import Space
from solvers.errors import ConvergenceError
from solvers.schwarz.relaxation import Record, Relaxation
from solvers.schwarz.settings import SchwarzSettings
from solvers.schwarz.stage import Stage
from solvers.schwarz.subdomains import Subdomains

TOLERANCE = 1e-4  # the two levels rarely agree better


class CoarseLevel:
    """All methods are collective."""

    def __init__(self, fine: Space, coarse: Subdomains, settings: SchwarzSettings) -> None:
        self._subdomains = coarse
        self._relaxation = Relaxation(coarse, replace(settings, tolerance=max(settings.tolerance, TOLERANCE)))
        self._down, self._up = transfer_between(fine, coarse.space), transfer_between(coarse.space, fine)

    def predict(self, start: Array, stages: Sequence[Stage], states: Sequence[Array]) -> int:
        """Overwrites `states`, unless the coarse iteration fails; returns its sweeps."""
        coarse_start, record = self._down(start), Record()
        guesses = [coarse_start.copy() for _ in stages]
        try:
            self._relaxation.solve(coarse_start, stages, guesses, record)
        except ConvergenceError:
            return record.sweeps
        for state, guess in zip(states, guesses, strict=True):
            state[...] = self._up(guess)
        return record.sweeps

    def destroy(self) -> None:
        for part in (self._down, self._up, self._subdomains):
            part.destroy()
