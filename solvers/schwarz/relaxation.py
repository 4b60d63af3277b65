"""The Schwarz loop: one for all bases, for real and imaginary time, and for windows of any length."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meshes.tensors import Array
from solvers.schwarz.anderson import Anderson
from solvers.schwarz.stage import Stage
from solvers.schwarz.subdomains import Subdomains
from solvers.settings.record import Record
from solvers.settings.schwarz import SchwarzSettings

PLAIN_SWEEPS = 6  # after which those that may stall are mixed; empirical


class Relaxation:
    """The Schwarz iteration over a window of stages. All methods are collective."""

    def __init__(self, subdomains: Subdomains, settings: SchwarzSettings) -> None:
        self._subdomains = subdomains
        self._hamiltonian = subdomains.hamiltonian
        self._settings = settings
        self._space = subdomains.space

    def solve(self, start: Array, stages: Sequence[Stage], states: Sequence[Array], record: Record) -> None:
        """Improves `states`, the guesses of the state after each stage, in place, until `record` has converged."""
        anderson = Anderson(self._space) if self._settings.anderson else None
        start = self._hamiltonian.kicked(start, stages[0].kick, stages[0].translation)
        stages = [replace(stages[0], kick=(), translation=()), *stages[1:]]
        while True:
            residuals = self._residuals(start, stages, states)
            record.residuals.append(self._largest(residuals, stages))
            if record.converged(self._settings):
                return
            if not anderson and self._subdomains.may_stall and record.sweeps >= PLAIN_SWEEPS:
                anderson = Anderson(self._space)
            before = np.array(states) if anderson else None
            change, mismatch = self._subdomains.correct(stages, residuals, states)
            if stages[-1].weight:
                record.changes.append(change)
                record.mismatches.append(mismatch)
            if anderson and before is not None:
                anderson.mix(before, states)
            for state in states:  # sweeps do not damp rounding errors of the wrong symmetry
                self._space.symmetrise(state)

    def march(self, start: Array, stages: Sequence[Stage], record: Record) -> list[Array]:
        """Returns the state after each stage, for subdomains that are `exact`. One sweep then needs no guess."""
        states, record.direct = [start], True
        for stage in stages:
            before = self._hamiltonian.kicked(states[-1], stage.kick, stage.translation)
            states.append(self._subdomains.solved(stage, stage.gain * before))
            states[-1] -= before if stage.carry == 1 else stage.carry * before
        return states[1:]

    def sweep(self, start: Array, stages: Sequence[Stage], states: Sequence[Array]) -> tuple[float, float, float]:
        """Does one sweep in place, and returns the residual before it, its change, and the mismatch after it."""
        residuals = self._residuals(start, stages, states)
        return self._largest(residuals, stages), *self._subdomains.correct(stages, residuals, states)

    def _largest(self, residuals: Sequence[Array], stages: Sequence[Stage]) -> float:
        norms = np.sqrt(self._space.total(np.array([np.vdot(part, part).real for part in residuals])))
        return float(np.max(norms / np.abs([stage.gain for stage in stages])))

    def _residuals(self, start: Array, stages: Sequence[Stage], states: Sequence[Array]) -> list[Array]:
        return [self._residual(*step) for step in zip(stages, [start, *states], states, strict=False)]

    def _residual(self, stage: Stage, before: Array, after: Array) -> Array:
        before = self._hamiltonian.kicked(before, stage.kick, stage.translation)
        solution = after + stage.carry * before
        residual = stage.gain * before
        residual -= self._hamiltonian.apply(solution, stage.coupling)
        return residual
