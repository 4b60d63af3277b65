"""The normalised gradient flow, plain and accelerated.

Plain: u <- w / |w|, with (H - floor + 1 / dt) w = u / dt solved by the Schwarz loop.
Accelerated: one sweep of that step gives a direction, and the new u has the least energy among the combinations of
u, that direction and the previous move.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from meshes.tensors import Array
from solvers.backend import profiling
from solvers.errors import ConvergenceError
from solvers.ground_state.problem import EigenProblem
from solvers.progress import Progress
from solvers.schwarz.relaxation import Relaxation
from solvers.schwarz.settings import SchwarzSettings


@dataclass(frozen=True)
class FlowSettings:
    tolerance: float = 1e-6  # of |H u - E u|
    max_iterations: int = 1000
    accelerated: bool = True
    time_step: float | None = None


@dataclass(frozen=True, eq=False)
class Flow:
    state: Array
    energies: list[float]  # of the start and of each iterate
    residuals: list[float]
    sweeps: int
    failure: str  # empty if it converged

    @property
    def energy(self) -> float:
        return self.energies[-1]


Iterate = tuple[Array, float, float, int]  # state, energy, residual, sweeps that it took


def run_flow(
    problem: EigenProblem, start: Array, settings: FlowSettings, schwarz: SchwarzSettings, progress: Progress
) -> Flow:
    """Takes over the memory of `start`. Collective."""
    tolerance = max(settings.tolerance, 30 * problem.hamiltonian.rounding_level())
    state = problem.project(start)
    state /= problem.space.norm(state)
    iterates = _accelerated(problem, state, tolerance) if settings.accelerated else _plain(problem, state, schwarz)
    energies: list[float] = []
    residuals: list[float] = []
    sweeps, failure = 0, ""
    with profiling.timed(profiling.FLOW):
        try:
            for iteration, (state, energy, residual, new_sweeps) in enumerate(iterates):  # noqa: B007
                energies.append(energy)
                residuals.append(residual)
                sweeps += new_sweeps
                progress.advance(iteration, f"energy {energy:.10f}, residual {residual:.1e}")
                if residual <= tolerance:
                    break
                if iteration >= settings.max_iterations or not np.isfinite(residual):
                    failure = (
                        f"the gradient flow left a residual of {residual:.1e}, above {tolerance:.1e}, after "
                        f"{iteration} iterations (ground_state.max_iterations = {settings.max_iterations})"
                    )
                    break
        except ConvergenceError as error:
            failure = f"in iteration {len(energies)} of the gradient flow, {error}"
    return Flow(state, energies, residuals, sweeps, failure)


def _measure(problem: EigenProblem, state: Array, image: Array) -> tuple[float, Array, float]:
    """The energy, the residual and its norm, given image = H state."""
    energy = problem.space.dot(state, image)
    residual = image - energy * state
    return energy, residual, problem.space.norm(residual)


def _plain(problem: EigenProblem, state: Array, schwarz: SchwarzSettings) -> Iterator[Iterate]:
    step, sweeps = problem.euler_step, 0
    while True:
        energy, _, residual = _measure(problem, state, problem.hamiltonian.apply(state))
        yield state, energy, residual, sweeps
        solution = state * (step.gain / (energy + step.shift))  # exact for an eigenvector
        # Each step must also beat the error of that guess, or the flow would stall at the Schwarz tolerance.
        tolerance = min(schwarz.tolerance, 0.1 * residual / (energy + step.shift).real)
        relaxation = Relaxation(problem.hamiltonian, problem.subdomains, replace(schwarz, tolerance=tolerance))
        sweeps = len(relaxation.solve(state, [step], [solution])) - 1
        state = problem.project(solution)
        state /= problem.space.norm(state)


def _accelerated(problem: EigenProblem, state: Array, tolerance: float) -> Iterator[Iterate]:
    space, apply = problem.space, problem.hamiltonian.apply
    vectors, images = [state], [apply(state)]  # then the last move, then the new direction
    sweeps = 0
    while True:
        energy, residual, size = _measure(problem, state, images[0])
        if size <= tolerance and sweeps:  # the recurrence for H u drifts, so convergence is judged afresh
            state /= space.norm(problem.space.symmetrise(state))
            vectors, images = [state], [apply(state)]
            energy, residual, size = _measure(problem, state, images[0])
        yield state, energy, size, sweeps

        direction = problem.project(problem.precondition(residual))
        del residual
        direction -= space.dot(state, direction) * state
        vectors.append(direction)
        images.append(apply(direction))
        products = space.total(
            np.array([[[left @ right for right in side] for left in vectors] for side in (vectors, images)])
        )
        weights = _lowest_combination(products[0], products[1] - energy * products[0])
        for group in (vectors, images):
            move = group.pop()
            move *= weights[-1]
            if len(group) > 1:
                move += weights[1] * group.pop()
            group[0] *= weights[0]
            group[0] += move
            group.append(move)
        sweeps = 1


def _lowest_combination(gram: Array, operator: Array) -> Array:
    """The normalised lowest solution of the Rayleigh-Ritz problem, without directions that are lost in rounding."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    spread, directions = np.linalg.eigh(gram / np.outer(lengths, lengths))
    kept = spread > 1e-10
    basis = directions[:, kept] / np.sqrt(spread[kept]) / lengths[:, None]
    weights = basis @ np.linalg.eigh(basis.T @ (operator + operator.T) @ basis)[1][:, 0]
    return weights if weights[0] >= 0 else -weights
