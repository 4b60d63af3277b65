"""The Schwarz loop: one for real and imaginary time, and for windows of any length."""

from collections.abc import Sequence

import numpy as np

from meshes.tensors import Array, outer_sum
from solvers.distributed.hamiltonian import Hamiltonian
from solvers.errors import ConvergenceError
from solvers.local.problem import Vector, per_coordinate
from solvers.schwarz.settings import SchwarzSettings
from solvers.schwarz.stage import Stage
from solvers.schwarz.subdomains import Subdomains, absorption, kick_phase


class Relaxation:
    def __init__(self, hamiltonian: Hamiltonian, subdomains: Subdomains, settings: SchwarzSettings) -> None:
        self._hamiltonian = hamiltonian
        self._subdomains = subdomains
        self._settings = settings
        self._space = space = hamiltonian.space
        self._nodes = {box: space.decomposition.nodes(box) for box in space.boxes}
        self._static = hamiltonian.potential
        if subdomains.absorber:
            losses = space.tabulate(lambda box: absorption(space, subdomains.absorber, self._nodes[box]), complex)
            self._static = self._static + losses
        self._last_diagonal: tuple[Vector, Array] = ((), self._static)
        self._last_phase: tuple[Vector, Array] = ((), self._static)

    def solve(self, start: Array, stages: Sequence[Stage], states: Sequence[Array]) -> list[float]:
        """Improves `states`, the guesses of the state after each stage, in place. Collective.

        Returns the residual before the first sweep and after each one. There is always one sweep, so that the errors
        of an extrapolated guess cannot pile up from window to window.
        """
        history: list[float] = []
        while True:
            residuals = [self._residual(*step) for step in zip(stages, [start, *states], states, strict=False)]
            norms = np.sqrt(self._space.total(np.array([np.vdot(part, part).real for part in residuals])))
            history.append(float(np.max(norms / np.abs([stage.gain for stage in stages]))))
            sweeps = len(history) - 1
            if sweeps and history[-1] <= self._settings.tolerance:
                return history
            if sweeps >= self._settings.max_sweeps or not history[-1] < 1e50:
                raise ConvergenceError(
                    f"the Schwarz iteration left a residual of {history[-1]:.1e} after {sweeps} sweeps, "
                    f"above schwarz.tolerance = {self._settings.tolerance:g}"
                )
            self._subdomains.correct(stages, residuals, states)
            for state in states:  # sweeps do not damp rounding errors of the wrong symmetry
                self._space.symmetrise(state)

    def kicked(self, state: Array, kick: Vector) -> Array:
        """exp(i kick . X) state."""
        if not any(kick):
            return state
        if kick != self._last_phase[0]:
            self._last_phase = kick, self._space.tabulate(lambda box: kick_phase(kick, self._nodes[box]), complex)
        return self._last_phase[1] * state

    def _residual(self, stage: Stage, before: Array, after: Array) -> Array:
        before = self.kicked(before, stage.kick)
        solution = after + stage.carry * before
        residual = stage.gain * before
        residual -= self._hamiltonian.apply(solution, self._diagonal(stage.field) + stage.shift)
        return residual

    def _diagonal(self, field: Vector) -> Array:
        if not any(field):
            return self._static
        if field != self._last_diagonal[0]:
            coupling = self._space.tabulate(lambda box: outer_sum(per_coordinate(field, self._nodes[box])))
            self._last_diagonal = field, self._static + coupling
        return self._last_diagonal[1]
