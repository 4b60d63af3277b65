"""The energies in the limit of high l, and their error.

The cusp between two electrons makes what each l adds fall only as a power: as 1 / (l + 1/2)^4, and as the sixth power
where the state vanishes at the cusp (Schwartz 1962; Kutzelnigg and Morgan 1992). So the energies of a few l are fitted
by the sum of such a series. The ladder of those is climbed on two radial meshes.
"""

from dataclasses import replace

import numpy as np

from meshes.tensors import Array
from solvers.backend import profiling
from solvers.distributed.space import transferred
from solvers.errors import ConvergenceError
from solvers.ground_state.flow import run_flow
from solvers.ground_state.problem import EigenProblem
from solvers.ground_state.solution import GroundState
from solvers.ground_state.spectrum import lowest_states
from solvers.progress import Progress
from solvers.resolution.design import Design
from solvers.settings.flow import FlowSettings
from solvers.settings.task import Task

TERMS = 3  # of the series; more would amplify the error of the radial mesh
RADIAL_ORDER = 3.3  # with which the limit's error falls with the element size; measured from H- to Ne8+
RESIDUAL = 3e-3  # of the state's error; the fit amplifies the square of this by up to a thousand
LEAST_ERROR = 0.02  # of the accuracy, that is claimed, since two fits may agree by chance


def with_limit(task: Task, found: GroundState, ladder: list[list[Design]], progress: Progress) -> GroundState:
    """Returns the states with their energies in the limit of high l, and with the error of those. It is collective."""
    kept = progress.keeper.find("ladder") or [[] for _ in ladder]
    progress.keeper.keep("ladder", kept)
    progress.begin("limit of high l")
    try:
        with profiling.timed(profiling.ERROR_ESTIMATE):
            coarse, fine = (
                _climbed(task, found, rungs, rows, progress) for rungs, rows in zip(ladder, kept, strict=True)
            )
    except ConvergenceError as error:
        return replace(found, failures=(f"the limit of high l was not found: {error}",))
    finally:
        progress.end()
    progress.keeper.drop("ladder")
    system = task.system
    scales = np.array([rung.highest_l + 1 - system.centre.angular_momentum / 2 for rung in ladder[-1]])
    power = 5 if system.multiplicity == 3 else 3
    limits = _fitted(scales, fine, power)
    radial = (limits - _fitted(scales, coarse, power)) / (2**RADIAL_ORDER - 1)  # Richardson's correction
    errors = np.abs(limits - _fitted(scales[:-1], fine[:-1], power)) + np.abs(radial)
    limits, estimate = limits + radial, float(errors.max()) + LEAST_ERROR * task.tolerances.energy
    return replace(found, limits=limits.tolist(), error_estimate=estimate if task.estimate_error else None)


def _climbed(task: Task, found: GroundState, rungs: list[Design], rows: list[list[float]], progress: Progress) -> Array:
    """Returns the energies, with one row per rung. It adds to `rows`, which has those that are known."""
    space, states = found.space, found.spectrum.states
    for rung in rungs[len(rows) :]:
        before, space = space, rung.space(space.comm)
        states, problem = (
            transferred(states, before, space),
            EigenProblem(rung, space, task.system, task.schwarz.plain()),
        )
        settings = FlowSettings(RESIDUAL * task.tolerances.state)
        if len(states) > 1:
            spectrum = lowest_states(problem, states, len(states), settings, Progress())
            states, energies, failure = spectrum.states, spectrum.energies, spectrum.failure
        else:
            flow = run_flow(problem, states[0], settings, task.schwarz, Progress())
            states, energies, failure = [flow.state], [flow.energy], flow.failure
        problem.destroy()
        if failure:
            raise ConvergenceError(failure)
        rows.append(energies)
        progress.advance(len(rows), f"{rung.describe()}: {energies[-1]:.10f} hartree")
        progress.keeper.offer()
    return np.array(rows)


def _fitted(scales: Array, energies: Array, power: int) -> Array:
    """Returns the constant of a series in 1 / scale from this power on, through the last rows of the energies."""
    scales, energies = scales[-1 - TERMS :], energies[-1 - TERMS :]
    return np.linalg.solve((scales[-1] / scales[:, None]) ** np.append(0, power + np.arange(TERMS)), energies)[0]
