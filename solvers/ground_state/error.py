"""The error of the energies on one mesh, from a second solve in a finer basis."""

from dataclasses import replace

import numpy as np

from solvers.backend import profiling
from solvers.distributed.space import transferred
from solvers.ground_state.flow import run_flow
from solvers.ground_state.problem import EigenProblem
from solvers.ground_state.solution import FLOW_PARTS, GroundState
from solvers.ground_state.spectrum import Spectrum, lowest_states
from solvers.progress import Progress
from solvers.resolution.design import Design
from solvers.settings.flow import FlowSettings
from solvers.settings.task import Task

# By Richardson's estimate, the error is the change over 1 - kept, where the finer basis keeps that share of it.
# The three margins are empirical. With them, docs/validation.md finds errors of at most 0.6 times the accuracy.
RICHARDSON_MARGIN = 1.2  # since the order of convergence is only reached in the limit
LEAST_REMOVED = 0.1  # of the error, that the finer basis is taken to remove, however little it has grown
LEAST_FACTOR = 1.5  # on the change, where convergence is fast; it allows the finer basis a third of the error
WALL_ORDER = 2  # the error of a node on a high jump goes with its weight, and so with the inverse square of the degree
EXCITED_TIGHTENING = 10  # of the residual, since excited states have far smaller gaps; empirical


def with_estimate(task: Task, found: GroundState, finer: Design, progress: Progress) -> GroundState:
    """Returns the ground state with its error estimate, from a second solve in a finer basis on the same boxes."""
    progress.begin(f"error estimate with {finer.describe()}")
    with profiling.timed(profiling.ERROR_ESTIMATE):
        if resumed := progress.keeper.find("flow") or progress.keeper.find("block"):
            space, starts = resumed.space, [np.empty(0)] * len(found.spectrum.states)  # it has better ones
        else:
            space = finer.space_for(task.system, found.space.comm, found.known, found.space.owners)
            starts = transferred(found.spectrum.states, found.space, space)
        del resumed
        problem = EigenProblem(finer, space, task.system, task.schwarz.plain())
        tolerance = task.tolerances.estimate_residual(problem.flow_shift.time_step, finer.hermitian)
        rounding = problem.rounding_level()
        if len(starts) > 1:
            better = lowest_states(problem, starts, len(starts), FlowSettings(tolerance / EXCITED_TIGHTENING), progress)
        else:
            flow = run_flow(problem, starts.pop(), FlowSettings(tolerance), task.schwarz, progress)
            better = Spectrum([], [flow.energy], flow.residuals[-1:], failure=flow.failure)
        problem.destroy()
    progress.keeper.drop(*FLOW_PARTS)
    progress.end()
    if better.failure:
        return replace(found, failures=(f"the error could not be estimated: {better.failure}",))
    change = float(np.abs(np.subtract(better.energies, found.spectrum.energies)).max())
    unresolved = max(better.residuals) ** 2 * problem.flow_shift.time_step + rounding / 100
    order = min(finer.trusted_order, task.system.convergence_order)
    if task.system.potential and any(shape.breaks for shape in task.system.potential.shapes):
        order = min(order, WALL_ORDER)
    kept = (found.space.unknowns / space.unknowns) ** (order / space.decomposition.coordinate_count)
    factor = max(LEAST_FACTOR, RICHARDSON_MARGIN / max(1 - kept, LEAST_REMOVED))
    return replace(found, error_estimate=factor * change + unresolved + found.sleep_energy)
